import numpy as np
import pandas as pd
import pytest

from tests.mining.cases import one_hole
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
