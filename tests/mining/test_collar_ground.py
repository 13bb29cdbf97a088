import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from tests.mining.cases import run_plan
from tests.support import codes_of

SQUARE = [(0, 0, 20), (100, 0, 30), (0, 100, 20), (100, 100, 30)]


def drilled(plan, collars, direction=(0.6, 0, -0.8), topography="collars"):
    """The composites start 6 m down each hole. The blocks fill a cube of 100 m, up to a height of 40 m."""
    tops = np.arange(6, 20, 2)
    table = pd.concat(
        pd.DataFrame(collar + np.outer(tops + 1, direction), columns=list("xyz")).assign(
            hole=hole, **{"from": tops, "to": tops + 2}, au=tops + hole
        )
        for hole, collar in enumerate(np.array(collars))
    )
    return plan | {
        "version": 3,
        "units": {"length": "m", "grade": "g/t"},
        "composites": {"file": table.reset_index(drop=True), "value": "au"},
        "blocks": {"origin": [0, 0, 0], "size": [20, 20, 5], "count": [5, 5, 8], "topography": topography},
        "domain": [{"density": 1, "model": gk.Spherical(20, 90), "pass": [{"radius": 300}]}],
    }


@pytest.mark.parametrize(
    ("collars", "mean_height"),
    [
        (SQUARE, 25),
        # The last hole starts underground.
        ([*SQUARE, (3, 4, 2)], 25),
        # Collars along one line give the height of the nearest.
        ([(10, 50, 20), (70, 50, 30)], 26),
    ],
)
def test_the_ground_passes_through_the_collars(plan, collars, mean_height):
    summary = run_plan(drilled(plan, collars))[0]
    assert summary["resource"][0]["tonnes"] == pytest.approx(10_000 * mean_height, rel=1e-3)
    assert "topography-from-collars" in codes_of(summary)


def test_tonnes_above_the_collars_give_a_warning(plan):
    plan = drilled(plan, SQUARE, topography=None)
    assert "topography-missing" in codes_of(run_plan(plan)[0])
    plan["blocks"]["count"] = [5, 5, 4]
    assert "topography-missing" not in codes_of(run_plan(plan)[0])


def test_holes_that_do_not_show_the_ground_are_refused(plan, tmp_path):
    upward = drilled(plan, [*SQUARE, (50, 50, 25)], direction=(0.6, 0, 0.8))
    with pytest.raises(gk.GeokrigeError, match="start underground"):
        run_plan(upward)
    upward["composites"]["file"].to_csv(tmp_path / "c.csv", index=False)
    gk.plan(tmp_path / "c.csv", output=tmp_path / "a.toml")
    assert "\ntopography" not in (tmp_path / "a.toml").read_text(encoding="utf-8")
    # These depths are in feet, and the coordinates in metres.
    with pytest.raises(gk.GeokrigeError, match="collars cannot be found"):
        run_plan(drilled(plan, SQUARE, direction=(0, 0, -0.3048)))
