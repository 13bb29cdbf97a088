import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from tests.mining.cases import box, run_plan, write_obj
from tests.support import codes_of

MODEL = gk.Nugget(0.1) + gk.Spherical(1, 60)


@pytest.mark.parametrize(("unassayed", "has_solid"), [(None, False), (None, True), (0, False), (0, True)])
def test_the_unassayed_share_is_that_of_the_core(plan, tmp_path, unassayed, has_solid):
    """Of each 40 m hole, gold lacks the top 10 m and 1 m lower down. Copper lacks only the top 10 m."""
    collars = pd.DataFrame({"hole": list("ABC"), "x": [10, 50, 30], "y": [10, 10, 50], "z": 40})
    assays = pd.DataFrame([(hole, top, top + 1) for hole in "ABC" for top in range(10, 40)])
    assays = assays.set_axis(["hole", "from", "to"], axis=1).assign(cu=np.arange(90) % 7 + 1)
    assays["au"], path = assays["cu"].mask(assays["from"] == 25), tmp_path / "c.csv"
    gk.composite(
        collars=collars, assays=assays, value=["au", "cu"], length=2, unassayed=unassayed, output=path
    )
    domain = {"name": "all", "density": 2, "model": {"au": MODEL, "cu": MODEL}, "pass": [{"radius": 200}]}
    if has_solid:
        # It holds the depths from 6 to 36 m.
        domain["solid"] = write_obj(tmp_path / "a.obj", box((0, 0, 4), (60, 60, 34)))
    summary = run_plan(plan | {"composites": {"file": path, "value": ["au", "cu"]}, "domain": [domain]})[0]
    expected = {"au": 5 / 30, "cu": 4 / 30} if has_solid else {"au": 11 / 40, "cu": 10 / 40}
    assert summary["domains"]["all"]["share_unassayed"] == pytest.approx(expected)
    assert codes_of(summary).count("core-unassayed") == 2
