import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from geokrige.base.notices import collect_notices
from tests.mining.cases import one_hole
from tests.support import notice_of


@pytest.mark.parametrize(
    "label", ["No Core", "CORE_LOSS", "not recovered", "Sin recuperación", "No recov.", "NR", "CL"]
)
@pytest.mark.parametrize("unassayed", [None, 0])
def test_lost_core_is_neither_a_domain_nor_barren(label, unassayed):
    assays = [(0, 3, 2, "reef"), (3, 8, np.nan, label), (8, 12, 5, "reef")]
    with notice_of("core-lost", rows=[1]):
        table = one_hole(assays, domain="rock", unassayed=unassayed).composite(4)
    assert table["domain"].tolist() == ["reef", "reef"]
    assert_allclose(table[["from", "length", "Au"]], [[0, 3, 2], [8, 4, 5]])


def test_an_assay_across_lost_core_keeps_its_metal():
    logged = pd.DataFrame({"hole": "A", "from": [0, 1, 4, 5], "to": [1, 4, 5, 8]})
    logged["rock"] = ["lost", "reef", "lost", "shale"]
    table = one_hole([(0, 8, 2)], domain_intervals=logged).composite(5)
    assert table[["domain", "length", "Au"]].to_numpy().tolist() == [["reef", 5, 2], ["shale", 3, 2]]


@pytest.mark.parametrize(
    "assays",
    [[(0, 4, np.nan, "CL"), (4, 8, 1, "reef")], [(0, 4, 1, "reef"), (4, 8, 1, "CL"), (8, 9, 1, "reef")]],
)
def test_an_abbreviation_that_is_logged_like_a_rock_stays_a_domain(assays):
    with collect_notices() as notices:
        assert "CL" in set(one_hole(assays, domain="rock").composite(4)["domain"])
    assert "core-lost" not in [one.code for one in notices]
