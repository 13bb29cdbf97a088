import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import Transformer

import geokrige as gk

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
