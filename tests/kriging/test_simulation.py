"""Bounds are five standard errors, so a right sampler passes with any seed and a biased one does not."""

import numpy as np
import pytest
import rasterio
import shapely

import geokrige as gk
from geokrige.simulation.unconditional import draw_waves
from tests import dense
from tests.support import summary_of

STRUCTURES = [
    gk.Spherical(2, 10),
    gk.Cubic(2, 10),
    gk.Exponential(2, 10),
    gk.Gaussian(2, 10),
    gk.Matern(2, 10, smoothness=0.25),
    gk.Matern(2, 10, smoothness=2.5),
    gk.Stable(2, 10, exponent=0.5),
    gk.Stable(2, 10, exponent=1.8),
    gk.Linear(2, 10),
    gk.Power(2, 10, exponent=0.3),
    gk.Power(2, 10, exponent=1.9),
]


def assert_mean_is(draws, expected):
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - expected) <= 5 * error + 1e-9).all()


@pytest.mark.parametrize("structure", STRUCTURES, ids=repr)
def test_the_waves_have_the_structures_variogram(structure):
    rng, lags = np.random.default_rng(0), np.array([0.1, 1, 3, 7, 12, 30])
    waves = np.array([draw_waves(structure, 100, rng) for _ in range(300)])
    frequencies = np.linalg.norm(waves[..., :3], axis=-1)[..., None]
    phase = 2 * np.pi * frequencies * lags
    # For the longest waves, 1 − sinc would be all rounding.
    rise = np.where(phase < 1e-3, phase**2 / 6, 1 - np.sin(phase) / phase)
    found = (waves[..., 4:] ** 2 / 2 * rise).sum(axis=1)
    expected = (gk.Nugget(0) + structure).semivariance(np.c_[lags, 0 * lags])
    error = found.std(axis=0) / np.sqrt(300)
    assert (np.abs(found.mean(axis=0) - expected) < 5 * error + 1e-4 * expected).all()
    assert (error < 0.02 * expected).all()


@pytest.mark.parametrize("dimension", [2, 3])
def test_unconditional_fields_have_the_mean_variance_and_variogram(dimension):
    model = (
        gk.Nugget(0.2)
        + gk.Spherical(0.7, (40, 12, 8)[:dimension], (60, 25, 15)[: 2 * dimension - 3])
        + gk.Exponential(0.4, 90)
    )
    points = 5e5 + np.random.default_rng(0).uniform(0, 25, (12, dimension))
    fields = gk.random_field(model, points, 4000, seed=3, mean=7)
    assert_mean_is(fields, 7)
    assert_mean_is((fields - 7) ** 2, 1.3)
    assert_mean_is((fields - 7) ** 4, 3 * 1.3**2)
    assert_mean_is(
        (fields[:, 1:] - fields[:, :1]) ** 2 / 2, 1.3 - dense.covariance(model, points[:1], points[1:])[0]
    )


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


def test_unconditional_fields_keep_the_fitted_trend_but_not_the_data(scene):
    samples, model, _ = scene
    kriging = gk.Kriging(samples, model, trend=1)
    found = kriging.simulate(samples.coords[:6], 2000, conditional=False)
    trend = dense.polynomial(samples.coords[:6], 1) @ kriging.coefficients().mean
    assert_mean_is(found, trend)
    assert_mean_is((found - trend) ** 2, model.total_sill)


def test_the_command_writes_a_band_or_a_column_for_each(sample_rasters, tmp_path):
    points, model = sample_rasters / "meuse.gpkg", gk.Nugget(0.05) + gk.Spherical(0.6, 900)
    gk.write_model(model, tmp_path / "m.json")
    given = [
        "simulate",
        points,
        "--value",
        "zinc",
        "--model",
        tmp_path / "m.json",
        "--transform",
        "log",
        "--realizations",
        3,
        "--seed",
        5,
    ]
    summary = summary_of(
        *given,
        "--cell-size",
        100,
        "--discretize",
        2,
        "--dtype",
        "float64",
        "--tile-size",
        16,
        "-o",
        tmp_path / "s.tif",
    )
    assert (summary["realizations"], summary["seed"], summary["conditional"]) == (3, 5, True)
    kriging = gk.Kriging(gk.read_samples(points, "zinc"), model, transform="log")
    with rasterio.open(tmp_path / "s.tif") as raster:
        expected = kriging.simulate(gk.Grid.like(tmp_path / "s.tif"), 3, seed=5, discretize=2)
        np.testing.assert_array_equal(raster.read(), expected)
        assert raster.descriptions[2] == "zinc realisation 3"
    summary_of(*given, "--at", points, "-o", tmp_path / "s.csv")
    table = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["realization_3"], table["zinc"])
