import math

import numpy as np
import pytest

import geokrige as gk
from geokrige.fitting.transform_trial import TrialErrors, better_transform, trial_errors
from geokrige.model.transforms.definitions import Log, NormalScore
from tests.cases import patchy_samples, problem_of, smooth_peak


@pytest.mark.parametrize(
    ("errors", "wins"),
    [((1.0, 0.8), True), ((1.05, 0.5), False), ((0.5, 0.99), False), ((math.inf, math.inf), False)],
)
def test_a_transform_needs_no_worse_predictions_and_a_clearly_better_crps(errors, wins):
    assert TrialErrors(*errors).beats(TrialErrors(1.0, 1.0)) is wins


@pytest.mark.slow
def test_the_logarithm_is_chosen_only_for_positive_values():
    assert better_transform(problem_of(patchy_samples())) == Log()
    assert better_transform(problem_of(patchy_samples(with_zeros=True))) == NormalScore()


@pytest.mark.slow
def test_a_smooth_peak_is_best_left_as_it_is():
    assert better_transform(problem_of(smooth_peak())) is None


def test_a_known_mean_rules_out_other_scores():
    assert better_transform(problem_of(patchy_samples(), mean=2.0)) is None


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
