import json
import tracemalloc
from functools import partial

import geopandas
import numpy as np
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil
import shapely
from affine import Affine
from numpy.testing import assert_allclose
from pyproj import Transformer

import geokrige as gk
from tests.oracles import dense
from tests.support import CORNER_MODEL, CORNER_SAMPLES, CORNER_VALUES, CORNERS, band, notice, write_raster


@pytest.fixture(scope="module")
def meuse(sample_rasters):
    samples = gk.read_samples(sample_rasters / "meuse.gpkg", value="zinc")
    return gk.Kriging(samples, gk.Nugget(2e4) + gk.Spherical(1.3e5, (1200, 600), (35,)), search=gk.Search(16))


def test_both_files_are_north_up_masked_named_and_described(tmp_path):
    folder = tmp_path / "relevé d'été"
    folder.mkdir()
    shift = [500_000, 6_000_000]
    kriging = gk.Kriging(gk.Samples(CORNERS + shift, CORNER_VALUES, "EPSG:32632", name="pH"), CORNER_MODEL)
    grid = gk.Grid.from_bounds(499_999, 5_999_999, 500_015, 6_000_011, cell_size=2)
    mask = shapely.box(499_990, 5_999_990, 500_011, 6_000_020)
    summary = gk.write_geotiff(kriging, grid, folder / "é.tif", mask=mask, support="point")
    assert sorted(path.name for path in folder.iterdir()) == ["é.tif", "é_variance.tif"]
    assert summary["statuses"] == {"ok": 36, "masked": 12}
    for layer, at_samples in (("prediction", CORNER_VALUES), ("variance", 0)):
        with rasterio.open(summary["outputs"][layer]) as raster:
            values = raster.read(1, masked=True)
            assert (raster.shape, raster.crs.to_epsg(), raster.descriptions) == (
                (6, 8),
                32632,
                (f"pH {layer}",),
            )
            assert np.ravel(list(raster.sample(CORNERS + shift))) == pytest.approx(at_samples, abs=1e-6)
            assert values.mask.tolist() == [[False] * 6 + [True] * 2] * 6
            assert (raster.profile["tiled"], raster.compression.name) == (True, "deflate")
            tags = {name.removeprefix("STATISTICS_"): float(value) for name, value in raster.tags(1).items()}
            expected = {
                "MINIMUM": values.min(),
                "MAXIMUM": values.max(),
                "MEAN": values.mean(),
                "STDDEV": values.std(),
            }
            assert tags == pytest.approx({**expected, "VALID_PERCENT": 75})
            settings = json.loads(raster.tags()["GEOKRIGE_SETTINGS"])
            assert (settings["search"]["max_samples"], settings["support"]) == ("all", "point")
            assert settings["model"]["structures"][0]["ranges"] == [20]


@pytest.mark.parametrize("tile_size", [1, 50, 256, 1000])
def test_the_files_hold_the_bits_of_predict_for_any_tile_size(meuse, sample_rasters, tmp_path, tile_size):
    grid, mask = gk.Grid.around(meuse.samples, cell_size=13), sample_rasters / "meuse_outline.gpkg"
    gk.write_geotiff(
        meuse, grid, tmp_path / "z.tif", mask=mask, dtype="float64", tile_size=tile_size, threads=3
    )
    estimate = meuse.predict(grid, mask=mask, threads=1)
    np.testing.assert_array_equal(band(tmp_path / "z.tif"), estimate.prediction)
    np.testing.assert_array_equal(band(tmp_path / "z_variance.tif"), estimate.variance)
    inside = shapely.intersects_xy(geopandas.read_file(mask).geometry[0], *dense.cell_centres(grid).T)
    np.testing.assert_array_equal(estimate.status.ravel(), np.where(inside, gk.Status.OK, gk.Status.MASKED))


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.004, 0, 5.72, 0, -0.003, 50.995)),
        ("EPSG:28992", Affine(200, 80, 178_500, 80, -200, 333_000)),
    ],
)
def test_a_template_keeps_its_crs_and_transform(meuse, tmp_path, crs, transform):
    grid = gk.Grid.like(write_raster(tmp_path / "like.tif", np.zeros((9, 11), "uint8"), transform, crs))
    gk.write_geotiff(meuse, grid, tmp_path / "z.tif", dtype="float64")
    with rasterio.open(tmp_path / "z.tif") as raster:
        assert (raster.crs, raster.transform, raster.shape) == (crs, transform, (9, 11))
    to_working = Transformer.from_crs(crs, 28992, always_xy=True).transform
    for row, column in ((0, 0), (4, 7), (8, 10)):
        cells = np.r_[[[0, 0]], dense.block_nodes((1, 1))] + [column + 0.5, row + 0.5]
        points = np.transpose(to_working(*(np.reshape(transform, (3, 3)) @ np.c_[cells, np.ones(17)].T)[:2]))
        expected = dense.krige(
            meuse.samples, meuse.model, meuse.search, points[:1], nodes=points[1:] - points[0]
        )
        found = band(tmp_path / "z.tif")[row, column], band(tmp_path / "z_variance.tif")[row, column]
        assert found == pytest.approx(expected[:, 0], rel=1e-8)


def test_existing_files_need_overwrite_and_survive_a_cancelled_run(meuse, tmp_path):
    grid = gk.Grid.around(meuse.samples)
    (tmp_path / "z_variance.tif").write_text("earlier")
    with pytest.raises(gk.GeokrigeError, match=r"z_variance.tif exists already.*overwrite="):
        gk.write_geotiff(meuse, grid, tmp_path / "z.tif")

    def cancel(stage, done, total):
        assert not (tmp_path / "z.tif").exists()
        if done > total / 2:
            raise gk.Cancelled

    with pytest.raises(gk.Cancelled):
        gk.write_geotiff(meuse, grid, tmp_path / "z.tif", overwrite=True, tile_size=32, progress=cancel)
    assert (tmp_path / "z_variance.tif").read_text() == "earlier"
    assert not (tmp_path / "z.tif").exists()
    (tmp_path / "z.tif.aux.xml").write_text("statistics of an earlier file")
    gk.write_geotiff(meuse, grid, tmp_path / "z.tif", overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["z.tif", "z_variance.tif"]


@pytest.mark.slow
def test_a_large_raster_gets_overviews_and_is_never_in_memory(meuse, tmp_path):
    grid = gk.Grid.from_bounds(178_600, 329_700, 181_400, 331_000, cell_size=1)
    meuse.predict([[179_000, 330_000]])
    steps = []
    tracemalloc.start()
    gk.write_geotiff(
        meuse,
        grid,
        tmp_path / "z.tif",
        support="point",
        tile_size=64,
        threads=2,
        progress=lambda *step: steps.append(step),
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < grid.width * grid.height * 4 / 3
    assert ("kriging", 2800 * 1300, 2800 * 1300) in steps
    with (
        rasterio.open(tmp_path / "z.tif") as raster,
        rasterio.open(tmp_path / "z.tif", overview_level=0) as half,
    ):
        assert raster.overviews(1) == [2, 4, 8]
        assert half.read(1)[0, 0] == pytest.approx(raster.read(1)[:2, :2].mean())


@pytest.mark.parametrize("scale", [1e25, 1e-25])
def test_numbers_beyond_float32_are_refused(tmp_path, scale):
    kriging = gk.Kriging(gk.Samples(CORNERS, CORNER_VALUES * scale, nodata=()), gk.Spherical(scale**2, 20))
    with pytest.raises(gk.GeokrigeError, match="dtype='float64'"):
        gk.write_geotiff(kriging, gk.Grid.around(kriging.samples), tmp_path / "z.tif")


def test_outputs_are_north_up_in_register_and_share_a_mask(tmp_path):
    folder = tmp_path / "Höhe über dem Meer"
    folder.mkdir()
    grid = gk.Grid.from_bounds(-0.5, -0.5, 14.5, 10.5, cell_size=1)
    gk.write_geotiff(
        gk.Kriging(CORNER_SAMPLES, CORNER_MODEL),
        grid,
        folder / "é.tif",
        mask=shapely.box(-1, -1, 12.4, 11),
        support="point",
    )
    with rasterio.open(folder / "é.tif") as prediction, rasterio.open(folder / "é_variance.tif") as variance:
        assert_allclose(np.ravel(list(prediction.sample(CORNERS))), CORNER_VALUES)
        assert (prediction.shape, prediction.read(1)[0, 0], prediction.transform) == (
            (11, 15),
            3,
            variance.transform,
        )
        assert (prediction.read_masks(1) == variance.read_masks(1)).all()
        assert np.isnan(prediction.read(1)).sum() == 22
        assert prediction.descriptions + variance.descriptions == ("value prediction", "value variance")


def test_layers_left_by_an_earlier_run_are_named(tmp_path):
    job = {"output": tmp_path / "map.tif", "model": CORNER_MODEL, "cell_size": 5, "overwrite": True}
    assert gk.krige(CORNER_SAMPLES, **job, quantiles=0.9)["notices"] == []
    with notice("stale-layers"):
        gk.krige(CORNER_SAMPLES, **job)


@pytest.mark.parametrize("role", ["drift", "mean", "mask", "source of a virtual drift", "export"])
def test_no_writer_replaces_a_raster_that_it_reads(role, tmp_path):
    cells = np.add.outer(np.arange(5.0), np.arange(5.0) ** 2)
    path = write_raster(tmp_path / "in.tif", cells, Affine(4, 0, -5, 0, -4, 15))
    rasterio.shutil.copy(path, virtual := tmp_path / "in.vrt", driver="VRT")
    mean = {"mean": {"mean": path}, "mask": {}, "source of a virtual drift": {"drift": virtual}}
    kriging = gk.Kriging(CORNER_SAMPLES, CORNER_MODEL, **mean.get(role, {"drift": path}))
    grid, mask = gk.Grid.like(path), path if role == "mask" else None
    write = partial(gk.write_geotiff, kriging, grid, mask=mask, max_distance=50)
    with pytest.raises(gk.GeokrigeError, match="is an input"):
        (kriging.predict(grid).to_geotiff if role == "export" else write)(path, overwrite=True)
    np.testing.assert_array_equal(band(path), cells)
