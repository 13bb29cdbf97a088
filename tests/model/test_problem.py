import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.validation.holdout import hold_out
from tests.cases import SOLVERS, engine_targets, problem_of
from tests.support import CORNERS, notice_of

COLUMN_MEANS = pytest.mark.parametrize(
    "mean",
    [{}, {"mean": 1.0}, {"trend": 1}, {"prior": gk.Prior([1.0], [[2.0]])}],
    ids=["ordinary", "simple", "universal", "bayesian"],
)


def three_columns(samples):
    """Columns of unlike level, spread and shape, so that mixing two of them up shows."""
    random = np.random.default_rng(7)
    return np.c_[samples.values, random.lognormal(1, 0.8, len(samples)), random.uniform(2, 9, len(samples))]


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_neither_origin_nor_unit_costs_digits(scale):
    def estimate(shift, factor):
        model = gk.Spherical(factor**2, (30, 12), (25,))
        found = gk.Kriging(
            gk.Samples(CORNERS + shift, np.array([1, 2, 3, 7]) * factor), model, trend=1
        ).predict([np.add((3, 6), shift)])
        return found.prediction / factor, found.variance / factor**2

    assert_allclose(estimate(np.array([500_000, 6_000_000]), scale), estimate(np.zeros(2), 1), rtol=1e-9)


@SOLVERS
@COLUMN_MEANS
@pytest.mark.parametrize("transform", [None, "log", "boxcox", "normal-score"])
@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(12)], ids=["global", "moving"])
def test_each_of_several_columns_is_kriged_as_it_would_be_alone(scene, search, transform, mean, solver):
    samples, model, centres = scene
    columns, wanted = three_columns(samples), OutputLayers((0.2,), (5.0,), standard_error=True)
    problem = problem_of(samples, transform, columns, **mean)
    for size in (None, [6.0] * samples.dimension):
        targets = engine_targets(centres, size)
        together = Estimator(problem, model, search, make_solver=solver).estimate(targets, wanted)
        for index, column in enumerate(columns.T):
            one = problem_of(samples.with_values(column), transform, **mean)
            alone = Estimator(one, model, search, make_solver=solver).estimate(targets, wanted)
            assert not alone["status"].any()
            for name in wanted.layer_names:
                assert_allclose(together[name][index], alone[name], rtol=1e-8, atol=1e-12, err_msg=name)


@SOLVERS
@COLUMN_MEANS
@pytest.mark.parametrize("transform", [None, "log", "normal-score"])
@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(12)], ids=["closed form", "moving"])
def test_each_of_several_columns_is_held_out_as_it_would_be_alone(scene, search, transform, mean, solver):
    samples, model, _ = scene
    columns, labels = three_columns(samples), np.arange(len(samples)) % 6 - 1

    def held_out(problem):
        return hold_out(Estimator(problem, model, search, make_solver=solver), labels)

    together = held_out(problem_of(samples, transform, columns, **mean))
    assert_array_equal(np.isfinite(together.score), [labels >= 0] * 3)
    for index, column in enumerate(columns.T):
        alone = held_out(problem_of(samples.with_values(column), transform, **mean))
        for name in ("score", "inverse_distance"):
            assert_allclose(getattr(together, name)[index], getattr(alone, name)[0], rtol=1e-8, atol=1e-12)
        assert_allclose([together.variance, together.lagrange], [alone.variance, alone.lagrange], rtol=1e-8)


def test_columns_lose_the_same_rows_where_a_drift_has_no_value(scene):
    samples = scene[0]
    columns, kept = three_columns(samples), samples.coords[:, 0] < 80
    with notice_of("covariate-missing", rows=np.flatnonzero(~kept)):
        problem = problem_of(
            samples, values=columns, drift=lambda at: np.where(at[:, 0] < 80, at[:, 1], np.nan)
        )
    assert_array_equal(problem.values, columns[kept][problem.order])


def test_columns_whose_errors_a_transform_makes_unlike_are_refused(scene):
    samples = scene[0].with_values(scene[0].values, error=0.01)
    with pytest.raises(gk.GeokrigeError, match="each column"):
        problem_of(samples, "log", three_columns(samples))
