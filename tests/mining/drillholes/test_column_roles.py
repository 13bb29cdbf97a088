import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.mining import read_drillholes
from tests.cases import COLLARS
from tests.mining.cases import one_hole
from tests.support import notice


def test_labels_that_differ_only_in_spelling_are_pointed_out():
    with notice("labels-alike"):
        table = one_hole(
            [(0, 1, 1, "ox"), (1, 2, 1, "Ox."), (2, 3, 1, "é"), (3, 4, 1, "e\u0301")], domain="rock"
        ).composite(2)
    assert table["domain"].tolist() == ["ox", "Ox.", "é"]


@pytest.mark.parametrize(("grid", "top"), [("MGA94", [5e5, 7e6, 300]), ("Local", [10, 20, 1300])])
def test_names_may_have_a_prefix_and_one_grid_is_used_throughout(grid, top):
    collars = pd.DataFrame(
        [("A", 5e5, 7e6, 300, 10, 20, 1300)],
        columns=[
            "Hole",
            *(f"{one}_{axis}" for one in ("MGA94", "Local") for axis in ("East", "North", "RL")),
        ],
    )
    surveys = pd.DataFrame({"Hole": ["A"], "DH_Depth": 0, "Local_Azi": 0, "MGA94_Azi": 90, "Surv_Dip": 0})
    assays = pd.DataFrame({"Hole": ["A"], "Assay_From": 0, "Assay_To": 2, "au": 1})
    holes = read_drillholes(
        collars=collars, surveys=surveys, assays=assays, value="au", x=f"{grid}_East", y=f"{grid}_North"
    )
    step = [0, 1, 0] if grid == "Local" else [1, 0, 0]
    assert_allclose(holes.positions("A", [1])[0] - top, step, atol=1e-6)


def test_the_length_of_a_hole_must_be_in_the_unit_of_the_assays():
    assays = pd.DataFrame({"hole": ["A"], "from_m": 0, "to_m": 2, "au": 1})
    with pytest.raises(gk.GeokrigeError, match="'depth_ft' is in feet"):
        read_drillholes(collars=COLLARS.assign(depth_ft=30), assays=assays, value="au")
