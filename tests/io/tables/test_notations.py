import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from tests.fuzzing import ROUNDS

#: All tables here hold these two places.
PLACES = [(-58.5, -34.25), (-58.755, -34.5)]
TABLES = {
    "one cell": """lat,lon,v\n34°15'S,58°30'W,1\n34°30'0"S,58°45'18"W,2""",
    "spaces": "lat,lon,v\n34 15 00 S,58 30 00 W,1\n34 30 00 S,58 45 18 W,2",
    "letters first": "Latitud;Longitud;v\nS34,25;O58,5;1\nS34,5;O58,755;2",
    "letters under any name": "a,b,v\n34.25S,58.5W,1\n34.5S,58.755W,2",
    "letters against the names": "x,y,v\n34.25S,58.5W,1\n34.5S,58.755W,2",
    "sign and letter": "lat,lon,v\n-34.25S,-58.5W,1\n-34.5S,-58.755W,2",
    "header": "Latitude (°S),Longitude (°W),v\n34.25,58.5,1\n34.5,58.755,2",
    "header words": "lat_south,LongWest,v\n34.25,58.5,1\n34.5,58.755,2",
    "header letters": "Lat S,Lon W,v\n34.25,58.5,1\n34.5,58.755,2",
    "header over x and y": "Y (deg S),X (deg W),v\n34.25,58.5,1\n34.5,58.755,2",
    "header and sign": "Lat (°S),Lon (°W),v\n-34.25,-58.5,1\n-34.5,-58.755,2",
    "header of a convention": "Lat (N/S),Lon (negative west),v\n-34.25,-58.5,1\n-34.5,-58.755,2",
    "positive west": "Lat (+S),Lon (west positive),v\n34.25,58.5,1\n34.5,58.755,2",
    "quadrant": "Hemisphere,lat,lon,v\nSW,34.25,58.5,1\nSW,34.5,58.755,2",
    "marked parts": "lat_d,lat_m,lon_d,lon_m,v\n34°,15' S,58°,30 min W,1\n34°,30' S,58°,45.3 min W,2",
    "spaces alone": "lat,lon,v\n-34 15 00,-58 30 00,1.5\n-34 30 00,-58 45 18,2.5",
    "calculator": "lat (DD.MMSS),lon (DD.MMSS),v\n-34.15,-58.30,1\n-34.30,-58.4518,2",
    "radians": "lat_rad,lon_rad,v\n-0.597775269,-1.021017612,1\n-0.602138592,-1.025468202,2",
    "row of units": "lat,lon,v\ndegrees_south,degrees_west,psu\n34.25,58.5,1\n34.5,58.755,2",
    "letter columns": "lat,NS,lon,EW,v\n34.25,S,58.5,W,1\n34.5,S,58.755,W,2",
    "named letter columns": "lat,lon,v,lon_hem,lat_hem\n34.25,58.5,1,West,South\n34.5,58.755,2,West,South",
    "letter columns beside": "lat,p,lon,q,v\n34.25,S,58.5,W,1\n34.5,S,58.755,W,2",
    "a wind beside": "v,lat,lon,wind_dir\n1,-34.25,301.5,W\n2,-34.5,301.245,W",
    "minutes": "lat_deg,lat_min,lon_deg,lon_min,v\n-34,15,-58,30,1\n-34,30,-58,45.3,2",
    "seconds": "LatD,LatM,LatS,LatH,LonD,LonM,LonS,LonH,v\n34,15,0,S,58,30,,W,1\n34,30,0,S,58,45,18,W,2",
    "parts that follow": "Lat,Min,Sec,Lon,Min,Sec,v\n-34,15,0,-58,30,0,1\n-34,30,0,-58,45,18,2",
    "merged header": "Latitude,,,Longitude,,,v\n34,15,S,58,30,W,1\n34,30,S,58,45.3,W,2",
    "parts in units": "lat (deg),lat (min),lon (deg),lon (min),v\n-34,15,-58,30,1\n-34,30,-58,45.3,2",
    "parts beside decimals": "lat,lon,lat_min,lon_min,v\n-34.25,-58.5,15,30,1\n-34.5,-58.755,30,45.3,2",
    "both notations": "lat_d,lat_m,lon_d,lon_m,lat_dd,lon_dd,v\n"
    "-34,15,-58,30,-34.25,-58.5,1\n-34,30,-58,45.3,-34.5,-58.755,2",
    "GPS": "lat,ns,lon,ew,v\n3415.00,S,05830.00,W,1\n3430.00,S,05845.30,W,2",
    "packed": "lat,lon,v\n341500S,0583000W,1\n343000S,0584518W,2",
    "0 to 360": "lat,lon,v\n-34.25,301.5,1\n-34.5,301.245,2",
}


@pytest.mark.parametrize("name", TABLES)
def test_each_notation_gives_the_same_places(degrees_in, name):
    assert_allclose(degrees_in(TABLES[name]), PLACES, atol=1e-7)


def test_minus_zero_degrees_is_west(degrees_in):
    found = degrees_in("lat_d,lat_m,lon_d,lon_m,v\n51,30,-0,30,1\n51,0,0,15,2")
    assert_allclose(found, [(-0.5, 51.5), (0.25, 51)], atol=1e-7)


def test_o_is_east_in_german(degrees_in):
    assert_allclose(degrees_in("Breitengrad;Längengrad;v\n52,5 N;13,4 O;1"), [(13.4, 52.5)], atol=1e-7)


def test_letters_on_a_local_grid_are_only_signs(read_text):
    samples = read_text("east,north,v\n50W,20N,1\n25E,10S,2")
    assert (samples.crs, samples.coords.tolist()) == (None, [[-50, 20], [25, -10]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon,v\n34.2S,58.5W,1\n34.3S,58.6,2", "no letter in line 3"),
        ("lat,lon,v\n34.2N,8.5O,1", "east in some languages"),
        ("lat,lon,v\n34°20'N,8°10'E,1\n34°75'N,8°10'E,2", "34°75'N.* line 3"),
        ("lat,lon,v\n34.2N,8.5E,1\n34.3N,8.6N,2", "'8.6N' in line 3"),
        ("lat_d,lat_m,lon_d,lon_m,v\n51,30,1,30,1\n51,3,1,30,1\n51,75,0,15,2", "0 to 60 in line 4"),
    ],
)
def test_doubtful_angles_are_refused(read_text, text, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        read_text(text)


def test_damaged_notations_give_samples_or_a_refusal(read_text):
    chance = random.Random(0)
    zones = "utm_zone,easting,northing,v\n22S,799000,8300000,1\n23S,200000,8310000,2"
    for _ in range(150 * ROUNDS):
        text = chance.choice([*TABLES.values(), zones, zones])
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(text))
            text = (
                text[:at]
                + chance.choice(["", *",;\n-.°'\" NSWO09", "1e999"])
                + text[at + chance.randint(0, 2) :]
            )
        try:
            samples = read_text(text)
        except gk.GeokrigeError:
            continue
        assert np.isfinite(samples.cartesian).all(), text


@pytest.mark.parametrize("further", ["min,v,u,w", "lat_min,lat_max,lon_min,lon_max"])
def test_a_minimum_is_no_minute(degrees_in, further):
    names = f"lat,lon,{further}" + ",v" * ("lat" in further)
    assert_allclose(degrees_in(f"{names}\n50,4,49.5,50.5,3.5,4.5" + ",1" * ("lat" in further)), [(4, 50)])


@pytest.mark.parametrize(
    "text",
    [
        "Lat (negative = South),Lon (negative = West),v\n45,10,1",
        "Lat (-S),Lon (- for W),v\n45,10,1",
        "Lat (+N/-S),Lon (east positive west negative),v\n45,10,1",
        "lon,lat,S/N,v\n10,45,S,1",
        "aspect,lat,lon,bank,v\nS,45,10,W,1",
        "lon,season,lat,type,v\n10,W,45,S,1",
        "Y (Longitude),X (Latitude),v\n10,45,1",
    ],
)
def test_other_letters_and_conventions_change_no_sign(degrees_in, text):
    assert_allclose(degrees_in(text, crs=4326), [(10, 45)])


def test_packed_digits_near_greenwich(degrees_in):
    assert_allclose(degrees_in("lat,ns,lon,ew,v\n5130.0,N,00015.0,W,1"), [(-0.25, 51.5)])


@pytest.mark.parametrize(
    ("text", "latitudes"),
    [
        ("lon,lat,v,hematite\n10,45,1,S\n10,45.5,2,S", [45, 45.5]),
        ("lon,lat,v,Hem\n10,45,1,S\n10,45.5,2,N", [45, 45.5]),
        ("lon,lat,v,,w\n10,45,1,S,1\n10,45.5,2,S,1", [45, 45.5]),
        ("lon,lat,v,NS\n10,-1,1,N\n10,0.5,2,S", [-1, 0.5]),
        ("lon,lat,v,NS\n10,1,1,N\n10,0.5,2,S", [1, -0.5]),
        ("v,lon_d,lon_m,lat_d,lat_m,S\n1,10,0,45,0,12\n2,10,0,45,30,50", [45, 45.5]),
    ],
)
def test_a_part_of_an_angle_must_fit_its_meaning(degrees_in, text, latitudes):
    assert_allclose(degrees_in(text)[:, 1], latitudes)
