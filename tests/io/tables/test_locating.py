import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from shapely import MultiPoint, Point

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices
from geokrige.io.samples_reader import read_samples
from geokrige.io.tables.locating import locate_rows
from tests.cases import PLACES, SURVEY, point_layer
from tests.io.tables.cases import csv_line
from tests.support import (
    CORNER_VALUES,
    CORNERS,
    codes_and_rows,
    codes_of,
    notice,
    notice_of,
    refusal_of,
    summary_of,
)

X, Y = np.transpose(PLACES)
LON, LAT = [3.0, 3.001, 3.0], [50.55, 50.55, 50.551]


def test_multipoints_and_empty_geometries():
    with collect_notices() as notices:
        samples = read_samples(point_layer([None, MultiPoint(PLACES[:2]), Point(), Point(PLACES[2])]), "v")
    assert (list(samples.values), list(samples.rows), samples.skipped) == ([2, 2, 4], [1, 1, 3], 2)
    assert codes_and_rows(notices) == [("multipoints-split", (1,)), ("missing-skipped", (0, 2))]


def test_wkt_column():
    assert_array_equal(read_samples(pd.DataFrame(point_layer().to_wkt()), "v").coords, PLACES)


def test_a_column_named_z_counts_only_when_asked_for():
    frame = point_layer().assign(Z=[5, 6, 7])
    assert read_samples(frame, "v").dimension == 2
    assert_array_equal(read_samples(frame, "v", z="z").coords[:, 2], [5, 6, 7])


def test_crs_overrules_a_layer_only_where_that_is_evidently_wrong():
    with pytest.raises(GeokrigeError, match="to_crs="):
        read_samples(point_layer(), "v", crs=32632)
    degrees = point_layer([Point(place) for place in zip(LON, LAT, strict=True)])
    for mistagged, right in [(degrees, 4326), (point_layer(crs=4326), 32631)]:
        with notice("crs-overruled"):
            assert_allclose(read_samples(mistagged, "v", crs=right).coords, PLACES, atol=300)


def test_columns_of_a_layer_share_its_crs_only_if_they_repeat_its_geometry():
    frame = point_layer().assign(a=X, b=Y, c=X - 499_000, d=Y - 5_599_000)
    assert read_samples(frame, "v", x="a", y="b").crs.to_epsg() == 32631
    assert read_samples(frame, "v", x="c", y="d").crs is None


@pytest.mark.parametrize(
    "names",
    ["Easting (m),Northing (m)", "XCOLLAR,YCOLLAR", "POINT_X,POINT_Y", "x_rd,y_rd", "UTM_E,UTM_N"],
)
def test_usual_coordinate_names(names):
    x, y = names.split(",")
    with notice("coordinates-chosen"):
        assert_array_equal(read_samples(pd.DataFrame({"v": 1, y: Y, x: X}), "v").coords, PLACES)


@pytest.mark.parametrize(("crs", "source"), [(None, 4326), (4258, 4258), (32631, 32631), ("none", None)])
def test_the_pair_that_suits_the_crs_is_taken(crs, source):
    frame = pd.DataFrame(
        {"X offset": 0, "Y offset": 0, "lat": LAT, "lon": LON, "east": X, "north": Y, "v": 1}
    )
    samples = read_samples(frame, "v", crs=crs)
    assert (samples.source_crs and samples.source_crs.to_epsg()) == source
    assert_allclose(samples.coords, PLACES, atol=300)


def test_misleading_longitude_and_latitude():
    with notice("degrees-too-large"):
        assert read_samples(pd.DataFrame({"Lon": X, "Lat": Y, "v": 1}), "v").crs is None
    frame = pd.DataFrame({"lon": LON, "lat": LAT, "v": 1})
    with notice("coordinates-swapped"):
        read_samples(frame, "v", x="lat", y="lon")
    assert_array_equal(read_samples(frame, "v", crs="none").coords[:, 0], LON)
    with pytest.raises(GeokrigeError, match="Latitude seems to come first"):
        read_samples(frame.assign(lat=[138, 139, 140]), "v")


def test_locate_rows_keeps_every_row():
    coords, crs = locate_rows(point_layer([Point(PLACES[0]), None, MultiPoint(PLACES[1:2])]))
    assert_array_equal(coords, [PLACES[0], (np.nan, np.nan), PLACES[1]])
    assert crs.to_epsg() == 32631
    with pytest.raises(GeokrigeError, match="MultiPoint in row 1"):
        locate_rows(point_layer([MultiPoint(PLACES)]))


def test_swapped_coordinates_are_named(samples_of):
    with notice_of("position-stray", rows=[40]):
        samples_of(SURVEY.to_csv(index=False) + csv_line("swapped", (332_000, 182_000, 500)))
    with notice("coordinates-swapped"):
        samples_of(
            SURVEY.rename(columns={"x": "Easting", "y": "Northing"}).to_csv(index=False),
            x="Northing",
            y="Easting",
        )


@pytest.mark.parametrize(
    ("corner", "step", "columns", "crs", "code"),
    [
        ((5.7, 50.9), 0.001, ("x", "y"), ["--crs", "EPSG:32631"], "crs-misfit"),
        ((5e5, 16e5), 1, ("Lon", "Lat"), [], "degrees-too-large"),
        ((43.0, -113.0), 0.001, ("x", "y"), ["--crs", "EPSG:4326"], None),
    ],
)
def test_coordinates_are_never_taken_for_what_they_are_not(krige_table, corner, step, columns, crs, code):
    given = [*krige_table(np.c_[corner + step * CORNERS, CORNER_VALUES], (*columns, "v")), *crs]
    if code:
        assert code in codes_of(summary_of(*given))
    else:
        assert "Latitude seems to come first" in refusal_of(*given)
