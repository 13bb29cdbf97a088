"""The worker, driven by the plugin's own client. That needs no QGIS, so it runs on every system."""

import os
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio

import geokrige as gk
from qgis_plugin import engine as client
from qgis_plugin.output_files import is_same_file, publish
from qgis_plugin.processes import Cancelled, Listener, Problem

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("worker")]


@pytest.fixture(scope="module")
def engine():
    # This start.py has no source beside it, so it takes the package under test, which is compiled already.
    started = client.Engine(sys.executable)
    yield started
    started.close()


@pytest.fixture
def zinc(sample_rasters, tmp_path):
    gk.write_model(gk.Nugget(2e4) + gk.Spherical(1.3e5, 900), tmp_path / "model.json")
    return {
        "source": str(sample_rasters / "meuse.gpkg"),
        "value": "zinc",
        "model": str(tmp_path / "model.json"),
    }


def test_a_run_equals_the_function_in_a_folder_with_any_name(engine, zinc, tmp_path):
    folder = tmp_path / "карта é [1]"
    folder.mkdir()
    outputs = {"prediction": str(folder / "a.tif"), "variance": str(folder / "b.tif")}
    engine.run(Listener(), "krige", outputs, **zinc, cell_size=100)
    gk.krige(**zinc, output=tmp_path / "own.tif", cell_size=100)
    assert sorted(path.name for path in folder.glob("*.tif")) == ["a.tif", "b.tif"]
    with rasterio.open(outputs["variance"]) as made, rasterio.open(tmp_path / "own_variance.tif") as own:
        np.testing.assert_array_equal(made.read(), own.read())


def test_messages_use_the_labels_and_list_their_remedies(engine, tmp_path):
    table = pd.DataFrame(np.random.default_rng(0).uniform(0, 900, (40, 3)), columns=["x", "y", "v"])
    table.loc[3, "v"] = -9999
    table.to_csv(tmp_path / "in.csv", index=False)
    data = {"source": str(tmp_path / "in.csv"), "value": "v", "options": {"crs": "EPSG:32631"}}
    notice = next(
        one
        for one in engine.ask(Listener(), "describe", data=data)["notice_details"]
        if "9999" in one["text"]
    )
    assert "give “No-data value” as “none”" in notice["text"]
    assert notice["remedies"] == [{"option": "nodata", "value": "none"}]
    data["options"] |= {"nodata": "none", "transform": "log"}
    with pytest.raises(Problem, match="“Transform” as “Auto” or “Transform” as “Normal score”") as refusal:
        engine.ask(Listener(), "describe", data=data)
    assert [tuple(one.values()) for one in refusal.value.remedies] == [
        ("transform", "auto"),
        ("transform", "normal-score"),
        ("nodata", 0),
    ]


def test_cancelling_leaves_nothing_and_the_next_request_is_served(engine, zinc, tmp_path):
    folder, stages = tmp_path / "out", []
    folder.mkdir()
    listener = Listener(
        progress=lambda stage, share: stages.append(stage), is_cancelled=lambda: "kriging" in stages
    )
    with pytest.raises(Cancelled):
        engine.run(listener, "krige", {"prediction": str(folder / "a.tif")}, **zinc, cell_size=0.5)
    assert not list(folder.iterdir())
    assert engine.ask(Listener(), "read_model", path=zinc["model"])["nugget"] == 2e4


@pytest.mark.skipif(os.name != "nt", reason="only Windows locks open files")
def test_an_open_output_is_refused_before_the_work_and_a_late_one_loses_nothing(engine, zinc, tmp_path):
    old, drafts = [tmp_path / "a.tif", tmp_path / "b.tif"], [tmp_path / "draft_a", tmp_path / "draft_b"]
    for path in [*old, *drafts]:
        path.write_text("old" if path in old else "new")
    stages = []
    with old[0].open():
        outputs = dict(zip(("prediction", "variance"), map(str, old), strict=True))
        with pytest.raises(Problem, match="close it"):
            engine.run(Listener(progress=lambda *stage: stages.append(stage)), "krige", outputs, **zinc)
        with pytest.raises(Problem, match="earlier outputs are unchanged"):
            publish({str(draft): str(path) for draft, path in zip(drafts, old, strict=True)})
    assert not stages
    assert [path.read_text() for path in old] == ["old", "old"]
    assert [path.read_text() for path in tmp_path.glob("a_new_*/*.tif")] == ["new", "new"]
    assert is_same_file(old[0].as_posix().upper(), str(old[0]))
