"""A real Dask scheduler with two worker processes on loopback."""

import os
import shutil
import signal
from pathlib import Path

import pytest
import rasterio

import geokrige as gk
from geokrige.base.notices import collect_notices
from tests.layouts import MODELS, samples_of
from tests.support import refusal_of, summary_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("dask")]


distributed = pytest.importorskip("distributed")
MODEL = gk.Nugget(0.05) + gk.Exponential(0.5, (900, 500), (40,))
JOINT = gk.Coregionalization(["zinc", "lead"], structures=[(gk.Spherical(1e4, 900), [[9, 2], [2, 1]])])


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


@pytest.mark.parametrize("mask", ["hull", "meuse_distance.tif"])
def test_workers_clip_without_the_file_of_the_mask(client, sample_rasters, tmp_path, monkeypatch, mask):
    monkeypatch.chdir(tmp_path)
    shutil.copy(sample_rasters / "meuse_distance.tif", tmp_path)
    given = {"model": MODEL, "mask": mask, "max_distance": 150, "cell_size": 40, "tile_size": 32}
    here = gk.krige(sample_rasters / "meuse.gpkg", "zinc", "here.tif", **given)
    gk.krige(sample_rasters / "meuse.gpkg", "zinc", "there.tif", **given, scheduler=client)
    assert min(here["statuses"]["ok"], here["statuses"]["masked"]) > 1000
    assert (tmp_path / "here.tif").read_bytes() == (tmp_path / "there.tif").read_bytes()


def test_the_fast_default_gives_the_same_bits_on_workers_and_after_resuming(client, tmp_path):
    samples = samples_of("gaps", MODELS["nested"], 2200)
    job = {"model": MODELS["nested"], "cell_size": 12, "trend": 1, "dtype": "float64"}
    here = gk.krige(samples, **job, output=tmp_path / "here.tif")
    there = gk.krige(samples, **job, output=tmp_path / "there.tif", tile_size=32, scheduler=client)

    def interrupt(stage, done, total):
        if stage == "kriging" and done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gk.krige(samples, **job, output=tmp_path / "resumed.tif", tile_size=16, progress=interrupt)
    resumed = gk.krige(samples, **job, output=tmp_path / "resumed.tif", threads=1, resume=True)
    assert here["solver"] == "fast"
    for other in (there, resumed):
        for name, path in here["outputs"].items():
            with rasterio.open(path) as first, rasterio.open(other["outputs"][name]) as second:
                assert first.read().tobytes() == second.read().tobytes()


def test_workers_fill_a_raster_with_the_same_bytes(client, sample_rasters, tmp_path):
    given = {"model": gk.Exponential(0.05, 2000), "max_distance": 200}
    source = sample_rasters / "meuse_distance.tif"
    here = gk.fill(source, tmp_path / "here.tif", **given)
    there = gk.fill(source, tmp_path / "there.tif", scheduler=client, **given)
    assert here["statuses"]["ok"] > 500
    for local, remote in zip(here["outputs"].values(), there["outputs"].values(), strict=True):
        assert (tmp_path / local).read_bytes() == (tmp_path / remote).read_bytes()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("krige", {"value": "soil", "classes": True, "by": "lime"}),
        ("krige", {"value": ["zinc", "lead"], "by": "lime", "thresholds": 300, "indicator": True}),
        ("simulate", {"value": "soil", "classes": True, "realizations": 2}),
        ("simulate", {"value": ["zinc", "lead"], "by": "lime", "realizations": 2, "model": JOINT}),
    ],
)
def test_combined_jobs_run_on_workers_and_resume(client, sample_rasters, tmp_path, name, options):
    options = {"model": MODEL, "cell_size": 80, "tile_size": 16, "max_samples": 12, **options}

    def run(output, **more):
        summary = getattr(gk, name)(
            sample_rasters / "meuse.gpkg", output=tmp_path / output, **options, **more
        )
        return [Path(path).read_bytes() for path in summary["outputs"].values()]

    def stop(stage, done, total):
        if stage in ("kriging", "simulating") and done > total / 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run("resumed.tif", progress=stop)
    with collect_notices() as notices:
        resumed = run("resumed.tif", resume=True)
    assert "nothing-to-resume" not in {one.code for one in notices}
    assert run("here.tif") == run("there.tif", scheduler=client) == resumed
