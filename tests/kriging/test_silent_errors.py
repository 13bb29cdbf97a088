"""Ways in which a variant could give a plausible wrong answer."""

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine

import geokrige as gk
from tests.support import no_notices, notice, refusal_of, summary_of, write_raster

MODEL = gk.Nugget(0.05) + gk.Exponential(0.95, 20)


def field(count, seed=0, change=lambda scores: scores):
    coords = np.random.default_rng(seed).uniform(0, 100, (count, 2))
    return gk.Samples(coords, change(gk.random_field(MODEL, coords, seed=seed)[0]))


def test_normal_scores_of_mostly_zeros_keep_the_mean():
    ratios = []
    for seed in range(4):
        samples = field(400, seed, lambda scores: np.maximum(np.exp(scores) - 2.3, 0))
        model = gk.fit_model(samples, transform="normal-score", kind="exponential", structures=1).model
        kriging = gk.Kriging(samples, model, transform="normal-score")
        estimate = kriging.predict(gk.Grid.from_bounds(0, 0, 100, 100, cell_size=3), support="point")
        ratios.append(estimate.prediction.mean() / samples.values.mean())
        np.testing.assert_allclose(kriging.predict(samples.coords).prediction, samples.values, atol=1e-4)
    assert np.mean(ratios) == pytest.approx(1, abs=0.1)


def test_a_large_polygon_uses_the_samples_inside_it():
    samples, polygon = field(1200), shapely.box(20, 20, 70, 70)
    everything = gk.Kriging(samples, MODEL, search=gk.Search("all")).predict(polygon, discretize=64)
    with no_notices():
        assert gk.Kriging(samples, MODEL).predict(polygon).variance == pytest.approx(everything.variance)
    with pytest.warns(gk.GeokrigeWarning, match="only the 32 nearest"):
        gk.Kriging(samples, MODEL, search=gk.Search(32)).predict(polygon)
    with pytest.warns(gk.GeokrigeWarning, match="overstated"):
        gk.Kriging(samples, MODEL).predict(polygon, discretize=8)


def test_tied_scores_do_not_depend_on_the_order_of_rows():
    samples = field(80, change=lambda scores: np.maximum(scores, 0.5))
    first, second = (
        gk.Kriging(given, MODEL, transform="normal-score").predict(samples.coords + 1).prediction
        for given in (samples, samples.subset(slice(None, None, -1)))
    )
    np.testing.assert_array_equal(first, second)


def test_a_thin_polygon_uses_the_samples_along_it(tmp_path):
    samples, road = field(1200), shapely.box(5, 50, 95, 50.1)
    everything = gk.Kriging(samples, MODEL, search=gk.Search("all")).predict(road)
    assert gk.Kriging(samples, MODEL).predict(road).variance == pytest.approx(everything.variance)
    assert (
        gk.krige(samples, output=tmp_path / "out.csv", model=MODEL, at=road)["search"]["max_samples"] == "all"
    )
    with pytest.warns(gk.GeokrigeWarning, match="beyond the search radius"):
        gk.Kriging(samples, MODEL, search=gk.Search("all", radius=10)).predict(road)


def test_blocks_and_cells_with_more_samples_than_the_search_get_a_notice():
    samples = field(400)
    kriging = gk.Kriging(samples, MODEL, search=gk.Search(16))
    inside = (np.abs(samples.coords - 50) <= 20).all(axis=1).sum()
    with pytest.warns(gk.GeokrigeWarning, match=f"1 of the blocks lie up to {inside} samples"):
        kriging.predict([[50, 50], [130, 50]], block_size=40)
    grid = gk.Grid.from_bounds(30, 30, 70, 70, cell_size=40)
    with pytest.warns(gk.GeokrigeWarning, match=f"1 of the cells lie up to {inside} samples"):
        kriging.predict(grid)
    with no_notices():
        kriging.predict(grid, support="point")
        kriging.predict([[50, 50]], block_size=10)
        kriging.predict(gk.Grid.from_bounds(0, 0, 100, 100, cell_size=10))


def test_a_polygon_that_is_large_against_the_range_gets_more_nodes():
    samples, polygon = field(20), shapely.box(110, 0, 210, 100)
    with no_notices():
        found = gk.Kriging(samples, gk.Spherical(1, 6), mean=0).predict(polygon)
    # A spherical covariance integrates to πa²/5, less about 4% at the edges. 16 × 16 nodes give 80% more.
    assert found.variance == pytest.approx(0.96 * np.pi * 6**2 / 5 / polygon.area, rel=0.03)
    with pytest.warns(gk.GeokrigeWarning, match="overstated. Split them"):
        gk.Kriging(samples, gk.Spherical(1, 1.5), mean=0).predict(polygon)


@pytest.mark.parametrize("kind", ["blocks", "cells"])
def test_blocks_that_are_large_against_the_range_get_a_notice(kind):
    kriging = gk.Kriging(field(20), gk.Spherical(1, 6), mean=0)

    def variance(size, **how):
        if kind == "blocks":
            return kriging.predict([[125, 50]], block_size=size, **how).variance.item()
        grid = gk.Grid.from_bounds(110, 0, 110 + size, size, cell_size=size)
        return kriging.predict(grid, **how).variance.item()

    with pytest.warns(gk.GeokrigeWarning, match=f"{kind} are too large .* 4 × 4 nodes"):
        assert variance(30) == pytest.approx(1 / 16)
    with no_notices():
        assert variance(30, discretize=16) == pytest.approx(0.9 * np.pi * 6**2 / 5 / 30**2, rel=0.05)
        assert variance(6) == pytest.approx(variance(6, discretize=32), rel=0.06)


def test_the_nodes_of_cells_in_degrees_are_judged_in_metres_along_each_axis():
    samples = field(20)
    samples = gk.Samples(samples.coords * 10 + [500_000, 0], samples.values, crs="EPSG:32631")
    kriging = gk.Kriging(samples, gk.Spherical(1, (5000, 100), (90,)))
    grid = gk.Grid.from_bounds(3, 0, 3.01, 0.01, cell_size=0.005, crs="EPSG:4326")
    with pytest.warns(gk.GeokrigeWarning, match="cells are too large"):
        kriging.predict(grid, discretize=(32, 2))
    with no_notices():
        kriging.predict(grid, discretize=(2, 32))


@pytest.mark.parametrize("slope_variance", [1, 25, 400])
def test_a_slope_in_the_original_units_is_refused_under_a_vague_constant(slope_variance):
    def kriging(mean, variances):
        samples = field(60, change=lambda scores: 400 * np.exp(scores))
        prior = gk.Prior(mean, np.diag(variances))
        return gk.Kriging(samples, MODEL, transform="log", drift=lambda at: at[:, 0] / 100, prior=prior)

    with pytest.raises(gk.GeokrigeError, match="prior's drift runs from"):
        kriging([400, -120], [1e6, slope_variance])
    with no_notices():
        kriging([400, -120], [1e6, 1e5])
        kriging([6, -2], [1e-6, 1e-6 * slope_variance])


def test_a_point_among_polygons_is_told_apart():
    with pytest.warns(gk.GeokrigeWarning, match="no area in a layer of polygons"):
        found = gk.Kriging(field(50), MODEL).predict([shapely.box(0, 0, 9, 9), shapely.Point(5, 5)])
    assert list(found.status) == [gk.Status.OK, gk.Status.NO_LOCATION]


@pytest.mark.parametrize("code", [-9999, 9999, 32767, -3.4e38])
def test_undeclared_nodata_is_no_mean(tmp_path, code):
    heights = 20 * np.add.outer(np.arange(100), np.arange(100)).astype("float32")
    heights[:10, :10] = code
    path = write_raster(tmp_path / "mean.tif", heights, Affine(1, 0, 0, 0, -1, 100))
    with pytest.warns(gk.GeokrigeWarning, match="taken as nodata"):
        kriging = gk.Kriging(field(50), MODEL, mean=path)
    assert list(kriging.predict([[5, 95], [50, 50]]).status) == [gk.Status.NO_COVARIATE, gk.Status.OK]


def test_extrapolation_is_no_fault_under_a_linear_transform():
    samples = field(60, change=lambda scores: scores + 100)
    targets = [[50, 50], [300, 300]]
    with no_notices():
        gk.Kriging(samples, MODEL, trend=1, transform=gk.BoxCox(1)).predict(targets)
    with pytest.warns(gk.GeokrigeWarning, match="extrapolated so far"):
        gk.Kriging(samples, MODEL, trend=1, transform="log").predict(targets)


def test_a_model_of_residuals_remembers_its_terms(tmp_path):
    samples = field(60)
    gk.write_model(gk.fit_model(samples, trend=1, kind="exponential").model, tmp_path / "model.json")
    with no_notices():
        assert gk.Kriging(samples, tmp_path / "model.json", trend=1).model.residuals_of == ("x", "y")
    with pytest.warns(gk.GeokrigeWarning, match="residuals after x, y"):
        gk.Kriging(samples, tmp_path / "model.json")


def test_nodes_stay_inside_a_bent_polygon():
    ring = shapely.Point(50, 50).buffer(10) - shapely.Point(50, 50).buffer(8)

    def drift(at):
        return np.where(np.hypot(*(at - 50).T) > 7.9, at[:, 0], np.nan)

    assert gk.Kriging(field(50), MODEL, drift=drift).predict(ring, discretize=1).status == gk.Status.OK


def test_undeclared_nodata_is_no_drift(tmp_path):
    heights = np.add.outer(np.arange(100.0), np.arange(100.0)) + 500
    heights[:10, :10] = -9999
    path = write_raster(tmp_path / "dem.tif", heights, Affine(1, 0, 0, 0, -1, 100))
    with pytest.warns(gk.GeokrigeWarning, match="-9999"):
        kriging = gk.Kriging(field(50), MODEL, drift=path)
    assert list(kriging.predict([[5, 95], [50, 50]]).status) == [gk.Status.NO_COVARIATE, gk.Status.OK]
    samples = field(50)
    samples = gk.Samples(samples.coords, samples.values, covariates={"dem": 500 + samples.coords[:, 0]})
    estimate = gk.Kriging(samples, MODEL, drift="dem").predict(
        [[5, 5], [9, 9]], covariates={"dem": [-9999, 510]}
    )
    assert list(estimate.status) == [gk.Status.NO_COVARIATE, gk.Status.OK]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (gk.ThinPlate(1), {"trend": 1, "transform": "log"}, "Leave out --transform"),
        (MODEL, {"prior": gk.Prior([400], [[2500]]), "transform": "log"}, "prior for the transformed"),
        (MODEL, {"drift": lambda x, y: x}, "one array"),
        (MODEL, {"mean": np.arange(50.0)}, "not ndarray"),
    ],
)
def test_contradictions_are_refused(model, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.Kriging(field(50, change=lambda scores: 400 * np.exp(scores)), model, **options)


def test_doubtful_settings_get_a_notice():
    samples = field(60, change=np.exp)
    with pytest.warns(gk.GeokrigeWarning, match="extrapolated so far"):
        gk.Kriging(samples, MODEL, trend=1, transform="log").predict([[400, 400]])
    with pytest.warns(gk.GeokrigeWarning, match="unit of the working CRS"):
        gk.Kriging(samples, gk.Spherical(1, 0.02))
    with pytest.raises(TypeError, match="'suport'"):
        gk.Kriging(samples, MODEL).weights([[1, 1]], suport="point")


def test_targets_follow_the_samples_columns_and_datum(tmp_path):
    samples = field(40)
    table = pd.DataFrame({"lon": -113 + samples.coords[:, 0] / 1e3, "lat": 43 + samples.coords[:, 1] / 1e3})
    table.assign(v=samples.values, rl=samples.values * 9).to_csv(tmp_path / "in.csv", index=False)
    table.to_csv(tmp_path / "at.csv", index=False)
    gk.write_model(gk.Spherical(1, 2000), tmp_path / "model.json")
    given = ["krige", tmp_path / "in.csv", "--value", "v", "--crs", "EPSG:4267", "--at", tmp_path / "at.csv"]
    given += ["--model", tmp_path / "model.json", "-o", tmp_path / "out.csv"]
    assert "'rl'" in refusal_of(*given, "--z", "rl")
    assert "4326" not in " ".join(summary_of(*given)["notices"])
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["prediction"], samples.values, atol=1e-9)


def test_a_map_far_beyond_a_corridor_of_samples_is_reported():
    random = np.random.default_rng(0)
    along = random.uniform(0, 1000, 1200)
    samples = gk.Samples(np.c_[along, along + random.uniform(-20, 20, 1200)], random.normal(size=1200))
    kriging, grid = gk.Kriging(samples, gk.Exponential(1, 100)), gk.Grid.around(samples, cell_size=50)
    with notice("About 9.% of the cells.*moving search"):
        kriging.predict(grid, support="point")
    with no_notices():
        kriging.predict(grid, support="point", mask=shapely.LineString([(0, 0), (1000, 1000)]).buffer(25))
