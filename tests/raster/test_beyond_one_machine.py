"""A real Dask scheduler with two worker processes on loopback; and xarray."""

import os
import shutil
import signal

import numpy as np
import pytest
import rasterio
from affine import Affine

import geokrige as gk
from tests.support import CORNER_MODEL, CORNER_VALUES, CORNERS, refusal_of, summary_of

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("dask")
MODEL = gk.Nugget(0.05) + gk.Exponential(0.5, (900, 500), (40,))


@pytest.fixture(scope="module")
def client():
    how = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **how) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize("name", ["krige", "simulate"])
def test_workers_without_the_files_write_the_same_bytes(client, sample_rasters, tmp_path, monkeypatch, name):
    # The workers were started elsewhere, so these relative paths lead nowhere for them.
    monkeypatch.chdir(tmp_path)
    for file in ("meuse_distance.tif", "meuse_outline.gpkg"):
        shutil.copy(sample_rasters / file, file)
    assert not any(client.run(os.path.exists, "meuse_distance.tif").values())
    gk.write_model(MODEL, "model.json")
    given = [
        name,
        sample_rasters / "meuse.gpkg",
        "--value",
        "zinc",
        "--model",
        "model.json",
        "--transform",
        "log",
    ]
    given += [
        "--drift",
        "meuse_distance.tif",
        "--mask",
        "meuse_outline.gpkg",
        "--to-crs",
        "EPSG:32631",
        "--tile-size",
        32,
    ]
    here = summary_of(*given, "--cell-size", 40, "-o", "here.tif")
    there = summary_of(*given, "--cell-size", 40, "-o", "there.tif", "--scheduler", client.scheduler.address)
    assert here["statuses"]["ok"] > 2000
    for local, remote in zip(here["outputs"].values(), there["outputs"].values(), strict=True):
        assert (tmp_path / local).read_bytes() == (tmp_path / remote).read_bytes()


def test_a_worker_may_be_killed_midway(client, sample_rasters, tmp_path):
    kriging = gk.Kriging(
        gk.read_samples(sample_rasters / "meuse.gpkg", "zinc"),
        MODEL,
        search=gk.Search(16),
        drift=lambda at: at[:, 0],
    )
    grid, victims, in_flight = (
        gk.Grid.around(kriging.samples, cell_size=6),
        [*client.run(os.getpid).values()][:1],
        [],
    )

    def kill(stage, done, total):
        in_flight.append(len(client.futures))
        if done > total / 4 and victims:
            os.kill(victims.pop(), signal.SIGKILL)

    gk.write_geotiff(kriging, grid, tmp_path / "there.tif", tile_size=64, scheduler=client, progress=kill)
    gk.write_geotiff(kriging, grid, tmp_path / "here.tif", tile_size=64)
    assert not victims
    assert 2 < max(in_flight) < 16 < len(in_flight) / 4
    assert (tmp_path / "here.tif").read_bytes() == (tmp_path / "there.tif").read_bytes()
    client.wait_for_workers(2)
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert "geokrige" not in str(plugins)


def test_a_bad_address_is_refused(sample_rasters, tmp_path):
    given = ["krige", sample_rasters / "meuse.gpkg", "--value", "zinc", "-o", tmp_path / "z.tif"]
    assert "Cannot reach a Dask scheduler" in refusal_of(*given, "--scheduler", "nonsense://")


@pytest.mark.parametrize("transform", [Affine(2, 0, 5e5, 0, -5, 10), Affine(2, 1, 5e5, 1, -2, 10)])
def test_rioxarray_understands_the_dataset(tmp_path, transform):
    pytest.importorskip("rioxarray")
    kriging = gk.Kriging(gk.Samples(CORNERS + np.array([5e5, 0]), CORNER_VALUES, crs=32633), CORNER_MODEL)
    grid = gk.Grid(transform, 5, 2)
    estimate = kriging.predict(grid, quantiles=[0.5])
    dataset = estimate.to_xarray()
    assert list(dataset) == ["prediction", "variance", "status", "quantile_0.5"]
    dataset["variance"].rio.to_raster(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert (raster.crs.to_epsg(), raster.transform) == (32633, grid.transform)
        np.testing.assert_array_equal(raster.read(1), estimate.variance)
