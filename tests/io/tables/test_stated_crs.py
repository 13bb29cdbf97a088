import pytest
from numpy.testing import assert_allclose

from geokrige.data.crs import reproject
from tests.support import notice


@pytest.mark.parametrize("crs", [None, 32632])
def test_each_row_is_read_in_its_own_crs(degrees_in, crs):
    found = degrees_in("EPSG,x,y,v\n32632,725000,5010000,1\nEPSG:32633,275000,5010000,2", crs=crs)
    expected = [reproject([(725e3, 501e4)], 32632, 4326)[0], reproject([(275e3, 501e4)], 32633, 4326)[0]]
    assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("unit", "row", "crs", "code", "expected"),
    [
        ("km", "370.5,4620.6", 32619, "unit-converted", (370_500, 4_620_600)),
        ("m", "236000,900000", 2249, "unit-converted", (774_277, 2_952_750)),
        ("m", "774277,2952750", 2249, "unit-differs", (774_277, 2_952_750)),
    ],
)
def test_the_unit_in_a_header_counts(read_text, unit, row, crs, code, expected):
    with notice(code):
        assert_allclose(
            read_text(f"Easting ({unit}),Northing ({unit}),v\n{row},1", crs=crs).coords, [expected], atol=1
        )


@pytest.mark.parametrize(("cell", "code"), [(4326, "column-passed-over"), (32633, "crs-overruled")])
def test_a_code_does_not_overrule_the_coordinates_or_the_option(read_text, cell, code):
    with notice(code):
        samples = read_text(f"srs,x,y,v\n{cell},525000,5010000,1", crs=32632)
    assert (samples.crs.to_epsg(), samples.coords.tolist()) == (32632, [[525_000, 5_010_000]])
