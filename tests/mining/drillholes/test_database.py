import random
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.base.notices import collect_notices
from geokrige.mining import read_drillholes
from tests.cases import COLLARS
from tests.fuzzing import ROUNDS, mutated
from tests.mining.cases import one_hole
from tests.support import codes_and_rows, notice


def test_overlaps_are_refused_by_row_until_settled():
    assays = [(4, 10, 3), (0, 6, 1), (10, 12, 5)]
    with pytest.raises(gk.GeokrigeError, match=r"rows 1, 2\. .*overlaps="):
        one_hole(assays)
    assert one_hole(assays, overlaps="first").composite(10)["Au"].tolist() == pytest.approx([2.2])
    assert one_hole(assays, overlaps="mean").composite(10)["Au"].tolist() == pytest.approx([2.0])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"assays": [(5, 2, 1)]}, "end above their start in row 1"),
        ({"assays": [(0, 1, "2"), (1, 2, ">10")], "below_detection": "half"}, "'>10'.*row 2"),
        ({"surveys": [(0, 0, 120)]}, "dip beyond 90"),
        ({"surveys": [(5, 0, -60), (5, 90, -60)]}, "two directions at one depth in rows 1, 2"),
        ({"hole_column": "Easting"}, "No hole of the assay table has a collar"),
    ],
)
def test_broken_tables_are_refused(tables, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        one_hole(**tables)


def test_every_oddity_is_reported():
    assays = pd.DataFrame({"hole": list("AAAAB"), "from": [0, 3, 5, 5, 0], "to": [2, 5, 5, 12, 1], "au": 1.0})
    with collect_notices() as notices:
        read_drillholes(collars=COLLARS.assign(max_depth=10), assays=assays, value="au")
    assert set(codes_and_rows(notices)) >= {
        ("intervals-empty", (2,)),
        ("holes-without-collar", (4,)),
        ("interval-gaps", (1,)),
        ("intervals-past-end", (3,)),
        ("holes-vertical", ()),
    }


def test_a_domain_without_assays_keeps_rows_without_a_grade():
    logged = pd.DataFrame({"hole": "A", "from": [0, 8], "to": [8, 16], "domain": ["cover", "ore"]})
    with notice("rock-unassayed"):
        table = one_hole([(8, 16, 2)], domain_intervals=logged).composite(4)
    assert table["domain"].tolist() == ["cover", "cover", "ore", "ore"]
    assert_allclose(table[["z", "length", "Au"]].T, [[48, 44, 40, 36], [0, 0, 4, 4], [np.nan, np.nan, 2, 2]])


def test_one_assay_does_not_hide_the_rest_of_the_cover():
    logged = pd.DataFrame({"hole": "A", "from": [0, 12], "to": [12, 16], "domain": ["cover", "ore"]})
    table = one_hole([(10, 12, 0.1), (12, 16, 2)], domain_intervals=logged).composite(4)
    assert table["domain"].tolist() == ["cover", "cover", "cover", "ore"]
    assert_allclose(table["Au"], [np.nan, np.nan, 0.1, 2])


@pytest.mark.slow
def test_mutated_drillhole_tables(tmp_path):
    tables = {
        "collars": "hole,x,y,z,depth\nA,0,0,100,30\nB,50,0,101.5,30\n",
        "surveys": "hole,at,az,dip\nA,0,10,-60\nA,20,15,-55\nB,0,0,-90\n",
        "assays": "hole,from,to,au,rock\nA,0,2.5,1,ox\nA,2.5,9,0.4,ox\nA,12,20,<0.1,fresh\nB,0,30,2,ox\n",
    }
    chance, made = random.Random(0), 0
    for _ in range(250 * ROUNDS):
        victim = chance.choice(list(tables))
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_bytes(mutated(text, chance) if name == victim else text.encode())
        with suppress(gk.GeokrigeError):
            files = {
                role: tmp_path / f"{name}.csv"
                for role, name in zip(("collars", "surveys", "assays"), tables, strict=True)
            }
            holes = gk.mining.read_drillholes(
                **files, value="au", domain="rock", below_detection="half", overlaps="mean"
            )
            table = holes.composite(4, min_length=0).query("length > 0")
            assert np.isfinite(table[["x", "y", "z", "length", "au"]]).all(axis=None)
            assert table["length"] @ table["au"] == pytest.approx(holes.metal, rel=1e-6)
            made += 1
    assert made > 50
