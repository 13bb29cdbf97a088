"""What every kind of mask shares: it removes the right cells, and changes no other."""

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

import geokrige as gk
from geokrige.kriging.jobs import KrigingJob
from tests.support import band, notice, write_raster

RANDOM = np.random.default_rng(4)
CORNER = np.array([500_000, 5_000_000])
COORDS = CORNER + RANDOM.normal(500, 130, (150, 2))
SAMPLES = gk.Samples(COORDS, RANDOM.lognormal(size=150), "EPSG:32632")
MODEL = gk.Nugget(0.1) + gk.Exponential(1, 400)
GRID = gk.Grid.from_bounds(*CORNER, *(CORNER + 1000), cell_size=11, crs=SAMPLES.crs)
IN_DEGREES = gk.Grid.from_bounds(8.999, 45.152, 9.014, 45.164, cell_size=0.00017, crs="EPSG:4326")


def centres(grid):
    rows, columns = np.indices(grid.shape).reshape(2, -1) + 0.5
    to_working = Transformer.from_crs(grid.crs, SAMPLES.crs, always_xy=True)
    return np.column_stack(to_working.transform(*grid.position(columns, rows)))


def clipping(kind, points, folder):
    """The keywords, and the points that they should keep."""
    in_hull, near = Delaunay(COORDS).find_simplex(points) >= 0, cdist(points, COORDS).min(axis=1) <= 47
    if kind == "raster":
        flags = np.random.default_rng(0).random((11, 11)) < 0.4
        place = Affine(70.3, 0, CORNER[0] + 100, 0, 70.3, CORNER[1] + 100)
        padded, (columns, rows) = np.pad(flags, 9), ((points - CORNER - 100) // 70.3).astype(int).T + 9
        path = write_raster(folder / "mask.tif", flags.astype("uint8"), place, SAMPLES.crs)
        return {"mask": path}, padded[rows, columns]
    return {
        "hull": ({"mask": "hull"}, in_hull),
        "distance": ({"max_distance": 47}, near),
        "both": ({"mask": "hull", "max_distance": 47}, in_hull & near),
    }[kind]


@pytest.mark.parametrize("grid", [GRID, IN_DEGREES], ids=["metres", "degrees"])
@pytest.mark.parametrize("kind", ["hull", "distance", "both", "raster"])
@pytest.mark.parametrize("search", [None, gk.Search(12)], ids=["default", "moving"])
def test_kept_cells_keep_their_bits(kind, grid, search, tmp_path):
    given, kept = clipping(kind, centres(grid), tmp_path)
    kept, kriging = kept.reshape(grid.shape), gk.Kriging(SAMPLES, MODEL, search=search)
    assert 0.05 < kept.mean() < 0.6
    whole = kriging.predict(grid)
    for tile_size in (16, None):
        clipped = kriging.predict(grid, **given, tile_size=tile_size)
        np.testing.assert_array_equal(clipped.status, np.where(kept, gk.Status.OK, gk.Status.MASKED))
        np.testing.assert_array_equal(clipped.prediction, np.where(kept, whole.prediction, np.nan))
        np.testing.assert_array_equal(clipped.variance, np.where(kept, whole.variance, np.nan))


def test_kept_cells_of_realisations_keep_their_bits(tmp_path):
    given, kept = clipping("both", centres(GRID), tmp_path)
    kriging = gk.Kriging(SAMPLES, MODEL, search=gk.Search(12), transform="log")
    expected = np.where(kept.reshape(GRID.shape), kriging.simulate(GRID, 2, discretize=2), np.nan)
    np.testing.assert_array_equal(kriging.simulate(GRID, 2, discretize=2, **given), expected)
    gk.write_realizations(kriging, GRID, tmp_path / "a.tif", 2, discretize=2, dtype="float64", **given)
    np.testing.assert_array_equal(band(tmp_path / "a.tif", 2), expected[1])


@pytest.mark.parametrize("job", [gk.krige, gk.simulate])
@pytest.mark.parametrize("given", [{"mask": "hull"}, {"max_distance": 47}])
def test_the_default_grid_is_that_of_the_whole_map(job, given, tmp_path):
    usual = {"model": MODEL, "support": "point"}
    whole = job(SAMPLES, output=tmp_path / "whole.tif", **usual)
    clipped = job(SAMPLES, output=tmp_path / "clipped.tif", **usual, **given)
    assert clipped["grid"] == whole["grid"]
    cells = band(tmp_path / "clipped.tif")
    assert np.isnan(cells).sum() == clipped["statuses"]["masked"] > 1000
    np.testing.assert_array_equal(cells, np.where(np.isnan(cells), np.nan, band(tmp_path / "whole.tif")))


@pytest.mark.parametrize("kind", ["hull", "distance", "raster"])
def test_masked_tiles_are_not_solved(kind, tmp_path, monkeypatch):
    given, kept = clipping(kind, centres(GRID), tmp_path)
    solved, compute = [], KrigingJob.compute
    monkeypatch.setattr(KrigingJob, "compute", lambda job, run: solved.append(1) or compute(job, run))
    gk.Kriging(SAMPLES, MODEL).predict(GRID, **given, tile_size=16)
    rows, columns = np.nonzero(kept.reshape(GRID.shape))
    assert len(solved) == len(set(zip(rows // 16, columns // 16, strict=True))) < 36


def test_a_file_named_hull_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given, kept = clipping("raster", centres(GRID), tmp_path)
    given["mask"].rename("hull")
    status = gk.Kriging(SAMPLES, MODEL).predict(GRID, mask="hull").status
    np.testing.assert_array_equal(status.ravel() == gk.Status.OK, kept)


def test_samples_on_a_line_have_no_hull():
    line = gk.Samples([[0, 0], [1, 1], [3, 3]], [1, 2, 3])
    with pytest.raises(gk.GeokrigeError, match="max_distance"):
        gk.Kriging(line, MODEL).predict(gk.Grid.around(line), mask="hull")


def test_a_mask_and_a_distance_may_leave_nothing():
    corner = shapely.box(*CORNER, *(CORNER + 30))
    with notice("mask-empty"):
        gk.Kriging(SAMPLES, MODEL).predict(GRID, mask=corner, max_distance=20)


@pytest.mark.parametrize("changed", ["max_distance", "cells"])
def test_resuming_needs_the_same_clipping(changed, tmp_path):
    def interrupt(stage, done, total):
        if done > total / 2:
            raise KeyboardInterrupt

    kriging, given = gk.Kriging(SAMPLES, MODEL), clipping("raster", centres(GRID), tmp_path)[0]
    given |= {"max_distance": 60, "tile_size": 16}
    gk.write_geotiff(kriging, GRID, tmp_path / "unbroken.tif", **given)
    for name in ("same.tif", "other.tif"):
        with pytest.raises(KeyboardInterrupt):
            gk.write_geotiff(kriging, GRID, tmp_path / name, **given, progress=interrupt)
    gk.write_geotiff(kriging, GRID, tmp_path / "same.tif", **given, resume=True)
    assert (tmp_path / "same.tif").read_bytes() == (tmp_path / "unbroken.tif").read_bytes()
    if changed == "cells":
        with rasterio.open(given["mask"], "r+") as mask:
            mask.write(1 - mask.read())
    else:
        given["max_distance"] = 61
    with pytest.raises(gk.GeokrigeError, match="differs from this one in: mask"):
        gk.write_geotiff(kriging, GRID, tmp_path / "other.tif", **given, resume=True)
