import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Transformer

import geokrige as gk
from geokrige.io.tables.locating import locate

PLACES = np.array([(-48.3, -15.2), (-47.8, -15.4), (-47.5, -15.9), (-48.6, -15.7)])
ZONES = np.array([22, 23, 23, 22])


def text_of(labels, name="utm_zone", zones=ZONES, **more):
    coords = [
        Transformer.from_crs(4326, 32700 + int(zone), always_xy=True).transform(*place)
        for place, zone in zip(PLACES, zones, strict=True)
    ]
    frame = pd.DataFrame(coords, columns=["easting", "northing"])
    return frame.assign(**{name: labels}, **more, v=range(4)).to_csv(index=False)


@pytest.mark.parametrize(
    ("text", "crs"),
    [
        (text_of(ZONES), 32723),
        (text_of(ZONES, "Fuso"), 32722),
        (text_of([f"{zone}L" for zone in ZONES], "zone"), None),
        (text_of([f"{zone} S" for zone in ZONES]), None),
        (text_of(ZONES, hemisphere="S"), None),
        (text_of("23K", zones=[23] * 4), None),
        # The coordinates are in one zone already.
        (text_of(ZONES, zones=[23] * 4), 32723),
        # The zones of a farm.
        (text_of([1, 2, 3, 1], "zone", zones=[23] * 4), 32723),
    ],
)
def test_each_row_is_read_in_its_zone(degrees_in, text, crs):
    assert_allclose(degrees_in(text, crs=crs), PLACES, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "crs", "message"),
    [
        (text_of(ZONES), None, "'utm_zone'.*hemisphere.*EPSG:32722"),
        (text_of(ZONES), 32633, "zone 33, but the column 'utm_zone' says 22, 23"),
        (text_of(["22", "23", "", "22"]), 32723, "no UTM zone in line 4"),
    ],
)
def test_zones_that_settle_nothing_are_refused(read_text, text, crs, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        read_text(text, crs=crs)


def test_targets_have_zones_though_the_samples_are_in_degrees(tmp_path):
    (tmp_path / "at.csv").write_text(text_of([f"{zone}L" for zone in ZONES]))
    kriging = gk.Kriging(gk.Samples(PLACES, range(4), 4326), gk.Exponential(1, 1e5))
    assert_allclose(kriging.predict(tmp_path / "at.csv").prediction, range(4), atol=1e-6)


def region(width, **columns):
    """Samples in zone 31 north, on a square of this many metres."""
    x, y = np.random.default_rng(0).uniform(-width / 2, width / 2, (2, 60))
    return pd.DataFrame({"UTM_E": 5e5 + x, "UTM_N": 45e5 + y, "v": x / 1e3}).assign(
        **{name: np.resize(cells, 60) for name, cells in columns.items()}
    )


@pytest.mark.parametrize("crs", [32631, None])
@pytest.mark.parametrize(
    ("width", "columns"),
    [
        (15e4, {"Zn": range(25, 40)}),
        (5e5, {"Zn": [30, 31, 32]}),
        (15e4, {"zone": [30, 31, 32]}),
        (5e5, {"zone": range(1, 40)}),
        (5e5, {"zone": ["3C", "4C"]}),
        (2e3, {"zone": ["1N", "2N", "2S"]}),
        (2e3, {"zone": ["1N"]}),
        (2e3, {"zone": [7], "band": ["c", "d"]}),
        (2e3, {"utm_zone": range(31, 60)}),
    ],
)
def test_other_numbers_are_not_zones(width, columns, crs):
    table = region(width, **columns)
    samples = gk.read_samples(table, "v", crs=crs)
    assert_allclose(samples.coords, table[["UTM_E", "UTM_N"]])
    assert ("column-passed-over" in {one.code for one in samples.notices}) == ("Zn" not in columns)


@pytest.mark.parametrize("columns", [{"Hem": ["some", "none"]}, {"hematite": ["S", "N"]}, {"band": ["c"]}])
def test_other_letters_are_not_hemispheres(columns):
    table = region(2e3, utm_zone=[31], **columns)
    assert_allclose(gk.read_samples(table, "v", crs=32631).coords, table[["UTM_E", "UTM_N"]])


def test_a_plain_zone_that_fits_is_read(degrees_in):
    assert_allclose(degrees_in(text_of(ZONES, "zone"), crs=32723), PLACES, atol=1e-7)


def test_a_hemisphere_does_not_overrule_the_crs(read_text):
    with pytest.raises(gk.GeokrigeError, match="other hemisphere"):
        read_text(text_of("23L", zones=[23] * 4), crs=32623)


def test_the_value_is_not_a_zone():
    table = region(5e5, zone=[30, 31, 32])
    assert_allclose(locate(table, None, None, None, 32631, values=["zone"]).coords, table[["UTM_E", "UTM_N"]])
