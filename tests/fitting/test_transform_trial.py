import math

import numpy as np
import pytest

import geokrige as gk
from geokrige.fitting.transform_trial import TrialErrors, auto_transform, helpful_transforms, trial_errors
from geokrige.io.drift_sources import read_mean
from geokrige.model.marginal.transforms import Log, Transform
from tests.cases import patchy_samples, problem_of, smooth_peak
from tests.support import notice


@pytest.mark.parametrize(
    ("errors", "wins"),
    [((1.0, 0.8), True), ((1.06, 0.5), False), ((0.5, 0.99), False), ((math.inf, math.inf), False)],
)
def test_a_transform_needs_hardly_worse_predictions_and_a_clearly_better_crps(errors, wins):
    assert TrialErrors(*errors).beats(TrialErrors(1.0, 1.0)) is wins


@pytest.mark.slow
@pytest.mark.parametrize("with_zeros", [False, True])
def test_auto_takes_box_cox_for_patchy_values_and_its_model_file_repeats_it(with_zeros, tmp_path):
    samples = patchy_samples(with_zeros=with_zeros)
    with notice("transform-chosen"):
        fit = gk.fit_model(samples, transform="auto")
    assert isinstance(fit.model.transform, gk.BoxCox)
    assert fit.model.transform.power > 0 or not with_zeros
    gk.write_model(fit.model, tmp_path / "m.json")
    found = gk.Kriging(samples, tmp_path / "m.json", transform="auto").predict(
        np.vstack([samples.coords, samples.coords + 0.7]), quantiles=0.01
    )
    assert found.prediction[: len(samples)] == pytest.approx(samples.values, abs=1e-5)
    assert found.quantiles[0.01].min() >= 0
    assert "drift-extrapolated" not in {one.code for one in found.notices}


@pytest.mark.slow
def test_auto_leaves_gaussian_and_negative_values_as_they_are():
    coords = np.random.default_rng(0).uniform(0, 100, (120, 2))
    for seed in range(4):
        samples = gk.Samples(
            coords, 6 + gk.random_field(gk.Nugget(0.1) + gk.Exponential(1, 40), coords, seed=seed)[0]
        )
        assert auto_transform([samples], read_mean(samples)) == Transform()
    assert not any(helpful_transforms([problem_of(smooth_peak(-1))]))


@pytest.mark.slow
def test_of_several_powers_only_the_one_that_predicts_a_smooth_peak_better_counts():
    assert [transform for transform, _ in helpful_transforms([problem_of(smooth_peak())])] == [gk.BoxCox(0.5)]


def test_a_known_mean_rules_out_other_scores():
    assert not any(helpful_transforms([problem_of(patchy_samples(), mean=2.0)]))
    with pytest.raises(gk.GeokrigeError, match="Name the transform"):
        gk.fit_model(patchy_samples(), mean=2.0, transform="auto")


def test_a_refused_trial_only_loses():
    assert trial_errors(problem_of(smooth_peak()), Log()) == (math.inf, math.inf)


@pytest.mark.slow
def test_the_subset_of_a_large_lattice_does_not_depend_on_row_order_or_units():
    coords = np.indices((30, 25)).reshape(2, -1).T * 3.0
    values = np.exp(gk.random_field(gk.Nugget(0.1) + gk.Exponential(1, 30), coords)[0])
    order = np.random.default_rng(0).permutation(len(values))
    first = trial_errors(problem_of(gk.Samples(coords, values)), Log())
    second = trial_errors(problem_of(gk.Samples(coords[order] / 0.3048 + 1e5, 1000 * values[order])), Log())
    assert first.rmse < values.std()
    assert np.divide(second, 1000) == pytest.approx(list(first), rel=1e-3)
