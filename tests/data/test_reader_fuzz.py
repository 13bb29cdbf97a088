"""Damaged files give samples or a refusal, never another exception."""

import gzip
import os
import random

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from geokrige.errors import GeokrigeError
from geokrige.io.samples_reader import read_samples
from geokrige.io.tables.table_reader import read_table

ROUNDS = 25 * int(os.environ.get("GEOKRIGE_FUZZ", "1"))
TABLE = pd.DataFrame({"lon": [5.1, 5.25, 5.3, 5.4], "lat": [50, 50.2, 50.1, 50.3], "v": [1.5, 2, 30, 4]})
TROUBLE = [*(bytes([c]) for c in b'"\n\r\t ,;.#<-\0\xff9e'), b"1e308", b"1e999", b"nan", b"-9999", b"sep="]


def write(path):
    points = gpd.GeoDataFrame(TABLE, geometry=gpd.points_from_xy(TABLE.lon, TABLE.lat), crs=4326)
    match path.suffix:
        case ".csv":
            TABLE.assign(note='a, "b"').to_csv(path, index=False)
        case ".txt":
            TABLE.to_csv(path, index=False, sep=";", decimal=",", encoding="utf-16")
        case ".dat":
            path.write_text("Title\n3\nlon\nlat\nv\n" + TABLE.to_csv(index=False, header=False, sep=" "))
        case ".gz":
            path.write_bytes(gzip.compress(TABLE.to_csv().encode(), mtime=0))
        case ".xlsx":
            TABLE.to_excel(path)
        case ".parquet":
            pytest.importorskip("pyarrow")
            points.to_parquet(path)
        case _:
            points.to_file(path)


def mutate(content, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice([rng.choice(TROUBLE), rng.randbytes(1), content[at // 2 : at][:40], b""])
        content = content[:at] + piece + content[at + rng.choice([0, len(piece), len(piece), 7]) :]
    return content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content


@pytest.mark.parametrize("suffix", ["csv", "txt", "dat", "gz", "xlsx", "parquet", "geojson", "shp", "gpkg"])
def test_mutated_files(tmp_path, suffix):
    write(path := tmp_path / f"points.{suffix}")
    original, rng = path.read_bytes(), random.Random(suffix)
    assert len(read_samples(path, "v")) == 4
    for _ in range(ROUNDS):
        path.write_bytes(mutate(original, rng))
        try:
            read_table(path)
            samples = read_samples(path, "v", non_numeric=rng.choice([None, "half"]))
        except GeokrigeError:
            continue
        assert np.isfinite(samples.coords).all()
        assert np.isfinite(samples.values).all()
