import pytest
from numpy.testing import assert_array_equal

import geokrige as gk
from tests.cases import AROUND_CORNERS
from tests.support import CORNER_MODEL, CORNER_SAMPLES, no_notices, notice


@pytest.mark.parametrize("name", ["discretize", "tile_size"])
@pytest.mark.parametrize("method", ["predict", "simulate"])
def test_an_option_that_points_cannot_use_is_named_and_a_bad_value_refused(name, method):
    run = getattr(gk.Kriging(CORNER_SAMPLES, CORNER_MODEL), method)
    with no_notices():
        plain = run([[5, 5]])
    with notice("option-ignored") as notices:
        found = run([[5, 5]], **{name: 32})
    assert [f"{name}=" in one.text for one in notices] == [True]
    assert_array_equal(getattr(found, "prediction", found), getattr(plain, "prediction", plain))
    for value in (-3, 0, 2.5):
        with pytest.raises(gk.GeokrigeError, match=f"{name}="):
            run([[5, 5]], **{name: value})


def test_nodes_are_named_as_ignored_for_the_centres_of_cells_but_not_for_blocks():
    kriging = gk.Kriging(CORNER_SAMPLES, CORNER_MODEL)
    with notice("option-ignored"):
        kriging.predict(AROUND_CORNERS, support="point", discretize=8)
    with no_notices():
        kriging.predict(AROUND_CORNERS, discretize=8, tile_size=16)
        kriging.predict([[5, 5]], block_size=2, discretize=8)
