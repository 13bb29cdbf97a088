import datetime
import errno
import os

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geokrige as gk
from geokrige.io.tables.geopackage import MAX_FIELDS
from geokrige.io.tables.table_reader import read_table
from geokrige.io.tables.table_writer import write_table

POINTS = np.random.default_rng(0).uniform(0, 100, (2000, 2))


def test_columns_and_shapes_come_back(tmp_path):
    times = pd.to_datetime(["2024-03-01 10:00", None])
    columns = {
        "text": ["ö", None],
        "kind": pd.Categorical(["a", None]),
        "number": [1.5, np.nan],
        "time": times,
        "zoned": times.tz_localize("Asia/Kolkata"),
        "day": [datetime.date(2024, 3, 1), None],
    }
    shapes = [shapely.box(0, 0, 1, 1), shapely.MultiPolygon([shapely.box(2, 2, 3, 3)])]
    frame = geopandas.GeoDataFrame(columns, geometry=shapes, crs="+proj=laea +lat_0=12 +lon_0=34")
    (tmp_path / "!a").mkdir()
    write_table(frame, path := tmp_path / "!a" / "b;c.gpkg", overwrite=False)
    found = read_table(path)
    assert (found.geometry.tolist(), found.crs) == (shapes, frame.crs)
    assert found.iloc[0, :6].tolist() == [*frame.iloc[0, :5], pd.Timestamp("2024-03-01")]
    assert found.iloc[1, :6].isna().all()


def test_the_limit_on_columns_is_that_of_gdal(tmp_path):
    frame = pd.DataFrame(np.ones((1, MAX_FIELDS))).add_prefix("v")
    write_table(frame, tmp_path / "a.gpkg", overwrite=False, coords=POINTS[:1])
    with pytest.raises(gk.GeokrigeError, match="1,999 columns"):
        write_table(frame.assign(w=1), tmp_path / "b.gpkg", overwrite=False, coords=POINTS[:1])


@pytest.mark.parametrize("share", [0.3, 0.8, 0.99])
def test_a_write_that_runs_out_of_room_names_the_cause(tmp_path, share):
    """A limit on the size of files stands in for a full disk. The spatial index is written last."""
    resource, frame = pytest.importorskip("resource"), pd.DataFrame({"v": POINTS[:, 0]})
    write_table(frame, path := tmp_path / "a.gpkg", overwrite=False, coords=POINTS)
    earlier, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * len(earlier)), limits[1]))
    try:
        with pytest.raises(gk.GeokrigeError, match=os.strerror(errno.EFBIG)):
            write_table(frame, path, overwrite=True, coords=POINTS)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], earlier)
