import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.mining import read_drillholes
from tests.cases import COLLARS
from tests.support import notice, notice_of


def test_a_hole_without_a_survey_follows_its_collar():
    assays = pd.DataFrame({"hole": ["A"], "from": 0, "to": 10, "au": 1})
    with notice("holes-straight"):
        found = read_drillholes(collars=COLLARS.assign(azimuth=90, dip=-30), assays=assays, value="au")
    assert_allclose(found.positions("A", [10]), [[100 + 10 * 0.75**0.5, 200, 45]])


def test_what_the_collars_say_is_not_passed_over():
    assays = pd.DataFrame({"hole": ["A", "B"], "from_ft": 0, "to_ft": 10, "au": 1})
    collars = pd.DataFrame({"hole": ["A", "B"], "x": [5e5, 0], "y": [7e6, 0], "z": 100})
    with notice_of("origin-skipped", rows=[1]):
        assert read_drillholes(collars=collars, assays=assays, value="au").holes == ["A"]
    with notice("dips-unused"):
        read_drillholes(collars=collars.assign(dip=-60), assays=assays, value="au")
    with notice("column-chosen"):
        read_drillholes(collars=collars.assign(rl=1100), assays=assays, value="au")
    for metric in ({"collars": collars.rename(columns={"z": "z_m"})}, {"collars": collars, "crs": 32750}):
        with pytest.raises(gk.GeokrigeError, match="_ft' is in feet"):
            read_drillholes(**metric, assays=assays, value="au")


def test_surveys_go_before_the_collars_and_zeros_there_are_blanks():
    collars = pd.DataFrame(
        {
            "hole": list("ABCD"),
            "x": 10,
            "y": 10,
            "z": 0,
            "azimuth": [-999, 90, 0, 0],
            "dip": [-999, 30, 0, 90],
        }
    )
    surveys = pd.DataFrame({"hole": ["A"], "depth": 0, "azimuth": 0, "dip": -90})
    found = read_drillholes(
        collars=collars, surveys=surveys, assays=collars[["hole"]].assign(start=0, to=2, au=1), value="au"
    )
    assert_allclose([found.positions(hole, [2])[0, 2] for hole in "ABCD"], [-2, -1, -2, -2])


def test_a_row_of_totals_is_not_a_barren_hole():
    names = ["A", "B", "Total"]
    collars = pd.DataFrame(
        {"hole": names, "x": [100, 110, 210], "y": [50, 70, 120], "z": 9, "eoh": [4, 4, 8]}
    )
    surveys = pd.DataFrame({"hole": names, "at": 0, "azimuth": 0, "dip": [-90, -90, -180]})
    assays = pd.DataFrame({"hole": ["A"], "from": 0, "to": 4, "au": 1})
    with notice_of("collars-skipped", rows=[2]):
        holes = read_drillholes(collars=collars, surveys=surveys, assays=assays, value="au", unassayed=0)
    assert holes.composite(4)["au"].tolist() == [1, 0]
