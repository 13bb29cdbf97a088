import pandas as pd
import pytest

from geokrige.mining import read_drillholes
from tests.support import notice

COLLARS = pd.DataFrame({"hole": ["A", "B"], "x": [10, 50], "y": 10, "z": 0})
ASSAYS = pd.DataFrame({"hole": ["A"], "from": 3, "to": 5, "au": 9.0})


def lengths(depths, collars=COLLARS):
    surveys = pd.DataFrame({"hole": list("AABB"), "at": depths, "azimuth": 0, "dip": -90})
    holes = read_drillholes(collars=collars, surveys=surveys, assays=ASSAYS, value="au", unassayed=0)
    table = holes.composite(10, min_length=0)
    assert table["length"] @ table["au"] == pytest.approx(18)
    assert (table["length"] - table["filled_length"]).sum() == pytest.approx(2)
    return table.groupby("hole")["length"].sum().to_dict()


def test_the_surveys_show_barren_holes_and_barren_ends():
    with notice("hole-length-inferred"):
        assert lengths([0, 35, 0, 270]) == {"A": 35, "B": 270}
    assert lengths([0, 1000, 0, 870]) == {"A": 1000, "B": 870}


def test_the_length_of_a_collar_goes_first_unless_it_is_a_code():
    assert lengths([0, 35, 0, 70], COLLARS.assign(Hole_Length=[30, -99])) == {"A": 30, "B": 70}


@pytest.mark.parametrize("dummy", [999, 9999.9, 5000, 90_000, 123_456])
def test_a_dummy_depth_is_not_a_length(dummy):
    with notice("hole-length-unknown", "surveys-past-end"):
        assert lengths([0, dummy, 0, dummy]) == {"A": 5}
