"""The default against the exact solver with all samples, which the dense oracle checks in its turn."""

import pickle
from itertools import cycle

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose, assert_array_equal

import geokrige as gk
from geokrige.api.kriging import estimator_of
from geokrige.kriging import target_setup as aiming
from geokrige.kriging.validation import holdout
from geokrige.solvers import default_search
from tests.layouts import MODELS, SMOOTH_MODELS, differences, grid_over, samples_of
from tests.support import no_notices, notice

#: More than one local system can hold, so that no system sees all samples one by one.
MANY = 2200
FEW = 700


@pytest.fixture(autouse=True)
def never_exact(monkeypatch):
    """Short lists of targets and small validations would go to the exact solver."""
    monkeypatch.setattr(aiming, "QUICK_WORK", 0)
    monkeypatch.setattr(holdout, "_CLOSED_FORM", 0)


def both(samples, model, **options):
    default = gk.Kriging(samples, model, **options)
    assert default.settings["solver"] == "fast"
    return default, gk.Kriging(samples, model, search=gk.Search("all"), **options)


def assert_within_tolerance(found, exact):
    assert_array_equal(found.status, exact.status)
    errors, ratios = differences(found, exact)
    assert np.sqrt(np.mean(errors**2)) <= 0.02
    assert np.abs(errors).max() <= 0.1
    assert np.mean((ratios >= 0.97) & (ratios <= 1.15)) >= 0.99


@pytest.mark.slow
@pytest.mark.parametrize(("family", "layout"), list(zip(MODELS, cycle(["clusters", "lines", "gaps"]))))
def test_every_family_is_within_the_tolerance(family, layout):
    samples = samples_of(layout, MODELS[family], MANY)
    default, exact = both(samples, MODELS[family], trend=int(family == "thin-plate"))
    grid = grid_over(samples, 20)
    assert_within_tolerance(default.predict(grid, support="point"), exact.predict(grid, support="point"))


@pytest.mark.parametrize("family", SMOOTH_MODELS)
def test_cells_of_any_size_in_a_smooth_field(family):
    samples = samples_of("gaps", SMOOTH_MODELS[family], FEW)
    default, exact = both(samples, SMOOTH_MODELS[family])
    for cells, nodes in (40, 4), (13, 4), (13, 8), (3, 4):
        grid = grid_over(samples, cells)
        assert_within_tolerance(
            default.predict(grid, discretize=nodes), exact.predict(grid, discretize=nodes)
        )


@pytest.mark.parametrize("family", SMOOTH_MODELS)
def test_tight_clusters_in_a_smooth_field(family):
    samples = samples_of("tight_clusters", SMOOTH_MODELS[family], 1200)
    default, exact = both(samples, SMOOTH_MODELS[family])
    grid = grid_over(samples, 15)
    assert_within_tolerance(default.predict(grid), exact.predict(grid))


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"trend": 1}, {"prior": gk.Prior([0.0], [[1e-3]])}], ids=["trend", "prior"]
)
def test_targets_that_hold_more_samples_than_a_local_system(monkeypatch, options):
    monkeypatch.setattr(aiming, "_MOST_INSIDE", np.inf)
    samples = samples_of("even", MODELS["exponential"], 4000)
    default, exact = both(samples, MODELS["exponential"], **options)
    for targets, nodes in (grid_over(samples, 1), 40), ([shapely.box(*samples.bounds)], None):
        found, expected = (one.predict(targets, discretize=nodes) for one in (default, exact))
        assert_within_tolerance(found, expected)
        assert_allclose(found.variance, expected.variance, rtol=0.01)


@pytest.mark.slow
def test_a_transformed_block_that_holds_more_samples_than_a_local_system():
    model = gk.Exponential(0.06, 300)
    samples = samples_of("even", model, 4000)
    default, exact = both(samples.with_values(np.exp(samples.values)), model, transform="log")
    grid = grid_over(samples, 1)
    assert_within_tolerance(default.predict(grid, discretize=16), exact.predict(grid, discretize=16))


def wave(at):
    return np.sin(at[:, 0] / 37) + np.cos(at[:, 1] / 90)


MEANS = {
    "simple": {"mean": 0.2},
    "quadratic": {"trend": 2},
    "drift": {"drift": wave},
    "prior": {"drift": wave, "prior": gk.Prior([0.3, 1], np.diag([0.01, 1e-4]))},
    "log": {"transform": "log"},
    "normal-score with a trend": {"transform": "normal-score", "trend": 1},
}


@pytest.mark.parametrize("mean", MEANS)
def test_blocks_under_every_mean_with_measurement_error(mean):
    model = gk.Nugget(0.05) + gk.Exponential(0.6, 250)
    samples = samples_of("gaps", model, FEW)
    errors = np.random.default_rng(1).uniform(0, 0.05, FEW)
    samples = samples.with_values(
        np.exp(samples.values) if "transform" in MEANS[mean] else samples.values, error=errors
    )
    default, exact = both(samples, model, **MEANS[mean])
    grid = grid_over(samples, 20)
    assert_within_tolerance(default.predict(grid), exact.predict(grid))


@pytest.mark.parametrize("error", [0.0, 0.3])
def test_a_point_on_a_sample_shares_its_nugget(error):
    samples = samples_of("lines", MODELS["nested"], FEW, error=error)
    found, exact = (one.predict(samples.coords[:50]) for one in both(samples, MODELS["nested"]))
    if error:
        assert_within_tolerance(found, exact)
    else:
        assert_allclose(found.prediction, samples.values[:50], rtol=0, atol=1e-14)
        assert_array_equal(found.variance, 0)


@pytest.mark.slow
def test_polygons_large_blocks_and_far_points():
    samples = samples_of("gaps", MODELS["spherical"], MANY)
    default, exact = both(samples, MODELS["spherical"], trend=1)
    centres = samples.coords[:12]
    polygons = [shapely.Point(centre).buffer(5 + 12 * number) for number, centre in enumerate(centres)]
    for targets, how in [(polygons, {}), (centres, {"block_size": 300}), (centres + 3e7, {})]:
        assert_within_tolerance(default.predict(targets, **how), exact.predict(targets, **how))


def test_a_drift_that_the_samples_do_not_determine_leaves_the_same_targets_out():
    def is_east(at):
        return 1.0 * (at[:, 0] > 502_000)

    samples = samples_of("gaps", MODELS["exponential"], FEW)
    targets = samples.coords[:8] + np.outer([0, 1] * 4, [3000, 0]) + 5
    found, exact = (one.predict(targets) for one in both(samples, MODELS["exponential"], drift=is_east))
    assert_array_equal(found.status, [gk.Status.OK, gk.Status.SINGULAR_DRIFT] * 4)
    assert_within_tolerance(found, exact)


@pytest.mark.parametrize("support", ["point", "block"])
def test_the_bits_do_not_depend_on_tiles_threads_rows_or_a_copy_on_a_worker(support):
    model = MODELS["nested"]
    samples = samples_of("clusters", model, FEW)
    grid, kriging = grid_over(samples, 40), gk.Kriging(samples, model, trend=1)
    first = kriging.predict(grid, support=support, threads=2)
    shuffled = gk.Kriging(samples.subset(np.random.default_rng(0).permutation(FEW)), model, trend=1)
    copy = gk.Kriging(samples, model, trend=1)
    vars(estimator_of(copy, "")).update(vars(pickle.loads(pickle.dumps(estimator_of(kriging, "")))))
    for other in (shuffled, copy):
        again = other.predict(grid, support=support, threads=1, tile_size=16)
        assert_array_equal(again.prediction, first.prediction)
        assert_array_equal(again.variance, first.variance)


@pytest.mark.parametrize("clip", [{"mask": "hull"}, {"max_distance": 40}])
def test_clipping_changes_no_cell_that_it_keeps(clip):
    samples = samples_of("clusters", MODELS["nested"], FEW)
    kriging, grid = both(samples, MODELS["nested"])[0], grid_over(samples, 60)
    whole, clipped = kriging.predict(grid), kriging.predict(grid, **clip)
    kept = np.isfinite(clipped.prediction)
    assert 0.05 < kept.mean() < 0.95
    assert_array_equal(clipped.prediction[kept], whole.prediction[kept])
    assert_array_equal(clipped.variance[kept], whole.variance[kept])


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_the_tolerance_holds_in_any_unit(factor):
    samples = samples_of("gaps", MODELS["exponential"], FEW)
    default, exact = both(samples.with_values(factor * samples.values), gk.Exponential(factor**2, 300))
    grid = grid_over(samples, 12)
    assert_within_tolerance(default.predict(grid), exact.predict(grid))


@pytest.mark.parametrize(
    ("options", "how"),
    [({"trend": 1}, {}), ({"transform": "log"}, {}), ({}, {"scheme": "spatial-blocks", "folds": 4})],
    ids=["trend", "log", "folds"],
)
def test_cross_validation_describes_the_same_estimator(options, how):
    model = gk.Nugget(0.1) + gk.Exponential(0.5, 250)
    samples = samples_of("gaps", model, 900)
    default, exact = both(samples.with_values(np.exp(samples.values)), model, **options)
    found, expected = gk.cross_validate(default, **how), gk.cross_validate(exact, **how)
    assert np.sqrt(np.mean((found.prediction - expected.prediction) ** 2 / expected.variance)) <= 0.02
    assert_allclose(found.variance, expected.variance, rtol=0.06)
    assert found.scores["rmse"] == pytest.approx(expected.scores["rmse"], rel=0.01)


def test_realisations_are_those_of_the_exact_solver_and_honour_the_samples():
    model = MODELS["spherical"]
    samples = samples_of("lines", model, FEW)
    default, exact = both(samples, model)
    grid = grid_over(samples, 16)
    errors = (default.simulate(grid, 3, seed=5) - exact.simulate(grid, 3, seed=5)) / exact.predict(
        grid
    ).standard_error
    assert np.abs(errors).max() <= 0.02
    assert_allclose(default.simulate(samples.coords[:20], 2), [samples.values[:20]] * 2, rtol=0, atol=1e-9)


def test_a_pure_nugget_gives_the_mean():
    samples = samples_of("gaps", MODELS["exponential"], FEW)
    found = both(samples, gk.Nugget(1))[0].predict(grid_over(samples, 4), support="point")
    assert_allclose(found.prediction, samples.values.mean(), rtol=1e-9)
    assert_allclose(found.variance, 1 + 1 / FEW, rtol=1e-6)


def test_a_solution_that_does_not_converge_gives_way_to_the_exact_solver_or_a_moving_search(monkeypatch):
    samples, model = samples_of("lines", MODELS["matern"], 1100), MODELS["matern"]
    monkeypatch.setattr("geokrige.solvers.iterative.dual_system._MOST_STEPS", 2)
    kriging, grid = gk.Kriging(samples, model), grid_over(samples, 8)
    with no_notices():
        found = kriging.predict(grid)
    exact = gk.Kriging(samples, model, search=gk.Search("all")).predict(grid)
    assert_array_equal([found.prediction, found.variance], [exact.prediction, exact.variance])
    monkeypatch.setattr(default_search, "_AFFORDABLE", 1000)
    kriging = gk.Kriging(samples, model)
    with notice("search-moving"):
        found = kriging.predict(grid)
    assert kriging.settings["solver"] == "exact"
    assert_array_equal(
        found.prediction, gk.Kriging(samples, model, search=kriging.search).predict(grid).prediction
    )


def test_many_3d_samples_get_a_moving_search_and_a_given_search_is_kept():
    random = np.random.default_rng(0)
    solid = gk.Samples(random.uniform(0, 100, (2100, 3)), random.normal(size=2100))
    with notice("search-moving"):
        gk.Kriging(solid, gk.Spherical(1, 30)).predict([[50, 50, 50]])
    flat = gk.Samples(solid.coords[:, :2], solid.values)
    for search in (gk.Search(20), gk.Search(radius=20), gk.Search(sectors=4)):
        kriging = gk.Kriging(flat, gk.Spherical(1, 30), search=search)
        with no_notices():
            kriging.predict([[50, 50]])
        assert kriging.settings["solver"] == "exact"
        assert isinstance(kriging.search.max_samples, int)
