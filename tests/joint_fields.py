"""Simulated samples of several correlated variables."""

import numpy as np

import geokrige as gk
from geokrige.io.azimuths import Azimuths
from geokrige.io.drift_sources import read_mean
from geokrige.kriging.preparation import prepare_problem
from geokrige.model.marginal.transforms import Transform

#: The options of a quick fit.
SIMPLE = {"kind": "exponential", "structures": 1, "anisotropy": False}
NUGGET = np.array([[0.15, 0.05, 0.0], [0.05, 0.1, 0.0], [0.0, 0.0, 0.2]])
SILLS = np.array([[1.0, 0.85, -0.6], [0.85, 1.0, -0.5], [-0.6, -0.5, 1.0]])
UNITS = np.array([1.0, 1000.0, 0.01])
MODEL = gk.Coregionalization(
    ["a", "b", "c"],
    NUGGET * np.outer(UNITS, UNITS),
    [(gk.Exponential(1, 40), SILLS * np.outer(UNITS, UNITS))],
)


def dense_covariance(model, first, second):
    """Between two lists of samples, from the public formula alone."""
    return np.block(
        [
            [
                model.cross_covariance(one.name, other.name, one.coords[:, None] - other.coords)
                for other in second
            ]
            for one in first
        ]
    )


def joint_samples(count, seed=0, dimension=2):
    """The three variables of MODEL at the same places, in a square of side 100."""
    random = np.random.default_rng(seed)
    coords = random.uniform(0, 100, (count, dimension))
    root = np.linalg.cholesky(gk.Exponential(1, 40).covariance(coords[:, None] - coords))
    values = root @ random.standard_normal((count, 3)) @ np.linalg.cholesky(SILLS).T
    values += random.standard_normal((count, 3)) @ np.linalg.cholesky(NUGGET).T
    return [
        gk.Samples(coords, (column + 10) * unit, name=name)
        for column, unit, name in zip(values.T, UNITS, "abc", strict=True)
    ]


def around(coords):
    """The azimuths of circles around the origin."""
    return np.degrees(np.arctan2(-coords[:, 1], coords[:, 0])) % 180


def curved_samples(count, seed=0):
    """Two variables with a correlation of 0.8 on half a ring. The range is 60 along it, and 10 across."""
    random = np.random.default_rng(seed)
    angle, radius = random.uniform(0, np.pi, count), random.uniform(85, 115, count)
    flat = np.column_stack([100 * angle / 60, radius / 10])
    root = np.linalg.cholesky((gk.Nugget(0.03) + gk.Exponential(1, 1)).covariance(flat[:, None] - flat))
    values = root @ random.standard_normal((count, 2)) @ [[1, 0.8], [0, 0.6]]
    coords = radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return [gk.Samples(coords, column, name=name) for column, name in zip(values.T, "ab", strict=True)]


def problem_of(samples, *secondaries, azimuths=None, **mean):
    primary, *others = (
        prepare_problem(one, read_mean(one, **mean), Transform()) for one in (samples, *secondaries)
    )
    return primary.joined_by(others).localised(azimuths and Azimuths(azimuths, samples))
