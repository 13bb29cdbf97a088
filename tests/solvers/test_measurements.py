"""Cokriging: the solvers against each other and against a dense solve."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg

import geokrige as gk
from geokrige.api.kriging import estimator_of
from geokrige.kriging.validation.holdout import hold_out
from geokrige.solvers.dense import DenseSolver
from geokrige.solvers.search import PairedSearch
from geokrige.targets.targets import point_targets
from tests.joint_fields import MODEL, dense_covariance, joint_samples
from tests.support import notice

GRID = gk.Grid.from_bounds(20, 30, 56, 48, cell_size=2)


def scattered(dimension=2):
    a, b, c = joint_samples(240, dimension=dimension)
    grouped = gk.Samples(a.coords[:70], a.values[:70], name="a", groups=np.arange(70) // 4, error=0.02)
    return grouped, b.subset(slice(40, None)), c.subset(slice(0, 60, 12))


def dense_cokriging(variables, model, points):
    """Ordinary cokriging with all samples: the predictions, their variances and the primary multipliers."""
    target = type(variables[0])(points, np.zeros(len(points)), name="a")
    matrix = dense_covariance(model, variables, variables) + np.diag(
        np.concatenate([one.error for one in variables])
    )
    terms, c = (
        linalg.block_diag(*(np.ones((len(one), 1)) for one in variables)),
        dense_covariance(model, variables, [target]),
    )
    right = np.vstack([c, np.eye(len(variables))[:, [0] * len(points)]])
    solved = np.linalg.solve(np.block([[matrix, terms], [terms.T, np.zeros((len(variables),) * 2)]]), right)
    values = np.concatenate([one.values for one in variables])
    return values @ solved[: len(c)], model.total_sill - (solved * right).sum(axis=0), solved[len(c)]


def test_units_that_differ_by_many_digits_and_measurement_errors_give_the_dense_result():
    a, *others = variables = scattered()
    points = np.vstack([a.coords[:3], others[0].coords[-3:], [[50, 50]]])
    found = gk.Kriging(a, MODEL, secondary=others).predict(points)
    assert_allclose(
        [found.prediction, found.variance], dense_cokriging(variables, MODEL, points)[:2], atol=1e-9
    )


def test_lognormal_cokriging_is_the_closed_form():
    logs = scattered()
    logs = logs[0].with_values(logs[0].values, error=0), logs[2]
    a, c = (one.with_values(np.exp(one.values)) for one in logs)
    points = np.array([[50.0, 50], [3, 90]])
    score, variance, multiplier = dense_cokriging(logs, MODEL, points)
    found = gk.Kriging(a, MODEL, secondary=c, transform="log").predict(points, quantiles=0.5)
    assert_allclose(found.prediction, np.exp(score + variance / 2 + multiplier), rtol=1e-9)
    assert_allclose(found.quantiles[0.5], np.exp(score), rtol=1e-9)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "search",
    [
        gk.Search(9),
        gk.Search(10, sectors=4),
        gk.Search(12, radius=22, min_samples=3),
        gk.Search("all", radius=25),
        gk.Search(12, max_per_group=2, min_groups=3),
        gk.Search(100),
        PairedSearch(7),
    ],
)
@pytest.mark.parametrize("hides", [False, True])
def test_the_engine_takes_the_neighbours_of_the_plain_solver(search, dimension, hides):
    a, *others = scattered(dimension)
    estimator = estimator_of(gk.Kriging(a, MODEL, secondary=others, search=search), "the test")
    points = np.random.default_rng(1).uniform(0, 100, (20, 3)) * (np.arange(3) < dimension)
    points = np.vstack([points, points[0] + np.linspace(0, 9, 40)[:, None] * (np.arange(3) < dimension)])
    labels = np.arange(estimator.problem.size) % 5 if hides else None
    targets = replace(point_targets(points), hidden=np.arange(60) % 5 if hides else None)
    plain = DenseSolver(estimator.problem, estimator.model, estimator.search, labels)
    found, expected = (
        solver.solve(targets, np.ones((1, 1, 1)), weights=True)
        for solver in (estimator.with_search(estimator.search, labels).solver, plain)
    )
    assert_array_equal(found.status, expected.status)
    known = expected.status == 0
    assert known.any()
    assert_array_equal(np.sort(found.neighbours[known]), np.sort(expected.neighbours[known]))
    for name in ("prediction", "covariance", "multipliers"):
        assert_allclose(getattr(found, name)[..., known], getattr(expected, name)[..., known], atol=1e-8)


@pytest.mark.parametrize("transform", [None, "log"])
def test_blocks_from_a_search_that_holds_everything_equal_those_from_all_samples(transform):
    a, *others = scattered()
    a = a.with_values(a.values, error=0)
    found, expected = (
        gk.Kriging(a, MODEL, secondary=others, search=search, transform=transform).predict(
            GRID, discretize=2, tile_size=size
        )
        for search, size in ((gk.Search("all", radius=1e4), 16), (None, None))
    )
    assert_allclose([found.prediction, found.variance], [expected.prediction, expected.variance], rtol=1e-7)


def test_the_closed_form_of_cross_validation_equals_solving_each_fold():
    a, b, c = scattered()
    # The only samples of c are in one fold, which leaves its mean unknown and does no harm.
    others, found = [b, c.subset([0])], []
    for search in (gk.Search("all"), gk.Search("all", radius=1e4)):
        estimator = estimator_of(gk.Kriging(a, MODEL, secondary=others, search=search), "the test")
        found.append(hold_out(estimator, np.arange(len(a)) % 6))
    assert not found[0].status.any()
    for one, other in zip(*found, strict=True):
        assert_allclose(one, other, atol=1e-8)


def test_the_default_gets_nearly_all_the_gain_from_a_dense_secondary_variable():
    a, b, _ = joint_samples(3300, seed=2)
    points, truth, few = a.coords[100:700], a.values[100:700], a.subset(slice(60))
    b = b.subset(np.r_[:100, 300:3300])

    def error(**options):
        return np.sqrt(
            np.mean(
                (
                    gk.Kriging(few, **options).predict(points[:200], block_size=1e-3, discretize=1).prediction
                    - truth[:200]
                )
                ** 2
            )
        )

    exact, alone = error(model=MODEL, secondary=b, search=gk.Search("all")), error(model=MODEL.marginal())
    with notice("search-moving"):
        kriging = gk.Kriging(few, MODEL, secondary=b)
        kriging.predict(GRID)
    assert kriging.settings["search"]["paired"]
    assert exact < 0.9 * alone
    assert error(model=MODEL, secondary=b, search=kriging.search) < exact + 0.1 * (alone - exact)


def test_a_singular_model_at_shared_places_is_regularised():
    a = joint_samples(30)[0]
    twin = gk.Samples(a.coords, 2 * a.values, name="b")
    model = gk.Coregionalization(["a", "b"], None, [(gk.Exponential(1, 40), [[1, 2], [2, 4]])])
    with notice("systems-regularized"):
        found = gk.Kriging(a, model, secondary=twin).predict(GRID)
    assert_allclose(found.prediction, gk.Kriging(a, model.marginal()).predict(GRID).prediction, atol=1e-4)
