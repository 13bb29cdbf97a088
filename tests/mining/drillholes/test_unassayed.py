import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.mining import read_drillholes
from tests.cases import COLLARS
from tests.support import notice, notice_of


def composites(name, densities=(2.5, np.nan, 3.1), **options):
    assays = pd.DataFrame({"hole": "A", "from": [0, 1, 2], "to": [1, 2, 3], "au": [3, np.nan, 6]})
    return read_drillholes(
        collars=COLLARS, assays=assays.assign(**{name: densities}), value=["au", name], **options
    ).composite(3)


@pytest.mark.parametrize("name", ["ISBD", "Densidad", "q7"])
def test_a_density_is_not_filled_whatever_its_name(name):
    with notice("density-not-filled"):
        table = composites(name, unassayed=0)
    assert_allclose(table[["au", "au_filled_length", name, f"{name}_length"]], [[3, 1, 2.8, 2]])
    assert f"{name}_filled_length" not in table


def test_the_user_chooses_the_columns_to_fill():
    assert_allclose(composites("q7", unassayed=["0", "q7=0"])[["au", "q7"]], [[3, 5.6 / 3]])
    assert_allclose(composites("sg", unassayed={"sg": 2.2})[["au", "sg"]], [[4.5, 2.6]])
    with pytest.raises(gk.GeokrigeError, match=r"sg=2\.8"):
        composites("sg", unassayed={"sg": 0})


@pytest.mark.parametrize("blank", [0, -1])
def test_a_density_of_zero_in_the_table_is_a_blank(blank):
    with notice_of("nodata-guessed", rows=[1]):
        assert_allclose(composites("sg", (2.5, blank, 3.1), below_detection="zero")["sg"], 2.8)
