import pytest

import geokrige as gk
from tests.mining.cases import one_hole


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
