import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from tests.cases import PLAN_MODEL
from tests.mining.cases import run_plan
from tests.oracles import dense


@pytest.mark.parametrize(
    ("length", "expected"),
    [(50, (0.850266, 0.644599, 0.241886, 0.869905)), (100, (0.924808, 0.280341, 0.696866, 1.112035))],
)
def test_the_published_check_of_efficiency_and_slope(plan, length, expected):
    corners = {
        "x": [-20, 20, -20, 20],
        "y": [-20, -20, 20, 20],
        "z": 0.0,
        "hole": list("abcd"),
        "au": [1, 2, 3, 4],
    }
    plan["composites"]["file"] = pd.DataFrame(corners)
    plan["blocks"] = {
        "origin": [-5, -5, -1],
        "size": [10, 10, 2],
        "count": [1, 1, 1],
        "discretize": [4, 4, 1],
    }
    plan["domain"] = [{"density": 2, "model": gk.Spherical(1, length), "pass": [{"radius": 99}]}]
    block = run_plan(plan)[1].iloc[0]
    own = block["variance"] / (1 - block["efficiency"])
    assert_allclose((own, block["variance"], block["efficiency"], block["slope"]), expected, atol=1e-6)


def test_every_figure_of_every_block_equals_a_dense_solve(plan):
    summary, blocks = run_plan(plan)
    table = plan["composites"]["file"]
    assert set(blocks["pass"]) == {1, 2}
    turn = np.radians(25)
    axes = np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0], [0, 0, 1]])
    nodes = np.array([(x, y, z) for x in (-4, 0, 4) for y in (-2.5, 2.5) for z in (-2, 2)]) @ axes
    searches = [
        gk.Search(
            16, radius=40, sectors=8, ranges=(40, 30, 15), angles=(35, -20, 15), max_per_group=3, min_groups=3
        ),
        gk.Search(10, radius=100, ranges=(90, 60, 30), angles=(35, -20, 15)),
    ]
    own = dense.covariance(PLAN_MODEL, nodes, nodes, nugget=False).mean()
    for block in blocks.to_dict("records"):
        centre = (
            np.array([10, 30, 0]) + (np.array([block[index] for index in "ijk"]) - 0.5) * (12, 10, 8) @ axes
        )
        assert_allclose([block[axis] for axis in "xyz"], centre, rtol=1e-11)
        assert (
            block["domain"] == table["domain"][np.linalg.norm(table[list("xyz")] - centre, axis=1).argmin()]
        )
        part = table[table["domain"] == block["domain"]]
        coords, holes = part[list("xyz")].to_numpy(), part["hole"].to_numpy()
        grades = np.minimum(part["au"].to_numpy(), 3 if block["domain"] == "west" else np.inf)
        number, search, used = next(
            (number, search, used)
            for number, search in enumerate(searches, 1)
            if len(set(holes[used := dense.neighbours(coords, centre, search, holes)])) >= search.min_groups
        )
        among = dense.covariance(PLAN_MODEL, coords[used], coords[used])
        to_block = dense.covariance(PLAN_MODEL, coords[used], centre + nodes, nugget=False).mean(axis=1)
        ones = np.ones((len(used), 1))
        weights = np.linalg.solve(np.block([[among, ones], [ones.T, 0]]), np.r_[to_block, 1])[:-1]
        variance = own - 2 * weights @ to_block + weights @ among @ weights
        reach = np.linalg.norm(dense.along_axes(coords[used] - centre, search.ranges, search.angles), axis=1)
        expected = {
            "pass": number,
            "samples": len(used),
            "holes": len(set(holes[used])),
            "grade": weights @ grades[used],
            "variance": variance,
            "efficiency": 1 - variance / own,
            "slope": weights @ to_block / (weights @ among @ weights),
            "negative_weights": weights[weights < 0].sum(),
            "nearest_distance": np.linalg.norm(coords[used] - centre, axis=1).min(),
            "mean_distance": np.linalg.norm(coords[used] - centre, axis=1).mean(),
            "nearest": grades[used][reach.argmin()],
            "inverse_distance": np.average(grades[used], weights=reach**-2),
        }
        assert {name: block[name] for name in expected} == pytest.approx(expected, abs=1e-9)
    tonnes = 12 * 10 * 8 * 0.3048**3 * blocks["density"]
    for row in summary["grade_tonnage"]:
        ore = blocks["grade"] >= row["cutoff"]
        assert (row["tonnes"], row["metal"]) == pytest.approx(
            (tonnes[ore].sum(), (tonnes * blocks["grade"])[ore].sum())
        )
    west = blocks[blocks["domain"] == "west"]
    assert summary["domains"]["west"]["estimate"]["relative_bias"] == pytest.approx(
        west["grade"].sum() / west["nearest"].sum() - 1
    )
