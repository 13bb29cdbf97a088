import pandas as pd
import pytest

import geokrige as gk
from tests.mining.cases import run_plan


def test_negative_composites_are_refused_until_settled(plan):
    plan["composites"]["file"].loc[[4, 9], "au"] = -9
    with pytest.raises(gk.GeokrigeError, match="negative grades in rows 5, 10"):
        run_plan(plan)
    plan["composites"]["nodata"] = -9
    assert run_plan(plan)[0]["samples_used"] == 238


def test_remote_holes_do_not_weigh_in_the_declustered_mean(plan):
    table, before = plan["composites"]["file"], run_plan(plan)[0]["domains"]["west"]["declustered"]
    plan["composites"]["file"] = pd.concat(
        [table, table[:12].assign(x=-5000.0, hole=99, au=0.01, domain="west")]
    )
    assert run_plan(plan)[0]["domains"]["west"]["declustered"] == pytest.approx(before)
