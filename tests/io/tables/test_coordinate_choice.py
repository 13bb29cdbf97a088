import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from geokrige.data.crs import reproject
from geokrige.io.tables.coordinate_choice import choose_columns

RANDOM = np.random.default_rng(0)
DEGREES = RANDOM.uniform((9, 45), (10, 46), (30, 2))
METRES = reproject(DEGREES, 4326, 32632)
LOCAL, VECTORS = RANDOM.uniform(0, 100, (30, 2)), RANDOM.normal(0, 3, (30, 2))
IDS = np.repeat(RANDOM.permutation(900)[:30, None], 2, axis=1)


def table(*pairs):
    columns = {
        name: axis for names, coords in pairs for name, axis in zip(names.split(","), coords.T, strict=True)
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize(
    ("right", "other"),
    [
        (("lon_x,lat_x", DEGREES), ("station_x,station_y", IDS)),
        (("site_lon,site_lat", DEGREES), ("wind_east,wind_north", VECTORS)),
        (("decimalLongitude,decimalLatitude", DEGREES), ("E,N", LOCAL)),
        (("site_lon,site_lat", DEGREES), ("East,North", VECTORS)),
        (("lon,lat", DEGREES), ("X,Y", 20_000 + VECTORS)),
        (("Долгота,Широта", DEGREES), ("vel_x,vel_y", VECTORS)),
        (("经度,纬度", DEGREES), ("x,y", METRES)),
        (("lon_x,lat_y", DEGREES), ("size_x,size_y", LOCAL)),
        (("Rechtswert,Hochwert", METRES), ("Länge,Breite", LOCAL)),
        (("Bohrung_X,Bohrung_Y", METRES), ("accel_x,accel_y", VECTORS)),
        (("X_Easting,Y_Northing", METRES), ("X offset,Y offset", LOCAL)),
        (("plot_x,plot_y", LOCAL), ("error_x,error_y", LOCAL / 100)),
        (("Centroid X µm,Centroid Y µm", LOCAL), ("vel_x,vel_y", VECTORS)),
        (("x,y", LOCAL), ("x_2,y_2", METRES)),
        (("X_UTM,Y_UTM", METRES), ("X_geo,Y_geo", reproject(DEGREES, 4326, 3035))),
    ],
)
def test_names_and_values_leave_one_reading(right, other):
    assert ",".join(choose_columns(table(right, other), None)) == right[0]
    if "geo" not in other[0]:
        assert ",".join(choose_columns(table(other, right), None)) == right[0]


def test_a_given_crs_decides_before_the_names_do():
    frame = table(("lon,lat", DEGREES), ("x_other,y_other", METRES))
    assert choose_columns(frame, 32632) == ("x_other", "y_other")


@pytest.mark.parametrize(
    "pairs",
    [
        [("station_x,station_y", IDS)],
        [("wind_east,wind_north", VECTORS)],
        [("size_x,size_y", LOCAL)],
        [("site_x,site_y", LOCAL.round()), ("name_x,name_y", IDS)],
        [("start_lon,start_lat", DEGREES), ("end_lon,end_lat", DEGREES + 0.02)],
        [("lon_min,lat_min", DEGREES), ("lon_max,lat_max", DEGREES + 0.1)],
        [("x,y", METRES[::-1]), ("lon,lat", DEGREES)],
        [("x,y", METRES), ("lon,lat", (3 * DEGREES).round() / 3)],
        [("x,y", METRES), ("easting,northing", METRES + 200)],
    ],
)
def test_weak_evidence_and_two_readings_are_refused_with_the_candidates(pairs):
    with pytest.raises(gk.GeokrigeError, match="x= and y=") as refusal:
        choose_columns(table(*pairs), None)
    assert all(repr(name) in str(refusal.value) for names, _ in pairs for name in names.split(","))


def test_the_row_numbers_of_r_are_no_x():
    with pytest.raises(gk.GeokrigeError, match=r"count the rows.*'X\.1'"):
        choose_columns(table(("X.1,Y", METRES)).assign(X=range(1, 31)), None)


YTTRIUM = RANDOM.uniform(5, 60, 30)


@pytest.mark.parametrize(
    ("names", "right", "coords"),
    [
        ("Y,X,Y_2", "X,Y_2", METRES),
        ("Y,Zn,X,Y.1", "X,Y.1", LOCAL),
        ("X,Y,La,Y_2", "X,Y", LOCAL),
        ("x,y,W,Y", "x,y", DEGREES),
        ("Y (ppm),X,Y (m)", "X,Y (m)", LOCAL),
        ("N (%),E,N", "E,N", LOCAL),
        ("La,Y,E,N,S,W,Zn,Easting,Northing", "Easting,Northing", METRES),
    ],
)
def test_elements_are_not_coordinates(names, right, coords):
    frame = pd.DataFrame({name: RANDOM.permutation(YTTRIUM) for name in names.split(",")})
    frame[right.split(",")] = coords
    assert ",".join(choose_columns(frame, None)) == right


def test_an_element_does_not_stand_in_for_a_coordinate():
    with pytest.raises(gk.GeokrigeError, match="x= and y="):
        choose_columns(table(("X,Northing", METRES)).assign(Y=YTTRIUM), None)
    with pytest.raises(gk.GeokrigeError, match="x= and y="):
        choose_columns(table(("E,Nord", LOCAL)).assign(N=YTTRIUM), None, values=["N"])


def test_a_site_at_the_equator_has_small_northings():
    assert choose_columns(table(("X,Y", LOCAL + np.array([5e5, 0]))), None) == ("X", "Y")
