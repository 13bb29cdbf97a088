"""Agreement with R's gstat. make_answers.R wrote the answers, and says how gstat's conventions differ."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk

TOLERANCE = 1e-8

SAMPLES, TARGETS, ANSWERS = (
    pd.read_csv(Path(__file__).with_name(name)) for name in ("samples.csv", "targets.csv", "answers.csv")
)
GRID = gk.Grid.from_bounds(300, 300, 660, 450, cell_size=(20, 15))

NUGGET = gk.Nugget(0.1)
SPHERICAL = NUGGET + gk.Spherical(1, 450)
ANISOTROPIC = NUGGET + gk.Exponential(1, (700, 280), (35,))
NESTED = NUGGET + gk.Spherical(0.4, (250, 150), (110,)) + gk.Exponential(0.8, (900, 300), (35,))
POWER = NUGGET + gk.Power(1, 400, exponent=1.4)
TILTED = NUGGET + gk.Exponential(1, (800, 480, 240), (35, 20, 50))
NESTED_3D = TILTED + gk.Spherical(0.5, (400, 300, 120), (240, -15, -70))

ALL = gk.Search(max_samples="all")
NEAREST = gk.Search(max_samples=16)
# gstat's own search ignores anisotropy.
NEAREST_IN_CIRCLE = gk.Search(max_samples=16, ranges=1)

BLOCK = {"block_size": (80, 50)}
BLOCK_3D = {"block_size": (80, 50, 30), "discretize": (4, 4, 2)}


@dataclass(frozen=True)
class Case:
    model: gk.Model
    search: gk.Search = ALL
    support: dict = field(default_factory=dict)
    options: dict = field(default_factory=dict)
    axes: str = "xy"
    column: str = "value"
    error: object = None

    def kriging(self):
        samples = gk.Samples(
            SAMPLES[list(self.axes)].to_numpy(),
            SAMPLES[self.column].to_numpy(),
            error=self.error,
            covariates={name: SAMPLES[name].to_numpy() for name in self.options.get("drift", ())},
        )
        return gk.Kriging(samples, self.model, search=self.search, **self.options)

    def at_targets(self):
        covariates = {name: TARGETS[name].to_numpy() for name in self.options.get("drift", ())}
        points = TARGETS[list(self.axes)].to_numpy()
        return self.kriging().predict(points, covariates=covariates, **self.support)


CASES = {
    "ordinary": Case(SPHERICAL),
    "ordinary-block": Case(SPHERICAL, ALL, BLOCK),
    "nearest": Case(SPHERICAL, NEAREST),
    "nearest-block": Case(SPHERICAL, NEAREST, BLOCK),
    "radius": Case(SPHERICAL, gk.Search(max_samples="all", min_samples=5, radius=170)),
    "radius-nearest-block": Case(SPHERICAL, gk.Search(max_samples=8, min_samples=5, radius=170), BLOCK),
    "no-nugget": Case(gk.Nugget(0) + gk.Spherical(1, 450)),
    "exponential": Case(NUGGET + gk.Exponential(1, 450)),
    "gaussian": Case(NUGGET + gk.Gaussian(1, 450)),
    "stable": Case(NUGGET + gk.Stable(1, 450, exponent=1.4)),
    "matern-rough": Case(NUGGET + gk.Matern(1, 450, smoothness=0.3)),
    "matern-smooth": Case(NUGGET + gk.Matern(1, 450, smoothness=2.5)),
    "matern-block": Case(NUGGET + gk.Matern(1, 450, smoothness=1), NEAREST, BLOCK),
    "linear": Case(NUGGET + gk.Linear(1, 400)),
    "power": Case(POWER),
    "power-nearest-block": Case(POWER, NEAREST, BLOCK),
    "power-anisotropic": Case(NUGGET + gk.Power(1, (400, 200), (35,), exponent=1.4)),
    "anisotropic": Case(ANISOTROPIC),
    "anisotropic-circle": Case(ANISOTROPIC, NEAREST_IN_CIRCLE),
    "anisotropic-ellipse": Case(ANISOTROPIC, NEAREST),
    "anisotropic-radius": Case(ANISOTROPIC, gk.Search(max_samples="all", min_samples=5, radius=270)),
    "nested": Case(NESTED),
    "nested-block": Case(NESTED, ALL, BLOCK),
    "nested-circle": Case(NESTED, NEAREST_IN_CIRCLE),
    "3d": Case(TILTED, axes="xyz"),
    "3d-block": Case(TILTED, ALL, BLOCK_3D, axes="xyz"),
    "3d-ellipsoid": Case(TILTED, NEAREST, axes="xyz"),
    "3d-nested": Case(NESTED_3D, axes="xyz"),
    "3d-nested-sphere-block": Case(NESTED_3D, NEAREST_IN_CIRCLE, BLOCK_3D, axes="xyz"),
    "3d-trend-2-block": Case(TILTED, ALL, BLOCK_3D, {"trend": 2}, axes="xyz"),
    "simple": Case(SPHERICAL, options={"mean": 2.4}),
    "simple-nearest-block": Case(SPHERICAL, NEAREST, BLOCK, {"mean": 2.4}),
    "trend-1": Case(SPHERICAL, options={"trend": 1}),
    "trend-1-nearest": Case(SPHERICAL, NEAREST, options={"trend": 1}),
    "trend-2": Case(SPHERICAL, options={"trend": 2}),
    "trend-2-nearest-block": Case(SPHERICAL, gk.Search(max_samples=24), BLOCK, {"trend": 2}),
    "drift": Case(SPHERICAL, options={"drift": ["elevation"]}),
    "drift-nearest-block": Case(SPHERICAL, NEAREST, BLOCK, {"drift": ["elevation"]}),
    "drift-and-trend": Case(SPHERICAL, options={"drift": ["elevation"], "trend": 1}),
    "error": Case(SPHERICAL, error=0.25),
    "error-nearest-block": Case(SPHERICAL, NEAREST, BLOCK, error=0.25),
    "errors": Case(SPHERICAL, error=SAMPLES["error"].to_numpy()),
    "errors-nearest-block": Case(SPHERICAL, NEAREST, BLOCK, error=SAMPLES["error"].to_numpy()),
}
GRID_CASES = {
    "grid": Case(SPHERICAL, NEAREST, {"support": "point"}),
    "grid-block": Case(NESTED, NEAREST_IN_CIRCLE, {"support": "block"}),
}
LOGNORMAL_CASES = {
    "lognormal": Case(SPHERICAL, options={"transform": "log"}, column="grade"),
    "lognormal-nearest": Case(SPHERICAL, NEAREST, options={"transform": "log"}, column="grade"),
    # The known mean is that of the logarithms, as the model is.
    "lognormal-simple": Case(SPHERICAL, options={"transform": "log", "mean": 1.2}, column="grade"),
}


def assert_agrees(estimate, name, quantity):
    """Targets that gstat leaves out for want of neighbours must be NaN, and no others."""
    expected = ANSWERS.loc[ANSWERS["case"] == name, quantity].to_numpy()
    assert np.isfinite(expected).any(), f"gstat gave no {quantity} for {name}"
    scale = np.nanmax(np.abs(expected))
    actual = getattr(estimate, quantity).ravel()
    assert_allclose(actual, expected, rtol=0, atol=TOLERANCE * scale, equal_nan=True, err_msg=quantity)


@pytest.mark.parametrize("name", CASES)
def test_targets_agree_with_gstat(name):
    estimate = CASES[name].at_targets()
    assert_agrees(estimate, name, "prediction")
    assert_agrees(estimate, name, "variance")


@pytest.mark.parametrize("name", GRID_CASES)
def test_grids_agree_with_gstat(name):
    case = GRID_CASES[name]
    estimate = case.kriging().predict(GRID, **case.support)
    assert_agrees(estimate, name, "prediction")
    assert_agrees(estimate, name, "variance")


@pytest.mark.parametrize("name", LOGNORMAL_CASES)
def test_lognormal_means_agree_with_gstat(name):
    assert_agrees(LOGNORMAL_CASES[name].at_targets(), name, "prediction")


def test_every_answer_has_a_case():
    assert set(ANSWERS["case"]) == {*CASES, *GRID_CASES, *LOGNORMAL_CASES}
