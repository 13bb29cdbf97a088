import pandas as pd
import pytest

import geokrige as gk
from tests.cases import COLLARS
from tests.mining.cases import one_hole
from tests.support import notice, notice_of


@pytest.mark.parametrize(
    ("rule", "grades"), [("half", [0.1, 0.2, 0, 1]), ("zero", [0, 0, 0, 1]), ("skip", [0, 1])]
)
def test_below_detection_unsampled_and_zero_are_three_things(rule, grades):
    assays = [(depth, depth + 1, cell) for depth, cell in enumerate(["<0.2", "-0.4", "0", "", "-99", "1"])]
    with pytest.raises(gk.GeokrigeError, match=r"rows 1, 2\. .*below_detection="):
        one_hole(assays)
    assert one_hole(assays, below_detection=rule).composite(1)["Au"].tolist() == grades


def test_a_declared_code_adds_to_the_usual_ones():
    table = one_hole([(0, 1, -99), (1, 2, -1), (2, 3, 4)], nodata=-1, below_detection="half").composite(1)
    assert table["Au"].tolist() == [4]


def test_each_qualifier_of_a_laboratory_is_read():
    assays = [
        (top, top + 1, cell) for top, cell in enumerate(["ND<1", "0.4 U", "3.5 J", "> 20", "7 R", "2.5"])
    ]
    with notice("below-detection", "remarks-ignored", "over-limit-taken", "text-skipped"):
        table = one_hole(assays, below_detection="half", over_limit="limit", non_numeric="skip").composite(1)
    assert table["Au"].tolist() == [0.5, 0.2, 3.5, 20, 2.5]


def test_a_non_detect_without_a_limit_has_no_half():
    assays = [(0, 1, "BDL"), (1, 2, "4")]
    with pytest.raises(gk.GeokrigeError, match="below_detection="):
        one_hole(assays, below_detection="half")
    assert one_hole(assays, below_detection="zero").composite(2)["Au"].tolist() == [2]
    with notice_of("non-detects-skipped", rows=[0]):
        assert one_hole(assays, non_numeric="skip").composite(2)["Au"].tolist() == [4]


def test_an_upper_limit_with_an_unclear_comma_is_refused():
    with pytest.raises(gk.GeokrigeError, match="10,000"):
        one_hole([(0, 1, ">10,000"), (1, 2, "4")], over_limit="limit")


def grades_with(**columns):
    assays = pd.DataFrame({"hole": "A", "from": [0, 1, 2], "to": [1, 2, 3], **columns})
    holes = gk.mining.read_drillholes(collars=COLLARS, assays=assays, value="au", below_detection="half")
    return holes.composite(1)["au"].tolist()


def test_a_flag_and_a_limit_may_stand_beside_the_grade():
    with notice_of("flags-read", rows=[0, 1]):
        assert grades_with(au=[0.2, None, 3], au_flag=["<", "ND", ""], au_dl=0.1) == [0.1, 0.05, 3]
    assert grades_with(au=[0.2, 1, 3], cu=[5, 5, 9], cu_flag=["<", "<", ""]) == [0.2, 1, 3]


def test_grades_in_two_units_are_converted():
    assert grades_with(au=[2, 500, 3], au_unit=["ppm", "ppb", "ppm"]) == pytest.approx([2, 0.5, 3])
