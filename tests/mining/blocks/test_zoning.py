import itertools

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geokrige as gk
from tests.cases import PLAN_BLOCKS
from tests.mining.cases import box, run_plan, sheet, write_obj
from tests.support import codes_of


@pytest.mark.slow
def test_domains_from_a_block_table_and_from_polygons(plan):
    centres = pd.DataFrame(PLAN_BLOCKS.centres(np.arange(len(PLAN_BLOCKS))), columns=list("xyz"))
    listed = centres.assign(domain=np.where(centres["x"] < 50, "west", "east"))[centres["z"] < 16]
    plan["blocks"]["domain_table"] = listed.sample(frac=1, random_state=0)
    from_table = run_plan(plan)[1]
    assert from_table["domain"].tolist() == listed["domain"].tolist()
    plan["blocks"]["domain_table"] = listed.assign(x=listed["x"] + 5)
    with pytest.raises(gk.GeokrigeError, match="not the centre of a block"):
        run_plan(plan)
    del plan["blocks"]["domain_table"]
    shapes = [shapely.box(-99, -99, 50, 199), shapely.box(50, -99, 199, 199)]
    plan["blocks"]["domain_polygons"] = geopandas.GeoDataFrame(
        {"domain": ["west", "east"], "top": 16, "bottom": 0}, geometry=shapes
    )
    pd.testing.assert_frame_equal(run_plan(plan)[1], from_table)


def test_blocks_of_an_ungraded_domain_are_left_out(plan):
    table = plan["composites"]["file"]
    plan["composites"]["file"] = table.assign(
        domain=table["domain"].mask(table["z"] > 16, "cover"), au=table["au"].mask(table["z"] > 16)
    )
    assert run_plan(plan)[1]["z"].max() == 12


def test_a_domain_table_of_larger_blocks_is_refused(plan):
    plan["blocks"] |= {"domain_table": run_plan(plan)[1], "size": (4, 10, 8), "count": (18, 5, 4)}
    with pytest.raises(gk.GeokrigeError, match="only one block in 3 along x"):
        run_plan(plan)


def test_a_block_table_with_proportions_and_datamine_names(plan):
    centres = PLAN_BLOCKS.centres(np.array([0, 0, 1, 2]))
    table = pd.DataFrame(centres, columns=["XC", "YC", "ZC"]).assign(
        domain=["west", "east", "west", "west"], proportion=[0.25, 0.5, 1, 0]
    )
    plan["blocks"]["domain_table"] = table
    summary, blocks = run_plan(plan)
    assert blocks["proportion"].tolist() == [0.25, 0.5, 1]
    assert summary["grade_tonnage"][0]["tonnes"] == pytest.approx(960 * 0.3048**3 * (2 * 1.25 + 3 * 0.5))
    for change, message in (
        ({"proportion": 25}, "percentages"),
        ({"proportion": 0.6}, "more than one block"),
        ({"XINC": 6, "YINC": 10, "ZINC": 8}, "XINC"),
    ):
        plan["blocks"]["domain_table"] = table.assign(**change)
        with pytest.raises(gk.GeokrigeError, match=message):
            run_plan(plan)


def test_the_blocks_of_gslib(plan, shared_data):
    folder, angles = shared_data / "blocks_demo", (0, 0, -15)
    search = {"radii": [60, 60, 8], "angles": angles, "min_samples": 7, "max_samples": 20, "max_per_hole": 5}
    model = gk.Nugget(0.1) + gk.Spherical(0.9, (100, 100, 20), angles)
    plan["composites"] = {"file": folder / "composites.csv", "value": "Au"}
    plan["blocks"] = {"origin": [0, 0, 0], "size": [5, 5, 5], "count": [36, 40, 20], "discretize": [5, 5, 3]}
    plan["domain"] = [
        {
            "name": "d1",
            "codes": "d1",
            "solid": folder / "dom1.ply.xz",
            "density": 2.5,
            "model": model,
            "pass": [search],
        }
    ]
    theirs = pd.read_csv(folder / "bmodel.csv.xz").rename(columns={"XC": "x", "YC": "y", "ZC": "z"})
    both = run_plan(plan)[1].merge(theirs.dropna(), on=list("xyz"))
    # At the others, GSLIB's search misses composites inside the ellipsoid. The manual explains this.
    assert ((both["grade"] - both["Au_OK"]).abs() < 1e-3).sum() == len(both) - 71 > 5400
    # Its proportion is the share of a block's corners that are inside.
    corners = theirs[list("xyz")].to_numpy()[:, None] + list(itertools.product((-2.5, 2.5), repeat=3))
    inside = gk.mining.Solid(folder / "dom1.ply.xz").contains(corners.reshape(-1, 3))
    np.testing.assert_array_equal(inside.reshape(-1, 8).mean(axis=1), theirs["__in"])


def _without_roof(triangles):
    return triangles[triangles[..., 2].min(axis=1) < triangles[..., 2].max()]


STOPE = box((33, 41, 6), (53, 61, 16))
SHELL = _without_roof(box((40, 40, 6), (60, 60, 16)))


@pytest.mark.parametrize(
    ("triangles", "volume", "code"),
    [
        (STOPE, 4000, "pit-solid"),
        (np.vstack([STOPE, box((33, 41, 22), (43, 51, 27))]), 4500, "pit-solid"),
        # One triangle of a wall is missing.
        (STOPE[1:], 4000, "pit-solid"),
        # The ground at 30 cuts it.
        (box((33, 41, 25), (53, 61, 45)), 2000, "pit-solid"),
        (SHELL, 9600, None),
        # Its opening is under a twentieth of its surface, but it has no roof.
        (_without_roof(box((40, 40, 2), (60, 60, 102))), 11_200, None),
        (np.vstack([SHELL, SHELL]), 9600, None),
        (np.vstack([sheet([40, 60], [40, 60], lambda x, y, z=z: z) for z in (6, 16)]), 9600, "solid-open"),
    ],
)
def test_a_closed_pit_holds_the_rock_inside_and_a_shell_the_rock_above(
    plan, tmp_path, triangles, volume, code
):
    ground = write_obj(tmp_path / "ground.obj", sheet([-9, 109], [-9, 109], lambda x, y: 30))
    plan |= {
        "units": {"length": "m", "grade": "g/t"},
        "blocks": {"origin": [0, 0, 0], "size": [20, 20, 10], "count": [5, 5, 4], "topography": ground},
        "domain": [{"density": 2, "model": plan["domain"][0]["model"], "pass": [{"radius": 200}]}],
        "pit": [{"name": "a", "surface": write_obj(tmp_path / "a.obj", triangles)}],
    }
    plan["output"]["cutoffs"] = [-99]
    summary = run_plan(plan)[0]
    assert summary["resource"][1]["tonnes"] == pytest.approx(2 * volume, rel=1e-3)
    assert ("pit-solid" in codes_of(summary)) == (code == "pit-solid")
    assert code is None or code in codes_of(summary)
