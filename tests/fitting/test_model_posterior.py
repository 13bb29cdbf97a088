import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.api.kriging import estimator_of
from geokrige.fitting.priors import caution_for
from geokrige.kriging.calibration import model_inflations
from tests.joint_fields import joint_samples

ONE = {"kind": "exponential", "structures": 1, "anisotropy": False}


def field(count, seed):
    coords = np.random.default_rng(seed).uniform(0, 100, (count, 2))
    return gk.Samples(coords, gk.random_field(gk.Nugget(0.15) + gk.Exponential(1, 45), coords, seed=seed)[0])


def brute_force(samples, targets):
    """Over a lattice of the three logarithms: their weights, the parameters, and each model's kriging.

    The priors are written out from the manual.
    """
    variance, extent = samples.values.var(), np.linalg.norm(np.ptp(samples.coords, axis=0))
    spacing = np.median(np.sort(np.linalg.norm(samples.coords[:, None] - samples.coords, axis=-1))[:, 1])
    axes = (
        np.geomspace(1.001e-3, 5, 36),
        np.geomspace(1e-4, 12, 56),
        np.geomspace(spacing / 2 / extent, 10, 28),
    )
    shares, sills, ranges = (axis.ravel() for axis in np.meshgrid(*axes))
    priors = 2 * (shares - np.log(shares)) + np.log(ranges / 0.3) ** 2 + (np.log(sills).clip(0) / 0.5) ** 2
    nuggets, sills, ranges = (shares - 1e-3) * variance, sills * variance, ranges * extent
    between, to_targets = (
        np.linalg.norm(samples.coords[:, None] - at, axis=-1) for at in (samples.coords, targets)
    )
    right = np.column_stack([np.ones(len(samples)), samples.values])
    deviances, predictions, variances = [], [], []
    for nugget, sill, length in zip(nuggets, sills, ranges, strict=True):
        matrix, c = (
            sill * np.exp(-3 * between / length) + nugget * np.eye(len(samples)),
            sill * np.exp(-3 * to_targets / length),
        )
        solved = np.linalg.solve(matrix, np.hstack([right, c]))
        (ones, mixed), (_, squares) = right.T @ solved[:, :2]
        left = 1 - solved[:, 0] @ c
        deviances.append(np.linalg.slogdet(matrix)[1] + np.log(ones) + squares - mixed**2 / ones)
        predictions.append(solved[:, 1] @ c + left * mixed / ones)
        variances.append(nugget + sill - (c * solved[:, 2:]).sum(axis=0) + left**2 / ones)
    objective = np.array(deviances) + caution_for(samples.values) * priors - np.log(sills)
    weights = np.exp((objective.min() - objective) / 2)
    return (
        weights / weights.sum(),
        {"nugget": nuggets, "partial_sill": sills, "range": ranges},
        np.array(predictions),
        np.array(variances),
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_intervals_and_the_added_variance_match_a_brute_force_posterior(seed):
    samples, targets = field(30, seed), np.random.default_rng(9).uniform(10, 90, (40, 2))
    fit = gk.fit_model(samples, **ONE)
    weights, parameters, predictions, variances = brute_force(samples, targets)
    for name, (low, high) in fit.intervals(0.8).items():
        # The lattice is coarse, so a node on an end counts in part.
        steps = np.unique(parameters[name])
        below = np.cumsum([weights[parameters[name] == step].sum() for step in steps])
        assert_allclose(
            np.interp([low, high], np.sqrt(steps[1:] * steps[:-1]), below[:-1]), [0.1, 0.9], atol=0.06
        )
    kriging = gk.Kriging(samples, fit.model)
    found = kriging.predict(targets)
    expected = weights @ (variances + (predictions - found.prediction) ** 2) / found.variance
    added = model_inflations(estimator_of(kriging, "the test"), fit.draw(40))[True](found.variance)
    assert expected.mean() > 1.05
    assert added.mean() == pytest.approx(expected.mean(), rel=0.08)
    assert np.abs(added / expected - 1).mean() < 0.1


@pytest.mark.slow
def test_with_many_samples_the_intervals_narrow_and_hold_the_truth():
    few, many = (gk.fit_model(field(count, 5), **ONE).intervals(0.99) for count in (60, 900))
    for name, truth in {"nugget": 0.15, "partial_sill": 1, "range": 45}.items():
        assert many[name][0] < truth < many[name][1]
        assert many[name][1] / many[name][0] < few[name][1] / few[name][0]


def test_draws_repeat_with_their_seed_and_keep_what_is_fixed_and_what_was_fitted_to():
    samples = field(40, 0)
    fit = gk.fit_model(
        samples.with_values(np.exp(samples.values)),
        kind="spherical",
        fixed={"nugget": 0.1, "azimuth": 30},
        structures=1,
        transform="log",
    )
    draws = fit.draw(20, seed=3)
    assert draws == fit.draw(20, seed=3) != fit.draw(20, seed=4)
    assert {(one.nugget, one.structures[0].angles, one.transform) for one in draws} == {
        (0.1, (30,), fit.model.transform)
    }
    assert list(fit.intervals()) == ["partial_sill", "range", "ratio"]


def test_least_squares_has_no_posterior_but_can_be_calibrated():
    samples = field(40, 0)
    fit = gk.fit_model(samples, method="least-squares")
    with pytest.raises(gk.GeokrigeError, match="no posterior"):
        fit.draw()
    assert gk.Kriging(samples, fit, variance="calibrated").predict([[5, 5]]).variance > 0


def test_several_variables_have_an_interval_for_their_correlation():
    a, b, _ = joint_samples(70)
    fit = gk.fit_model(a, secondary=b, **ONE)
    low, high = fit.intervals()["correlation with b"]
    assert 0.4 < low < fit.model.correlations[0, 1] < high < 0.97
    assert gk.Kriging(a, fit, secondary=b, variance="calibrated").predict([[5, 5]]).variance > 0
