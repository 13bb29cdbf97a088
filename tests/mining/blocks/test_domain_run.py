"""The rules of a domain, against a dense solve."""

import itertools

import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from tests.mining.cases import box, run_plan, sheet, write_obj
from tests.oracles import dense
from tests.support import codes_of

RADII, ANGLES = (70, 50, 30), (35, -20, 15)
MODEL = gk.Nugget(0.1) + gk.Spherical(1, (90, 60, 30), ANGLES)
NODES = np.array(list(itertools.product((-2.5, 2.5), repeat=3)))


@pytest.fixture
def simple(plan):
    plan["blocks"] = {
        "origin": [20, 30, 0],
        "size": [10, 10, 10],
        "count": [5, 4, 3],
        "discretize": [2, 2, 2],
    }
    plan["domain"] = [
        {
            "name": "west",
            "density": 2,
            "model": MODEL,
            "pass": [{"radii": RADII, "angles": ANGLES, "max_samples": 12}],
        }
    ]
    return plan


def expected_block(coords, grades, centre, angles=ANGLES, reaches=np.inf, clamp=(np.inf, np.inf)):
    distances = np.linalg.norm(dense.along_axes(coords - centre, RADII, angles), axis=1)
    used = np.array(
        [
            row
            for row in np.argsort(distances)
            if distances[row] < np.minimum(reaches + 0 * distances, RADII[0])[row]
        ][:12]
    )
    model = gk.Nugget(0.1) + gk.Spherical(1, (90, 60, 30), angles)
    among, ones = dense.covariance(model, coords[used], coords[used]), np.ones((len(used), 1))
    to_block = dense.covariance(model, coords[used], centre + NODES, nugget=False).mean(axis=1)
    *weights, multiplier = np.linalg.solve(np.block([[among, ones], [ones.T, 0]]), np.r_[to_block, 1])
    own = dense.covariance(model, NODES, NODES, nugget=False).mean()
    variance = own - weights @ to_block - multiplier
    values = np.where(distances > clamp[1], np.minimum(grades, clamp[0]), grades)
    return weights @ values[used], variance, 1 - variance / own


@pytest.mark.parametrize("rule", ["soft", "skip", "cap"])
def test_soft_boundaries_and_high_grades(simple, rule):
    table, before = simple["composites"]["file"], run_plan(simple)[1]
    coords, grades, is_west = table[list("xyz")].to_numpy(), table["au"].to_numpy(), table["domain"] == "west"
    reaches = np.where(is_west, np.inf, 30 * (rule == "soft"))
    reaches = np.where((grades > 1.5) & is_west & (rule == "skip"), 15, reaches)
    simple["domain"][0] |= (
        {"soft": {"east": 30}}
        if rule == "soft"
        else {"high_grade": {"above": 1.5, "radius": 15, "beyond": rule}}
    )
    blocks, clamp = run_plan(simple)[1], (1.5, 15 if rule == "cap" else np.inf)
    expected = [
        expected_block(coords, grades, centre, reaches=reaches, clamp=clamp)
        for centre in blocks[list("xyz")].to_numpy()
    ]
    np.testing.assert_allclose(blocks[["grade", "variance", "efficiency"]], expected, atol=1e-8)
    assert (abs(blocks["grade"] - before["grade"]) > 0.01).sum() > 5


def test_the_ellipsoids_turn_with_each_limb_of_a_roof(simple, tmp_path):
    roof = write_obj(
        tmp_path / "roof.obj",
        sheet([-55, 45, 145], [-50, 150], lambda x, y: 40 - np.tan(np.radians(30)) * abs(x - 45)),
    )
    simple["blocks"] |= {"origin": [0, 30, 10], "count": [9, 3, 1]}
    search = {"radii": RADII, "max_samples": 12}
    simple["domain"] = [
        {
            "density": 2,
            "follow": roof,
            "model": gk.Nugget(0.1) + gk.Spherical(1, (90, 60, 30)),
            "pass": [search],
        }
    ]
    table, blocks = simple["composites"]["file"], run_plan(simple)[1].query("abs(x - 45) >= 30")
    expected = [
        expected_block(
            table[list("xyz")].to_numpy(),
            table["au"].to_numpy(),
            centre,
            (0, 0, np.copysign(30, centre[0] - 45)),
        )
        for centre in blocks[list("xyz")].to_numpy()
    ]
    np.testing.assert_allclose(blocks[["grade", "variance", "efficiency"]], expected, atol=1e-8)


def test_each_grade_equals_its_own_run_and_density_is_one_more(simple):
    table = simple["composites"]["file"]
    table["cu"], table["sg"] = np.sqrt(table["au"]).mask(table.index % 7 == 0), 2.5 + table["z"] / 100
    alone = {}
    for name in ("au", "cu", "sg"):
        simple["composites"]["value"], simple["domain"][0]["cap"] = name, {"au": 3, "cu": 1.2, "sg": 9}[name]
        alone[name] = run_plan(simple)[1]
    simple["composites"] |= {"value": ["au", "cu"], "density": "sg"}
    simple["domain"][0] |= {"cap": {"au": 3, "cu": 1.2}, "model": dict.fromkeys(alone, MODEL)}
    simple |= {
        "equivalent": {"name": "eq", "weights": {"au": 1, "cu": 2}},
        "units": {"length": "m", "grade": {"au": "g/t", "cu": "%"}},
    }
    simple["output"]["cutoffs"] = [3]
    summary, blocks = run_plan(simple)
    for name, column in (("au", "au"), ("cu", "cu"), ("sg", "density")):
        np.testing.assert_allclose(blocks[[column, f"{column}_variance"]], alone[name][["grade", "variance"]])
    np.testing.assert_allclose(blocks["eq"], blocks["au"] + 2 * blocks["cu"])
    rich, (row,) = blocks[blocks["eq"] >= 3], summary["resource"]
    assert 0 < len(rich) < len(blocks)
    assert row["tonnes"] == pytest.approx(1000 * rich["density"].sum())
    assert row["grades"]["au"]["metal_ounces"] == pytest.approx(
        1000 * rich["density"] @ rich["au"] / 31.1034768
    )
    assert row["grades"]["cu"]["metal_tonnes"] == pytest.approx(10 * rich["density"] @ rich["cu"])
    table["cu"] = table["cu"].mask(table["domain"] == "west")
    summary, blocks = run_plan(simple)
    assert "grades-incomplete" in codes_of(summary)
    assert blocks["cu"].isna().all()


def test_codes_group_domains(simple):
    simple["domain"][0] |= {"name": "both", "codes": ["west", "east"]}
    grouped = run_plan(simple)[1]
    del simple["domain"][0]["name"], simple["domain"][0]["codes"]
    pd.testing.assert_frame_equal(grouped.assign(domain="all"), run_plan(simple)[1])


@pytest.mark.parametrize("grade", [0.0, 0.3])
def test_blocks_among_equal_grades_meet_that_cutoff(simple, grade):
    simple["composites"]["file"]["au"], simple["output"]["cutoffs"] = grade, [grade]
    summary, blocks = run_plan(simple)
    assert summary["grade_tonnage"][0]["tonnes"] == pytest.approx(len(blocks) * 2000 * 0.3048**3)


def test_a_floor_raises_negative_blocks_and_reports_the_metal(simple):
    table = simple["composites"]["file"]
    table["au"] = np.where(table.index % 17 == 0, 50, 0.01)
    simple["domain"][0]["model"] = gk.Nugget(0.001) + gk.Gaussian(1, 90)
    simple |= {"units": {"length": "m", "grade": "%"}}
    summary, before = run_plan(simple)
    negative = before["grade"][before["grade"] < 0]
    (warning,) = (one["text"] for one in summary["notice_details"] if one["code"] == "blocks-negative")
    assert f"{2000 * len(negative):,} t" in warning
    assert summary["resource"][0]["tonnes"] == pytest.approx(2000 * (before["grade"] >= 0).sum())
    simple["blocks"]["grade_floor"] = 0
    summary, after = run_plan(simple)
    pd.testing.assert_frame_equal(after, before.assign(grade=before["grade"].clip(lower=0)))
    floored = summary["domains"]["west"]["floored"]
    assert (floored["blocks"], floored["metal_tonnes"]) == (
        len(negative),
        pytest.approx(-20 * negative.sum()),
    )
    assert summary["resource"][0]["tonnes"] == pytest.approx(2000 * before["grade"].count())
    assert {"blocks-negative", "grades-floored"} & set(codes_of(summary)) == {"grades-floored"}


@pytest.mark.parametrize(
    ("search", "has_solid", "code"),
    [
        ({"radius": 12}, False, "blocks-remote"),
        ({"radius": 12}, True, "blocks-unreached"),
        ({"radii": [60, 6, 1]}, False, "blocks-unreached"),
    ],
)
def test_unreached_blocks_are_a_warning_if_they_are_drilled_or_outlined(
    simple, tmp_path, search, has_solid, code
):
    simple["domain"] = [{"density": 2, "model": gk.Spherical(3, 50), "pass": [search]}]
    if has_solid:
        simple["domain"][0]["solid"] = write_obj(tmp_path / "a.obj", box((20, 30, 0), (70, 70, 30)))
    assert {"blocks-remote", "blocks-unreached"} & set(codes_of(run_plan(simple)[0])) == {code}
