import pandas as pd
import pytest

from geokrige.mining import read_drillholes
from tests.cases import COLLARS
from tests.mining.cases import one_hole
from tests.support import notice


@pytest.mark.parametrize("typed", ["Shale", "shale.", "\uff53hale"])
def test_the_spellings_of_a_word_are_one_domain(typed):
    with notice("labels-alike"):
        holes = one_hole([(0, 1, 1, typed), (1, 2, 2, "shale"), (2, 3, 6, "shale")], domain="rock")
    assert holes.composite(3)[["domain", "Au"]].to_numpy().tolist() == [["shale", 3]]


@pytest.mark.parametrize(("collar", "typed"), [("DH1", "dh1"), ("12", "12.0")])
def test_an_assay_finds_its_collar_and_is_not_replaced_by_the_fill(collar, typed):
    assays = pd.DataFrame({"hole": [collar, typed], "from": [0, 1], "to": [1, 2], "au": [1, 5]})
    with notice("labels-alike"):
        holes = read_drillholes(collars=COLLARS.assign(HoleID=collar), assays=assays, value="au", unassayed=0)
    assert holes.composite(2)["au"].tolist() == [3]
