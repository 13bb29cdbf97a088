import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import geokrige as gk
from tests.oracles import dense
from tests.support import assert_mean_is


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "block_size"),
    [
        ({}, None),
        ({"search": gk.Search(10), "trend": 1}, 15),
        ({"prior": gk.Prior([4], [[0.5]]), "search": gk.Search(4)}, None),
        ({"mean": 5.0, "error": 0.4}, None),
        ({"model": gk.Linear(0.02)}, None),
        ({"model": gk.ThinPlate(1, 40), "trend": 1}, 15),
    ],
)
def test_realisations_have_the_posterior_mean_and_covariance(scene, options, block_size):
    samples, model, targets = scene
    options, targets = dict(options), np.r_[targets[:5], targets[:2] + 4]
    samples = samples.with_values(samples.values, error=options.pop("error", 0))
    kriging = gk.Kriging(samples, options.pop("model", model), **options)
    posterior = kriging.posterior(targets, block_size=block_size, discretize=2)
    errors = kriging.simulate(targets, 2500, seed=1, block_size=block_size, discretize=2) - posterior.mean
    assert_mean_is(errors, 0)
    assert_mean_is(errors[:, :, None] * errors[:, None], posterior.covariance)


@pytest.mark.parametrize("transform", [None, "log", "boxcox", "normal-score"])
@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(8)])
def test_realisations_honour_the_data(scene, transform, search):
    samples, model, _ = scene
    # A rounding error away from a sample is still on it.
    found = gk.Kriging(samples, model, transform=transform, search=search).simulate(samples.coords + 1e-13, 3)
    np.testing.assert_allclose(found, np.tile(samples.values, (3, 1)), rtol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("transform", "mean"), [("log", 1.6), (gk.BoxCox(0.5), 2.5), ("normal-score", 0.0)])
def test_back_transformed_blocks_and_polygons_average_to_their_estimates(scene, transform, mean):
    samples, model, _ = scene
    kriging = gk.Kriging(samples, model, transform=transform, mean=mean)
    areas = [shapely.box(10, 10, 40, 30), shapely.Polygon([(50, 50), (90, 60), (60, 95)])]
    how = {"discretize": 3, "elevation": 40 if samples.dimension == 3 else None}
    estimate, found = kriging.predict(areas, **how), kriging.simulate(areas, 2500, **how)
    assert_mean_is(found, estimate.prediction)
    assert_mean_is((found - estimate.prediction) ** 2, estimate.variance)


def test_a_realisation_depends_on_its_seed_and_place_only(scene):
    samples, model, _ = scene
    kriging = gk.Kriging(samples, model, search=gk.Search(12))
    how = {"support": "point", "elevation": 40 if samples.dimension == 3 else None}
    grid, part = (gk.Grid.from_bounds(west, 0, 100, 80, cell_size=2) for west in (0, 30))
    whole = kriging.simulate(grid, 3, seed=9, **how)
    np.testing.assert_array_equal(
        kriging.simulate(grid, 2, seed=9, tile_size=16, threads=3, **how), whole[:2]
    )
    np.testing.assert_allclose(kriging.simulate(part, 3, seed=9, **how), whole[:, :, 15:], atol=1e-10)
    assert np.abs(kriging.simulate(grid, 3, seed=10, **how) - whole).mean() > 0.3


@pytest.mark.slow
def test_unconditional_fields_keep_the_fitted_trend_but_not_the_data(scene):
    samples, model, _ = scene
    kriging = gk.Kriging(samples, model, trend=1)
    found = kriging.simulate(samples.coords[:6], 2000, conditional=False)
    trend = dense.polynomial(samples.coords[:6], 1) @ kriging.coefficients().mean
    assert_mean_is(found, trend)
    assert_mean_is((found - trend) ** 2, model.total_sill)


@pytest.mark.parametrize("shape", ["polygon", "block", "cell"])
@pytest.mark.parametrize("conditional", [True, False])
def test_each_node_of_a_transformed_block_takes_the_trend_at_its_own_place(shape, conditional):
    coords = np.random.default_rng(0).uniform(0, 1000, (30, 2))
    samples, model = gk.Samples(coords, np.exp(coords @ [0.004, -0.002])), gk.Exponential(1e-6, 100)
    target, how = {
        "polygon": ([shapely.box(100, 100, 900, 900)], {}),
        "block": ([[500, 500]], {"block_size": 800}),
        "cell": (gk.Grid.from_bounds(100, 100, 900, 900, cell_size=800), {}),
    }[shape]
    kriging = gk.Kriging(samples, model, transform="log", trend=1)
    found = kriging.simulate(target, 3, conditional=conditional, discretize=4, **how)
    # The field is nearly its trend, whose mean over the nodes is 57% above its value at the centre.
    expected = np.exp((500 + dense.block_nodes((800, 800))) @ [0.004, -0.002]).mean()
    assert_allclose(found.ravel(), expected, rtol=2e-3)
