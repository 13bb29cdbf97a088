import sqlite3
import zipfile
from contextlib import closing

import geopandas
import numpy as np
import pyogrio.raw
import pytest
import shapely

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.cases import point_layer
from tests.support import CORNER_MODEL, CORNER_SAMPLES

LONG = 123_456_789_012_345_678


@pytest.mark.parametrize("folder", ["!data", "a;b", "plain"])
@pytest.mark.parametrize("name", ["p.gpkg", "new!p.shp", "p;1.geojson", "p!.zip"])
def test_the_named_file_is_read(tmp_path, monkeypatch, folder, name):
    monkeypatch.chdir(tmp_path)
    for one in (folder, "data"):
        (tmp_path / one).mkdir()
    point_layer().head(1).to_file("data/p.gpkg")
    stem, suffix = name.split(".")
    point_layer().to_file(f"made.{suffix.replace('zip', 'shp')}")
    for part in list(tmp_path.glob("made.*")):
        if suffix == "zip":
            with zipfile.ZipFile(tmp_path / folder / name, "a") as archive:
                archive.write(part, f"inner/{part.name}")
        else:
            part.rename(tmp_path / folder / f"{stem}{part.suffix}")
    samples = gk.read_samples(f"{folder}/{name}", "v")
    assert (len(samples), samples.crs.to_epsg()) == (3, 32631)


def query(path, sql):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(sql).fetchall()


@pytest.mark.parametrize("key", ["id", "fid", "status"])
def test_targets_keep_their_keys_digits_and_types(tmp_path, key):
    fields = {
        key: np.array([7, 20, 31]),
        "parcel": np.array([LONG, 0, LONG + 1]),
        "count": np.array([1, 0, 2], dtype="int32"),
        "is_dry": np.array([True, False, False]),
        "day": np.array(["2024-02-29", "NaT", "1966-01-02"], dtype="datetime64[D]"),
    }
    is_null = np.array([False, True, False])
    pyogrio.raw.write(
        at := tmp_path / "at.gpkg",
        shapely.to_wkb(shapely.points([[1, 1], [2, 2], [3, 3]])),
        list(fields.values()),
        list(fields),
        field_mask=[None, *[is_null] * 4],
        geometry_type="Point",
        crs="EPSG:32631",
        layer_options={"FID": key},
    )
    samples = gk.Samples(CORNER_SAMPLES.coords, CORNER_SAMPLES.values, 32631)
    for suffix in ("gpkg", "csv", "dat"):
        gk.krige(samples, output=tmp_path / f"out.{suffix}", model=CORNER_MODEL, at=at)
    names, out = ", ".join(fields), tmp_path / "out.gpkg"
    kept = names.replace("status", "status_input")
    assert query(out, f"SELECT {kept} FROM out") == query(at, f"SELECT {names} FROM at")
    types = "SELECT type, pk FROM pragma_table_info('{}') LIMIT 6"
    assert query(out, types.format("out")) == query(at, types.format("at"))
    assert f"31,{LONG + 1},2,False,1966-01-02," in (tmp_path / "out.csv").read_text()
    assert f" 31 {LONG + 1} 2 0 " in (tmp_path / "out.dat").read_text()


def test_a_key_that_only_counts_the_rows_is_no_column(tmp_path):
    point_layer().to_file(tmp_path / "p.gpkg")
    assert list(read_table(tmp_path / "p.gpkg")) == list(geopandas.read_file(tmp_path / "p.gpkg"))
