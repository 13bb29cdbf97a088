"""Runs that are really interrupted, killed, starved of disk, or raced."""

import signal
import subprocess
import sys
import time
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil

import geokrige as gk
from tests.support import command, refusal_of

pytestmark = pytest.mark.slow
IS_WINDOWS = sys.platform == "win32"
on_posix = pytest.mark.skipif(IS_WINDOWS, reason="it needs POSIX signals or limits")


NAMES = ["out.tif", "out_variance.tif"]


def start(given, folder, *more, threads=1, **how):
    given = [*given, "-o", folder / "out.tif", "--threads", threads, *more]
    words = [sys.executable, "-m", "geokrige", *map(str, given)]
    # Under Wine, a child cannot inherit the streams that pytest captures.
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    return subprocess.Popen(words, **streams, text=True, **how)


def contents(folder):
    return [(folder / name).read_bytes() for name in NAMES]


def midway(process, folder, tiles=30):
    journal = folder / ".out.tif.partial/journal"
    while not journal.exists() or journal.read_bytes().count(b"\n") < tiles:
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.005)
    return process


def resume(job, folder):
    process = start(job[0], folder, "--resume", threads=2)
    assert "Resuming after" in process.communicate()[1]
    assert contents(folder) == job[1]
    assert sorted(path.name for path in folder.iterdir()) == NAMES


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """The arguments of a run of some seconds, and the bytes that it writes when left alone."""
    folder = tmp_path_factory.mktemp("whole")
    table = pd.DataFrame(np.random.default_rng(0).uniform(0, 2100, (3000, 3)), columns=["x", "y", "v"])
    table.to_csv(folder / "in.csv", index=False)
    gk.write_model(gk.Nugget(1) + gk.Spherical(9, 300), folder / "model.json")
    given = ["krige", folder / "in.csv", "--value", "v", "--model", folder / "model.json", "--cell-size", 1]
    given += ["--bounds", 0, 0, 2100, 700, "--max-samples", 24, "--tile-size", 64]
    assert start(given, folder).wait() == 0
    return given, contents(folder)


@pytest.mark.parametrize("stop", [pytest.param("interrupt", marks=on_posix), "kill"])
def test_earlier_outputs_survive_and_resuming_gives_the_same_bytes(job, tmp_path, stop):
    for name in NAMES:
        (tmp_path / name).write_text("earlier")
    # A shell makes its background jobs deaf to Ctrl-C.
    how = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)} if stop == "interrupt" else {}
    process = midway(start(job[0], tmp_path, "--overwrite", **how), tmp_path)
    process.send_signal(signal.SIGINT) if stop == "interrupt" else process.kill()
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == (130 if stop == "interrupt" else 1 if IS_WINDOWS else -9)
    assert contents(tmp_path) == [b"earlier"] * 2
    resume(job, tmp_path)


def test_a_damaged_draft_is_mended_and_changed_inputs_are_refused(job, tmp_path):
    process = midway(start(job[0], tmp_path), tmp_path, 60)
    process.kill()
    process.communicate()
    given = [*job[0], "-o", tmp_path / "out.tif", "--resume"]
    assert "differs from this one in: search" in refusal_of(*given, "--min-samples", 2)
    assert "samples" in refusal_of(*given, "--error", 0.5)
    with (tmp_path / ".out_variance.tif.partial/out_variance.tif").open("r+b") as draft:
        draft.seek(draft.seek(0, 2) // 2)
        draft.write(bytes(100))
    resume(job, tmp_path)


@on_posix
@pytest.mark.parametrize("share", [0.3, 0.9], ids=["among the tiles", "among the overviews"])
def test_a_write_that_fails_loses_nothing(job, tmp_path, share):
    import resource

    limit = int(share * max(map(len, job[1])))
    process = start(
        job[0], tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    )
    assert "--resume" in process.communicate()[1]
    assert process.returncode == 2
    assert not list(tmp_path.glob("*.tif"))
    resume(job, tmp_path)


def test_a_second_run_cannot_touch_the_same_output(job, tmp_path):
    first = midway(start(job[0], tmp_path), tmp_path)
    # Windows cannot pause a process, but there the run outlasts the two refusals.
    pause = (lambda _: None) if IS_WINDOWS else (lambda name: first.send_signal(getattr(signal, name)))
    pause("SIGSTOP")
    try:
        for name in NAMES:
            assert "Another run is writing" in refusal_of(*job[0], "-o", tmp_path / name, "--overwrite")
    finally:
        pause("SIGCONT")
    first.communicate()
    assert contents(tmp_path) == job[1]


def test_too_little_space_is_refused_before_the_fit(sample_rasters, tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda path: namedtuple("Usage", "free")(10**6))
    result = command(
        "krige", sample_rasters / "meuse.gpkg", "--value", "zinc", "-o", tmp_path / "z.tif", "--cell-size", 1
    )
    assert (result.exit_code, "Fitted" in result.stderr) == (2, False)
    assert "has 1 MB free" in result.stderr


def test_a_cloud_optimized_geotiff(job, tmp_path):
    assert start(job[0], tmp_path, "--cog").wait() == 0
    with (
        rasterio.open(tmp_path / "out.tif") as cog,
        rasterio.MemoryFile(job[1][0]) as memory,
        memory.open() as plain,
    ):
        np.testing.assert_array_equal(cog.read(), plain.read())
        assert (cog.descriptions, cog.tags(1), cog.transform) == (
            plain.descriptions,
            plain.tags(1),
            plain.transform,
        )
        assert cog.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        levels = [None, *range(len(cog.overviews(1)))]
        directories, blocks = (
            [int(cog.get_tag_item(item, "TIFF", 1, level)) for level in levels]
            for item in ("IFD_OFFSET", "BLOCK_OFFSET_0_0")
        )
    # Every directory comes first, and then the data from the coarsest overview to the full image.
    assert len(levels) > 2
    assert directories + blocks[::-1] == sorted(directories + blocks)
