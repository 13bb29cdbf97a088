import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.mining.cases import one_hole


@pytest.mark.parametrize("sign", [1, -1])
def test_a_circular_arc_desurveys_to_its_closed_form(sign):
    radius, depths = 300, np.linspace(0, 400, 41)
    stations = [(depth, 30, sign * (90 - np.degrees(depth / radius))) for depth in (0, 170, 171, 400)]
    level, down = radius * (1 - np.cos(depths / radius)), radius * np.sin(depths / radius)
    expected = np.c_[100 + level / 2, 200 + level * np.sqrt(0.75), 50 - down]
    assert_allclose(one_hole(surveys=stations).positions("A", depths), expected, atol=1e-10, rtol=0)


def test_a_turning_step_is_the_textbook_one_and_the_ends_extend():
    found = one_hole(surveys=[(20, 350, -60), (120, 15, -45)]).positions("A", [0, 20, 120, 150])
    first, second = (
        np.array([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), np.sin(d)])
        for a, d in np.radians([[350, -60], [15, -45]])
    )
    dogleg = np.arccos(first @ second)
    step = 50 * (first + second) * 2 / dogleg * np.tan(dogleg / 2)
    assert_allclose(np.diff(found, axis=0), [20 * first, step, 30 * second], atol=1e-11)
    assert one_hole().positions("A", [7]).tolist() == [[100, 200, 43]]
