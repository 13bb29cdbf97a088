"""Agreement with R's gstat for several variables. several_variables.R wrote the answers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk

SAMPLES, TARGETS, ANSWERS = (
    pd.read_csv(Path(__file__).with_name(name))
    for name in ("samples.csv", "targets.csv", "several_variables.csv")
)
TARGETS.iloc[1] = SAMPLES.iloc[79][TARGETS.columns]
NAMES = "value", "grade", "elevation"
NUGGET = np.array([[0.1, 0.05, 0.2], [0.05, 0.3, 0.1], [0.2, 0.1, 4]])
SHORT = np.array([[0.4, 0.3, -0.5], [0.3, 0.9, 0.4], [-0.5, 0.4, 20]])
LONG = np.array([[0.8, 0.9, 4], [0.9, 1.5, 5], [4, 5, 40]])
TOGETHER, APART = [slice(None)] * 3, [slice(40), slice(20, None), slice(1, None, 2)]
SPHERICAL = gk.Nugget(0.1) + gk.Spherical(1, 450)
BLOCK = {"block_size": (80, 50)}


def variables(rows, axes="xy"):
    return [
        gk.Samples(part[list(axes)], part[name], name=name, covariates={"height": part.elevation})
        for name, part in zip(NAMES, (SAMPLES.iloc[some] for some in rows), strict=False)
    ]


def cokriging(rows, axes="xy", means=(None,) * 3, most="all", radius=None, **options):
    shape = ((900, 300), (35,)) if axes == "xy" else ((900, 540, 270), (35, 20, 50))
    model = gk.Coregionalization(
        NAMES, NUGGET, [(gk.Spherical(1, 250), SHORT), (gk.Exponential(1, *shape), LONG)]
    )
    primary, *others = variables(rows, axes)
    secondary = [gk.Secondary(samples, mean=mean) for samples, mean in zip(others, means[1:], strict=False)]
    search = gk.Search(most, radius=radius, ranges=1)
    return gk.Kriging(primary, model, secondary=secondary, mean=means[0], search=search, **options)


def assert_agrees(case, prediction, variance=None):
    expected = ANSWERS[ANSWERS.case == case]
    assert_allclose(prediction, expected.prediction, rtol=1e-8, atol=1e-8)
    if variance is not None:
        assert_allclose(variance, expected.variance, rtol=1e-8, atol=1e-8)


CASES = {
    "together": (TOGETHER, {}, {}),
    "apart": (APART, {}, {}),
    "two": (APART[:2], {}, {}),
    "simple": (APART, {"means": (2, 3, 40)}, {}),
    "block": (APART, {}, BLOCK),
    "nearest": (APART, {"most": 8}, {}),
    "nearest-block": (APART, {"most": 8}, BLOCK),
    "nearest-simple": (TOGETHER, {"most": 8, "means": (2, 3, 40)}, {}),
    "radius": (TOGETHER, {"radius": 400}, {}),
    "trend": (APART, {"trend": 1}, {}),
    "drift": (APART[:2], {"drift": "height"}, {"covariates": {"height": TARGETS.elevation}}),
    "3d": (APART, {"axes": "xyz"}, {}),
    "3d-block": (APART, {"axes": "xyz", "most": 12}, {"block_size": (80, 50, 30), "discretize": (4, 4, 2)}),
}


@pytest.mark.parametrize("case", CASES)
def test_cokriging_agrees(case):
    rows, options, target_options = CASES[case]
    found = cokriging(rows, **options).predict(
        TARGETS[list(options.get("axes", "xy"))].to_numpy(), **target_options
    )
    assert_agrees(case, found.prediction, found.variance)


@pytest.mark.parametrize("most", ["all", 89])
def test_cross_validation_leaves_out_whole_places_and_also_scores_single_samples(most):
    found = gk.cross_validate(cokriging(TOGETHER, most=most))
    assert_agrees("left-out-places", found.prediction, found.variance)
    if most == "all":
        errors = ANSWERS[ANSWERS.case == "left-out-samples"].prediction.to_numpy() - SAMPLES.value
        assert found.baselines["secondary_at_target"]["rmse"] == pytest.approx(
            np.sqrt(np.mean(errors**2)), rel=1e-8
        )


def test_indicator_kriging_agrees_and_corrects_the_order_relations(tmp_path):
    levels = 1.5, 1.7, 2.5
    options = {"crs": "none", "model": SPHERICAL, "max_samples": 16, "indicator": True}
    gk.krige(SAMPLES, "value", tmp_path / "at.csv", at=TARGETS, thresholds=levels[::-1], **options)
    found = pd.read_csv(tmp_path / "at.csv")[[f"exceedance_{level}" for level in levels]].to_numpy()
    raw = np.column_stack([ANSWERS[ANSWERS.case == f"above-{level}"].prediction for level in levels])
    assert (raw > 1.001).any() or (raw < -0.001).any()
    assert (np.diff(raw.clip(0, 1)) > 0.001).any()
    for ours, row in zip(found, raw.clip(0, 1), strict=True):
        expected = [(min(row[: place + 1]) + max(row[place:])) / 2 for place in range(3)]
        assert_allclose(ours, expected, atol=1e-8)


def test_a_categorical_drift_agrees_with_a_factor():
    zones = [
        np.array(["low", "middle", "high"])[np.digitize(table.elevation, (37, 43))]
        for table in (SAMPLES, TARGETS)
    ]
    samples = gk.Samples(SAMPLES[["x", "y"]], SAMPLES.value, covariates={"zone": zones[0]})
    found = gk.Kriging(samples, SPHERICAL, drift="zone").predict(
        TARGETS[["x", "y"]].to_numpy(), covariates={"zone": zones[1]}
    )
    assert_agrees("categorical", found.prediction, found.variance)


@pytest.mark.parametrize(
    ("case", "rows"),
    [("cross-variogram", TOGETHER[:2]), ("pseudo-cross-variogram", [slice(40), slice(40, None)])],
)
def test_cross_variograms_agree(case, rows):
    found = gk.cross_variogram(*variables(rows), lags=5, max_lag=500, pseudo=case.startswith("pseudo"))
    assert_agrees(case, found.semivariance, found.distance)
