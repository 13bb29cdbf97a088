"""Simulated samples of several correlated variables."""

import numpy as np

import geokrige as gk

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
