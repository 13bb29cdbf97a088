import re

import numpy as np
import omf
import pandas as pd
import pytest
import rasterio

import geokrige as gk
from tests.mining.cases import box, run_plan, sheet, write_obj
from tests.support import codes_of


@pytest.fixture
def mine(plan, tmp_path):
    """A vein inside a lode inside waste, with a level ground at 28 and a pit down to 12."""

    def surface(name, level):
        return write_obj(tmp_path / name, sheet([-9, 109], [-9, 109], lambda x, y: level))

    rules = {key: plan["domain"][1][key] for key in ("model", "pass")}
    plan["composites"]["file"].pop("domain")
    return plan | {
        "version": 2,
        "units": {"length": "m", "grade": "g/t"},
        "blocks": {
            "origin": [0, 0, 0],
            "size": [20, 20, 10],
            "count": [5, 5, 4],
            "topography": surface("ground.obj", 28),
        },
        "domain": [
            {
                "name": "vein",
                "density": 3,
                "solid": write_obj(tmp_path / "a.obj", box((5, 5, 5), (95, 95, 15))),
                **rules,
            },
            {
                "name": "lode",
                "density": 2.5,
                "solid": write_obj(tmp_path / "b.obj", box((5, 5, 0), (95, 95, 24))),
                **rules,
            },
            {"name": "waste", "density": 2, **rules, "pass": [{"radius": 300}]},
        ],
        "pit": [{"name": "small", "surface": surface("pit.obj", 12)}],
        "class": [
            {"name": "measured", "pass": 1, "hole_spacing": 22, "domains": ["vein", "lode"]},
            {"name": "indicated", "distance": 12, "holes": 1, "slope": 0.3},
        ],
    }


def test_tonnes_by_class_domain_pit_and_cutoff(mine, tmp_path):
    mine["output"] |= {"resource": tmp_path / "table.xlsx", "block_sizes": True}
    summary, blocks = run_plan(mine)
    volumes = 4000 * blocks.groupby("domain")[["proportion", "in_small"]].sum().loc[["vein", "lode", "waste"]]
    expected = [[8100 * 10, 8100 * 3], [8100 * 14, 8100 * 9], [280_000 - 8100 * 24, 160_000 - 8100 * 12]]
    np.testing.assert_allclose(volumes, expected, rtol=1e-4)
    assert blocks[["dx", "dy", "dz"]].drop_duplicates().to_numpy().tolist() == [[20, 20, 10]]
    is_measured = (blocks["pass"] == 1) & (blocks["hole_spacing"] <= 22) & (blocks["domain"] != "waste")
    is_indicated = (blocks["nearest_distance"] <= 12) & (blocks["slope"] >= 0.3)
    classes = np.select([is_measured, is_indicated], ["measured", "indicated"], "unclassified")
    assert blocks["class"].tolist() == classes.tolist()
    assert len(set(classes)) == 3
    sheet = pd.read_excel(tmp_path / "table.xlsx", engine="openpyxl")
    assert list(sheet) == [
        "Pit",
        "Cutoff on au (g/t)",
        "Class",
        "Domain",
        "Tonnes (t)",
        "au (g/t)",
        "au metal (troy oz)",
    ]
    for pit, cutoff, group, domain, tonnes, _, ounces in sheet.itertuples(index=False):
        own = blocks[
            (blocks["grade"] >= cutoff)
            & ((blocks["class"] == group) | (group == "Total"))
            & ((blocks["domain"] == domain) | (domain == "Total"))
        ]
        weights = 4000 * own["density"] * own["in_small" if pit == "small" else "proportion"]
        assert (tonnes, ounces) == pytest.approx((weights.sum(), weights @ own["grade"] / 31.1034768))
    assert len(sheet) == len(summary["resource"]) > 50
    assert "solid-cut" in codes_of(summary)


def test_grids_join_the_parts_of_a_block_by_tonnes(mine, tmp_path):
    mine["output"] |= {"omf": tmp_path / "model.omf", "geotiff": tmp_path / "model.tif"}
    blocks = run_plan(mine)[1].assign(tonnes=lambda table: table["proportion"] * table["density"])
    sums = (
        blocks.assign(metal=blocks["tonnes"] * blocks["grade"])
        .groupby(list("ijk"))[["metal", "tonnes"]]
        .sum()
    )
    expected = np.full((5, 5, 4), np.nan)
    expected[tuple(np.array(sums.index.tolist()).T - 1)] = sums["metal"] / sums["tonnes"]
    (element,) = omf.OMFReader(str(tmp_path / "model.omf")).get_project().elements
    data = {one.name: one for one in element.data}
    np.testing.assert_allclose(data["grade"].array.array, expected.ravel())
    assert data["domain"].legends[0].values.array == ["vein", "lode", "waste"]
    assert np.reshape(data["domain"].array.array, (5, 5, 4))[2, 2, 2:].tolist() in ([1, -1], [2, -1])
    with rasterio.open(tmp_path / "model.tif") as raster:
        np.testing.assert_allclose(raster.read()[:, ::-1].T, expected, rtol=1e-6)


@pytest.mark.slow
def test_the_report_has_the_checks_and_is_not_green_over_unestimated_ground(mine, tmp_path):
    mine["output"]["report"], mine["domain"][2]["pass"] = tmp_path / "report.html", [{"radius": 25}]
    run_plan(mine)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for text in (
        "Resource in the pit small",
        "Contact of lode and vein",
        "Probability plot",
        "Change of support",
        "40 × 30 × 15",
    ):
        assert text in page.replace("40.0 × 30.0 × 15.0", "40 × 30 × 15")
    assert re.search(r'verdict caution"><strong>[^<]*No estimate was made for \d+% of waste', page)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plan: plan["domain"][0].update(solid=plan["pit"][0]["surface"]), "no clear inside"),
        (lambda plan: plan["domain"][0].update(solid="nowhere.dxf"), "does not exist"),
        (lambda plan: plan["domain"].insert(0, plan["domain"].pop(1)), "in no earlier one"),
        (lambda plan: plan["domain"][2].update(follow="walls"), 'needs a "solid"'),
        (lambda plan: plan["domain"][0].update(soft={"load": 5}), "choices are 'lode', 'waste'"),
        (lambda plan: plan["composites"].update(value=["au", "z"]), "must say which grade"),
        (lambda plan: plan["class"][0].update(domains=["ore"]), "class 1: .*names 'ore'"),
        (lambda plan: plan["class"][1].update(slope=80), "from 0 to 1"),
        (lambda plan: plan["class"].insert(0, {"name": "inferred"}), "Put it last"),
        (lambda plan: plan["domain"][0].update(fit={"kind": "spherical"}), "nothing is fitted"),
        (
            lambda plan: plan["domain"][0].update(cap=2, high_grade={"above": 3, "radius": 9}),
            "leaves no grade",
        ),
        (lambda plan: plan["domain"][0]["pass"][0].update(cap=2), "Move it above"),
        (
            lambda plan: plan["domain"][0].update(
                follow=write_obj(plan["output"]["csv"].with_name("far.obj"), box((9e5, 0, 0), (1e6, 9, 9)))
            ),
            "from the nearest composite",
        ),
        (lambda plan: plan["output"].update(cutoff_on="cu"), "choices are 'au'"),
        (
            lambda plan: plan["blocks"].update(domain_polygons=plan["domain"][0]["solid"]),
            'Give it as "solid"',
        ),
        (
            lambda plan: plan.update(equivalent={"name": "Slope", "weights": {"au": 1}}),
            "already has a column 'Slope'",
        ),
    ],
)
def test_a_bad_mesh_or_plan_is_named_and_loses_nothing(mine, change, message):
    mine["output"]["csv"].write_text("old")
    change(mine)
    with pytest.raises(gk.GeokrigeError, match=message):
        run_plan(mine)
    assert mine["output"]["csv"].read_text() == "old"
