import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geokrige as gk
from geokrige.base.notices import collect_notices
from geokrige.fitting.indicator_models import indicator_estimators
from geokrige.targets.targets import point_targets
from tests.joint_fields import MODEL, SIMPLE, around, curved_samples, joint_samples, problem_of
from tests.support import no_notices, notice

TARGETS = point_targets(np.array([[20.0, 30, 0], [50, 50, 0], [80, 10, 0]]))


def classes(values, edges=(9.6, 10.4)):
    return np.eye(len(edges) + 1)[np.searchsorted(edges, values)]


def estimators(problems, columns, given=None, fits_each=False, options=SIMPLE):
    return indicator_estimators(problems, columns, gk.Search(), given, options, fits_each, None)


@pytest.mark.parametrize("fits_each", [False, True])
def test_bands_share_a_shape_unless_each_is_fitted(fits_each):
    bands = [joint_samples(100, seed)[0] for seed in range(2)]
    with collect_notices():
        found = estimators(
            list(map(problem_of, bands)), [classes(one.values) for one in bands], None, fits_each
        )
    ranges = {one.model.structures[0].ranges for band in found for one in band.estimators}
    assert len(ranges) == (6 if fits_each else 1)


@pytest.mark.parametrize(("count", "fits_each"), [(1, False), (1, True), (2, False)])
def test_a_constant_indicator_is_exactly_zero_or_one(count, fits_each):
    variables = joint_samples(60)[:count]
    values, problem = variables[0].values, problem_of(*variables, trend=1)
    columns = [1.0 * (values[:, None] > limits) for limits in ([0, 10, 20], [0, 20, 30])]
    with collect_notices():
        found = [one.estimate(TARGETS)[0] for one in estimators([problem] * 2, columns, None, fits_each)]
    assert found[0][[0, 2]].tolist() == [[1] * 3, [0] * 3]
    assert found[1].tolist() == [[1] * 3, [0] * 3, [0] * 3]


@pytest.mark.parametrize("fits_each", [False, True])
def test_random_classes_are_reported(fits_each):
    samples = joint_samples(150)[0]
    columns = classes(np.random.default_rng(0).permutation(samples.values))
    with notice("model-pure-nugget"):
        estimators([problem_of(samples)], [columns], None, fits_each, {})


@pytest.mark.parametrize("are_copies", [True, False])
def test_close_pairs_are_suspected_only_if_their_classes_agree_too_well(are_copies):
    random = np.random.default_rng(0)
    coords, values = random.uniform(0, 100, (100, 2)), random.normal(10, 1, 130)
    values[100:] = values[:30] if are_copies else values[100:]
    samples = gk.Samples(np.vstack([coords, coords[:30] + 0.01]), np.zeros(130))
    with notice("repeats-suspected") if are_copies else no_notices() as notices:
        estimators([problem_of(samples)], [classes(values)], gk.Model(0.1, (gk.Exponential(0.1, 30),)))
    assert not are_copies or notices[0].rows == tuple(range(100, 130))


def test_each_class_has_its_own_correlation_with_a_secondary_variable():
    a, b, _ = joint_samples(200)
    with notice("secondary-gain"):
        (found,) = estimators([problem_of(a, b)], [classes(a.values)])
    for estimator, column in zip(found.estimators, classes(a.values).T, strict=True):
        expected = np.corrcoef(column, b.values)[0, 1]
        assert estimator.model.correlations[0, 1] == pytest.approx(expected, abs=0.2)


def test_a_given_model_of_the_values_is_converted_for_thresholds_and_refused_for_classes():
    variables = joint_samples(80)
    values, problem = variables[0].values, problem_of(*variables)
    (found,) = estimators([problem], [1.0 * (values[:, None] > np.quantile(values, 0.8))], MODEL)
    drawn = stats.multivariate_normal(cov=MODEL.correlations, seed=0).rvs(200_000)
    drawn[:, 0] = drawn[:, 0] > stats.norm.ppf(0.8)
    assert_allclose(found.estimators[0].model.correlations, np.corrcoef(drawn.T), atol=0.01)
    assert found.estimators[0].model.total_sill == pytest.approx(0.16)
    with pytest.raises(gk.GeokrigeError, match="Each class"):
        estimators([problem], [classes(values)], MODEL)


def test_indicators_follow_a_local_anisotropy_and_ignore_the_known_mean_of_the_values():
    samples = curved_samples(300)[0]
    problem, columns = (
        problem_of(samples, azimuths=around, mean=0.2),
        1.0 * (samples.values[:, None] > [-0.5, 0.5]),
    )
    with collect_notices():
        (found,) = estimators([problem], [columns], options={"kind": "exponential", "structures": 1})
    (estimator,) = found.estimators
    along, across = estimator.model.structures[0].ranges
    assert along > 2 * across
    assert estimator.problem.local_anisotropy is problem.local_anisotropy
    assert estimator.problem.mean.known is None
