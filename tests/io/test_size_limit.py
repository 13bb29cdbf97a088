import bz2
import gzip
import lzma
import tracemalloc
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.support import CORNER_MODEL, CORNER_SAMPLES, refusal_of


def write_rows(path, count):
    """A table that packs well, so that only its unpacked size can pass the limit."""
    table = pd.DataFrame({"x": np.arange(count) % 7, "y": 1000, "v": 1234.5})
    text = table.to_csv(index=False).encode()
    packers = {".gz": gzip.compress, ".bz2": bz2.compress, ".xz": lzma.compress, ".csv": bytes}
    if path.suffix in packers:
        path.write_bytes(packers[path.suffix](text))
    elif path.suffix == ".zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("table.csv", text)
    elif path.suffix == ".xlsx":
        table[: count // 8].to_excel(path, index=False)
    elif path.suffix == ".parquet":
        pytest.importorskip("pyarrow")
        table.to_parquet(path)
    else:
        # A Shapefile is to pass the limit only with its .dbf.
        part = table[: count // (2 if path.suffix == ".gpkg" else 5)]
        geopandas.GeoDataFrame(part, geometry=shapely.points(part[["x", "y"]].to_numpy()), crs=28992).to_file(
            path
        )
    return path


@pytest.mark.slow
@pytest.mark.parametrize(
    "suffix", ["csv", "csv.gz", "csv.bz2", "csv.xz", "zip", "xlsx", "parquet", "gpkg", "geojson", "shp"]
)
def test_a_file_that_unpacks_beyond_the_limit_is_refused_until_that_is_raised(suffix, tmp_path, monkeypatch):
    path = write_rows(tmp_path / f"large.{suffix}", 100_000)
    monkeypatch.setenv("GEOKRIGE_MAX_INPUT_MB", "1")
    with pytest.raises(gk.GeokrigeError, match=r"limit of 1 MB.*GEOKRIGE_MAX_INPUT_MB"):
        gk.read_samples(path, "v")
    monkeypatch.setenv("GEOKRIGE_MAX_INPUT_MB", "20")
    assert len(read_table(path)) >= 12_500


def test_long_texts_in_a_parquet_file_count_towards_the_limit(tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    notes = [f"{row}" + "x" * 10_000 for row in range(200)]
    pd.DataFrame({"note": notes}).to_parquet(tmp_path / "notes.parquet")
    monkeypatch.setenv("GEOKRIGE_MAX_INPUT_MB", "1")
    with pytest.raises(gk.GeokrigeError, match="limit of 1 MB"):
        read_table(tmp_path / "notes.parquet")


def test_a_packed_file_is_refused_without_being_held_in_memory(tmp_path, monkeypatch):
    (tmp_path / "vast.csv.gz").write_bytes(gzip.compress(b"1,2,3\n" * 1_000_000) * 400)
    monkeypatch.setenv("GEOKRIGE_MAX_INPUT_MB", "200")
    tracemalloc.start()
    said = refusal_of("fit", tmp_path / "vast.csv.gz", "--value", "3")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "limit of 200 MB" in said
    assert peak < 100e6


def test_a_limit_that_is_no_number_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOKRIGE_MAX_INPUT_MB", "1GB")
    with pytest.raises(gk.GeokrigeError, match="GEOKRIGE_MAX_INPUT_MB must be a whole number"):
        read_table(write_rows(tmp_path / "small.csv", 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "read",
    [gk.read_model, gk.estimate, lambda path: gk.Kriging(CORNER_SAMPLES, CORNER_MODEL, prior=path)],
    ids=["model", "plan", "prior"],
)
def test_a_settings_file_may_hold_ten_megabytes(read, tmp_path):
    (path := tmp_path / "settings").write_bytes(b" " * (10_000_000 + 1))
    with pytest.raises(gk.GeokrigeError, match="limit of 10 MB"):
        read(path)
    path.write_bytes(b" " * 10_000_000)
    with pytest.raises(gk.GeokrigeError, match=r"not valid JSON|is missing"):
        read(path)
