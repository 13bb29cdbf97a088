import json

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer

import geokrige as gk
from tests import dense
from tests.support import band, refusal_of, summary_of, write_raster

MODEL = gk.Nugget(2e4) + gk.Spherical(1e5, 900)


@pytest.fixture
def meuse(sample_rasters, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gk.write_model(MODEL, "m.json")
    return gk.read_samples(sample_rasters / "meuse.gpkg", "zinc", covariates=["elev"])


@pytest.fixture
def job(meuse, sample_rasters):
    return ["krige", sample_rasters / "meuse.gpkg", "--value", "zinc", "--model", "m.json"]


@pytest.mark.parametrize("role", ["drift", "mean"])
def test_a_raster_in_another_crs_is_interpolated_window_by_window(meuse, role):
    """The raster is bilinear in degrees, so its interpolation is exact; and it is wider than one window."""

    def height(lon, lat):
        return 400 + 3000 * (lon - 5.72) + 2e5 * (lon - 5.72) * (lat - 50.95)

    lon, lat = 5.7 + (np.arange(2500) + 0.5) * 4e-5, 51.01 - (np.arange(70)[:, None] + 0.5) * 1e-3
    path = write_raster("h.tif", height(lon, lat), Affine(4e-5, 0, 5.7, 0, -1e-3, 51.01), "EPSG:4326")
    to_degrees = Transformer.from_crs(28992, 4326, always_xy=True).transform
    grid = gk.Grid.around(meuse, cell_size=150)
    exact = gk.Kriging(meuse, MODEL, **{role: lambda at: height(*to_degrees(*at.T))}).predict(grid)
    dense.assert_same(
        gk.Kriging(meuse, MODEL, **{role: path}).predict(grid),
        (exact.prediction.ravel(), exact.variance.ravel()),
    )


def test_nodata_in_a_drift_is_nodata_in_the_map(job, sample_rasters):
    distance = sample_rasters / "meuse_distance.tif"
    summary = summary_of(*job, "--drift", distance, "--like", distance, "-o", "z.tif")
    with rasterio.open(distance) as raster:
        np.testing.assert_array_equal(np.isnan(band("z.tif")), raster.read_masks(1) == 0)
    assert summary["statuses"] == {"ok": 3103, "no_covariate": 78 * 104 - 3103}
    assert summary["kriging"] == "external drift"


def test_samples_off_a_drift_are_skipped_or_refused(meuse, job):
    values = np.random.default_rng(0).random((40, 40))
    write_raster("most.tif", values, Affine(100, 0, 178_900, 0, -100, 333_700), "EPSG:28992")
    summary = summary_of(*job, "--drift", "most.tif", "-o", "z.tif")
    assert summary["samples_skipped"] == (meuse.coords[:, 0] < 178_900).sum() > 0
    write_raster("away.tif", values, Affine(100, 0, 100_000, 0, -100, 333_700), "EPSG:28992")
    assert "away.tif has no value at 155 of 155 samples" in refusal_of(
        *job, "--drift", "away.tif", "-o", "y.tif"
    )


def test_a_column_as_drift_with_a_prior_and_further_layers(meuse, job, tmp_path):
    targets = pd.DataFrame(
        {"x": [179_500, 180_000, 180_100], "y": [331_000, 331_500, 332_000], "elev": [7.5, None, 9]}
    )
    targets.to_csv("t.csv", index=False)
    prior = {"mean": [1500, -120], "covariance": [[1e5, -1e3], [-1e3, 400]]}
    (tmp_path / "p.json").write_text(json.dumps(prior))
    options = "--drift elev --prior p.json --error 900 --observation-error 900"
    options += " --quantile 0.975 --threshold 500 --standard-error"
    summary_of(*job, *options.split(), "--at", "t.csv", "-o", "out.csv")
    table = pd.read_csv("out.csv")
    kriging = gk.Kriging(meuse.with_values(meuse.values, error=900), MODEL, drift="elev", prior=prior)
    expected = kriging.predict(
        targets[["x", "y"]].to_numpy(),
        covariates={"elev": targets.elev},
        thresholds=500,
        observation_error=900,
    )
    assert table.status.tolist() == ["ok", "no_covariate", "ok"]
    np.testing.assert_allclose(table.prediction, expected.prediction)
    np.testing.assert_allclose(table.standard_error**2, expected.variance)
    np.testing.assert_allclose(table["quantile_0.975"], table.prediction + 1.959964 * table.standard_error)
    np.testing.assert_allclose(table.exceedance_500, expected.exceedance[500])


def test_with_a_drift_the_variogram_is_fitted_to_residuals():
    points = np.random.default_rng(0).uniform(0, 100, (300, 2))
    field = gk.random_field(gk.Nugget(0.1) + gk.Spherical(0.9, 15), points)[0]
    samples = gk.Samples(points, field + 0.5 * points[:, 0] + 9 * np.sin(points[:, 1] / 5))
    model = gk.fit_model(samples, trend=1, drift=lambda at: np.sin(at[:, 1] / 5)).model
    assert 0.7 < model.total_sill < 1.4


def test_a_rectangle_is_a_block_and_any_polygon_the_mean_of_its_points(meuse):
    kriging = gk.Kriging(meuse, MODEL, trend=2)
    block = kriging.predict([[179_600, 331_100]], block_size=(400, 200))
    box = shapely.box(179_400, 331_000, 179_800, 331_200)
    dense.assert_same(kriging.predict([box], discretize=4), (block.prediction, block.variance))

    ring = shapely.Point(179_700, 331_000).buffer(500).difference(shapely.Point(179_800, 331_000).buffer(200))
    islands = shapely.MultiPolygon([box, shapely.box(181_000, 333_000, 181_100, 333_300)])
    for polygon in (ring, islands):
        points = dense.cell_centres(gk.Grid.from_bounds(*polygon.bounds, cell_size=20))
        points = points[shapely.contains_xy(polygon, *points.T)]
        mean, variance = dense.krige(
            meuse, MODEL, kriging.search, points[:1], nodes=points - points[0], trend=2
        )
        found = kriging.predict([polygon])
        assert found.prediction == pytest.approx(mean, abs=0.05 * variance[0] ** 0.5)
        assert found.variance == pytest.approx(variance, rel=0.1)


def test_polygons_come_back_with_their_rows_and_crs(meuse, job):
    shapes = [
        shapely.box(179_400, 331_000, 179_800, 331_200),
        None,
        shapely.Point(180_500, 332_500).buffer(150),
    ]
    geopandas.GeoDataFrame({"field": ["a", "b", "c"]}, geometry=shapes, crs=28992).to_crs(4326).to_file(
        "f.gpkg"
    )
    summary_of(*job, "--at", "f.gpkg", "-o", "out.gpkg")
    found = geopandas.read_file("out.gpkg")
    assert (found.crs, found.field.tolist(), found.status.tolist()) == (
        4326,
        ["a", "b", "c"],
        ["ok", "no_location", "ok"],
    )
    expected = gk.Kriging(meuse, MODEL).predict(shapes[::2])
    np.testing.assert_allclose(found.prediction[::2], expected.prediction, rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--prior short.json --trend 1", "drift has 3: constant, x, y"),
        ("--prior flat.json", "positive definite"),
        ("--mean 400 --trend 1", "does not go with --trend"),
        ("--mean 400 --transform log", "Give the transformed mean"),
        ("--drift elev", "Give it as a raster"),
        ("--drift elevation", "'elev'"),
        ("--drift gone.tif", "as a raster"),
        ("--trend 3", "from 0 to 2"),
        ("--quantile 50", "between 0 and 1"),
        ("--transform sqrt", "log, boxcox, normal-score"),
        ("--boxcox-power 0.5", "goes with --transform boxcox"),
        ("--value dist --transform log", "zero or negative in rows"),
        ("--model plate.json", "thin-plate model is valid only with a linear drift"),
        ("--model line.json --mean 400", "linear model has no sill"),
    ],
)
def test_bad_input_is_named(job, tmp_path, options, message):
    (tmp_path / "short.json").write_text('{"mean": [1], "covariance": [[1]]}')
    (tmp_path / "flat.json").write_text('{"mean": [1], "covariance": [[0]]}')
    gk.write_model(gk.ThinPlate(1), "plate.json")
    gk.write_model(gk.Linear(1), "line.json")
    assert message in refusal_of(*job, *options.split(), "-o", "z.tif")


def test_the_idaho_wells_with_the_dem_as_drift(shared_data, tmp_path):
    folder = shared_data / "esrp_groundwater"
    wells = pd.read_csv(folder / "esrp_wells.csv")
    options = {"x": "lon", "y": "lat", "crs": "EPSG:4269", "drift": folder / "esrp_dem.tif"}
    gk.krige(wells[::2], "water_level", tmp_path / "level.tif", **options)
    with rasterio.open(tmp_path / "level.tif") as raster:
        assert raster.crs.to_epsg() == 26912
        found = np.ravel(list(raster.sample(wells[1::2][["x", "y"]].to_numpy())))
    assert np.nanmedian(np.abs(found - wells.water_level[1::2])) < 0.05 * wells.water_level.std()
