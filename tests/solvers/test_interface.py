"""Every solver must give the dense oracle's answers, over the same seeded cases."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.layers import OutputLayers
from tests.cases import (
    FAMILIES,
    LAYOUTS,
    LINE,
    SOLVERS,
    engine_targets,
    problem_of,
    random_ellipsoid,
    random_layout,
)
from tests.oracles import dense
from tests.support import CORNER_MODEL


def wavy(at):
    return np.sin(at[:, 0] / 7) * np.cos(at[:, 1] / 9)


def random_case(rng, dimension, kind):
    """Samples with groups and errors, a model, a search with any of its limits, and a mean of this kind."""
    is_constant = kind in ("ordinary", "simple")
    coords = random_layout(rng.choice(LAYOUTS if is_constant else ["uniform"]), dimension, rng)[:150]
    samples = gk.Samples(
        coords,
        10 + rng.normal(size=len(coords)),
        error=rng.choice([0.0, 0.2]) * rng.random(len(coords)),
        groups=rng.integers(15, size=len(coords)),
    )
    # The first eight families have a sill, and the last needs a trend.
    family = FAMILIES[rng.integers({"simple": 8, "prior": 8, "ordinary": 11}.get(kind, 12))]
    model = gk.Nugget(rng.uniform(0.05, 0.5)) + family(rng.uniform(0.5, 2), *random_ellipsoid(dimension, rng))
    ranges, angles = random_ellipsoid(dimension, rng, square=is_constant)
    fewest = 2 if is_constant else 14
    limits = [
        {"max_samples": "all"},
        {"max_samples": "all", "radius": 50.0, "min_samples": fewest},
        {"max_samples": 24, "sectors": int(rng.choice([2, 3, 4, 8])), "min_samples": fewest},
        {"max_samples": 20, "max_per_group": 2, "min_groups": 9, "radius": 60.0, "min_samples": fewest},
        {"max_samples": 32, "sectors": 8, "max_per_group": 3, "min_samples": fewest},
    ]
    spread = rng.normal(size=(dimension + 1, dimension + 1)) * np.c_[[1.0, *[0.01] * dimension]]
    means = {
        "ordinary": {},
        "simple": {"mean": 9.5},
        "trend": {"trend": int(rng.integers(1, 3))},
        "drift": {"trend": 1, "drift": [wavy]},
        "prior": {"trend": 1, "prior": gk.Prior([9, *[0.02] * dimension], spread @ spread.T)},
    }
    return samples, model, [gk.Search(**one, ranges=ranges, angles=angles) for one in limits], means[kind]


@SOLVERS
@pytest.mark.parametrize("hiding", [False, True], ids=["all labels", "one label hidden"])
@pytest.mark.parametrize("support", ["points", "blocks", "by node"])
@pytest.mark.parametrize("kind", ["ordinary", "simple", "trend", "drift", "prior"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_each_solver_equals_the_dense_oracle(dimension, kind, support, hiding, solver):
    rng = np.random.default_rng([dimension, *kind.encode(), len(support), hiding])
    samples, model, searches, mean = random_case(rng, dimension, kind)
    problem, labels = problem_of(samples, **mean), rng.integers(4, size=len(samples))
    centres = np.r_[rng.uniform(10, 90, (9, dimension)).round(), samples.coords[:2]]
    size = None if support == "points" else (5.0, 3.0, 2.0)[:dimension]
    offsets = dense.block_nodes(size, 2) if size else np.zeros((1, dimension))
    hidden = rng.integers(4, size=len(centres)) if hiding else np.full(len(centres), -1)
    targets = replace(engine_targets(centres, size), hidden=hidden if hiding else None)
    # Each output is a mean over nodes: of all of them, or of one.
    shares = np.eye(len(offsets)) if support == "by node" else np.full((1, len(offsets)), 1 / len(offsets))
    compared = 0
    for search in searches:
        estimator = Estimator(problem, model, search, labels[problem.order] if hiding else None, solver)
        assert type(estimator.solver) is solver
        prepared = estimator.prepare(targets, by_node=support == "by node")
        solved = estimator.solver.solve(prepared.targets, prepared.drift, weights=support != "by node")
        predictions = (solved.prediction + prepared.base)[0]
        for index, centre in enumerate(centres):
            visible = np.flatnonzero(labels != hidden[index])
            chosen = visible[
                dense.neighbours(samples.coords[visible], centre, search, samples.groups[visible])
            ]
            assert solved.status[index] == (gk.Status.OK if len(chosen) else gk.Status.TOO_FEW_SAMPLES)
            if not len(chosen):
                continue
            if support != "by node":
                rows = solved.neighbours[index]
                assert sorted(problem.order[rows[rows >= 0]]) == sorted(chosen)
            values, errors = dense.at_nodes(samples, model, chosen, centre + offsets, size is None, **mean)
            errors = (shares @ errors @ shares.T)[np.tril_indices(len(shares))]
            assert_allclose(predictions[:, index], shares @ values, rtol=1e-8)
            assert_allclose(solved.covariance[:, index], errors, rtol=1e-8, atol=1e-8 * model.total_sill)
            compared += 1
    assert compared > 25


@SOLVERS
def test_each_solver_flags_a_singular_model_and_an_undetermined_drift(solver):
    line = gk.Samples(LINE, np.arange(20) % 2)

    def estimate(model, search, at, **mean):
        estimator = Estimator(problem_of(line, **mean), model, search, make_solver=solver)
        return estimator.estimate(engine_targets(np.array(at)), OutputLayers())

    smooth = estimate(gk.Nugget(0) + gk.Gaussian(1, 100), gk.Search(8), [[9.5, 0]])
    assert smooth["status"].tolist() == [gk.Status.REGULARIZED]
    assert smooth["prediction"] == pytest.approx(0.5, abs=1e-6)
    # Samples on a line give a slope along it, but none across.
    sloping = estimate(gk.Nugget(0) + CORNER_MODEL, gk.Search(8), [[9.5, 0], [9.5, 3]], trend=1)
    assert sloping["status"].tolist() == [gk.Status.OK, gk.Status.SINGULAR_DRIFT]
    assert sloping["prediction"] == pytest.approx([0.5, np.nan], nan_ok=True)
