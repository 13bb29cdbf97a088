from functools import partial

import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from tests.cases import COLLARS
from tests.mining.cases import box, one_hole, write_obj
from tests.support import notice


def rows_of(table, *columns):
    return table[["from", "to", "length", "Au", *columns]].round(9).to_numpy().tolist()


def test_composites_run_from_the_collar_and_count_only_what_was_assayed():
    database = one_hole([(1, 3, 2), (3, 5, 4), (5, 7, None), (7, 9, 0)])
    assert rows_of(database.composite(4, min_length=0)) == [
        [0, 4, 3, round(8 / 3, 9)],
        [4, 8, 2, 2],
        [8, 9, 1, 0],
    ]
    with notice("composites-short"):
        assert database.composite(4)["z"].tolist() == [48, 44]


def test_composites_break_at_contacts_from_a_column_or_a_table():
    assays = [(0, 3, 1, "ox"), (3, 5, 2, "ox"), (5, 11, 4, "fresh")]
    expected = [[0, 4, 4, 1.25, "ox"], [4, 5, 1, 2, "ox"], [5, 9, 4, 4, "fresh"], [9, 11, 2, 4, "fresh"]]
    assert rows_of(one_hole(assays, domain="rock").composite(4, min_length=0), "domain") == expected
    logged = pd.DataFrame({"hole": "A", "from": [0, 4], "to": [4, 10], "zone": [1, 2]})
    found = one_hole(assays, domain_intervals=logged).composite(8, min_length=0)
    assert rows_of(found, "domain") == [
        [0, 4, 4, 1.25, "1"],
        [4, 10, 6, round(22 / 6, 9), "2"],
        [10, 11, 1, 4, ""],
    ]


@pytest.mark.parametrize("seed", range(10))
def test_metal_is_conserved(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.uniform(0.1, 3, 60)).round(1)
    kept = rng.random(59) < 0.8
    assays = list(
        zip(
            edges[:-1][kept],
            edges[1:][kept],
            rng.lognormal(size=59),
            rng.choice(["a", "a", "b"], 59),
            strict=False,
        )
    )
    rng.shuffle(assays)
    table = one_hole(assays, domain="rock").composite(rng.uniform(0.3, 9), min_length=0)
    for name, part in table.dropna().groupby("domain"):
        metal = sum((bottom - top) * grade for top, bottom, grade, rock in assays if rock == name)
        assert part["length"] @ part["Au"] == pytest.approx(metal, rel=1e-12)


def test_a_short_composite_joins_its_neighbour_within_its_domain():
    holes = one_hole(
        [(3.5, 4, 8, "a"), (4, 8.5, 2, "a"), (8.5, 9, 5, "b"), (9, 13, 1, "c"), (13, 14, 6, "c")],
        domain="rock",
    )
    table = holes.composite(4, merge_short=True).dropna()
    assert table[["from", "to", "length", "Au"]].to_numpy().tolist() == [[3.5, 8.5, 5, 2.6], [9, 14, 5, 2]]


def test_each_grade_has_its_own_assayed_length():
    assays = pd.DataFrame(
        {"hole": "A", "from": [0, 3, 4], "to": [3, 4, 8], "cu": [1, 5, None], "au": [None, 7, 2]}
    )
    read = partial(
        gk.mining.read_drillholes, collars=COLLARS.assign(depth=12), assays=assays, value=["cu", "au"]
    )
    columns = ["length", "cu", "cu_length", "au", "au_length"]
    np.testing.assert_array_equal(read().composite(4)[columns], [[4, 2, 4, np.nan, 0], [4, np.nan, 0, 2, 4]])
    expected = [[4, 2, 4, 1.75, 4], [4, np.nan, 0, 2, 4], [4, np.nan, 0, 0, 4]]
    np.testing.assert_array_equal(read(unassayed="au=0").composite(4)[columns], expected)


def test_composites_break_at_the_walls_of_solids(tmp_path):
    solids = {
        name: write_obj(tmp_path / f"{name}.obj", box((0, 0, low), (999, 999, high)))
        for name, low, high in (("vein", 43.75, 45.5), ("lode", 30, 47))
    }
    table = one_hole([(0, 5, 1), (5, 10, 2)]).composite(4, min_length=0, solid=solids)
    assert table["domain"].tolist() == ["outside", "lode", "vein", "lode"]
    np.testing.assert_allclose(table[["to", "Au"]], [[3, 1], [4.5, 1], [6.25, 3 / 1.75], [10, 2]])


def test_core_without_a_log_or_an_assay_keeps_rows():
    assays = pd.DataFrame({"hole": "A", "from": [4], "to": [8], "cu": [1], "rock": "ore"})
    collars = pd.concat([COLLARS, COLLARS.assign(HoleID="B", Easting=150)]).assign(depth=12)
    table = gk.mining.read_drillholes(collars=collars, assays=assays, value="cu", domain="rock").composite(4)
    assert table["domain"].tolist() == ["", "ore", "", "", "", ""]


def test_a_grade_over_the_limit_is_named_apart():
    assays = [(0, 2, "1"), (2, 4, "NS"), (4, 6, ">10")]
    skipped, taken = (one_hole(assays, non_numeric="skip", over_limit=rule) for rule in (None, "limit"))
    assert {"over-limit-skipped", "text-skipped"} <= {one.code for one in skipped.notices}
    assert (skipped.metal, taken.metal) == (2, 22)


def test_the_grade_of_unassayed_core_is_not_given_to_rich_core_or_to_densities():
    with pytest.raises(gk.GeokrigeError, match="grade of unassayed core"):
        one_hole([(0, 2, "1"), (2, 4, ">10")], over_limit="skip", unassayed=0)
    assays = pd.DataFrame({"hole": "A", "from": [2], "to": [4], "cu": [1], "SG": [3]})
    table = gk.mining.read_drillholes(
        collars=COLLARS, assays=assays, value=["cu", "SG"], unassayed=0
    ).composite(4)
    assert table[["cu", "SG"]].to_numpy().tolist() == [[0.5, 3]]
