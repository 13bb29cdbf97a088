import pytest

import geokrige as gk
from tests.mining.cases import run_plan


def test_negative_composites_are_refused_until_settled(plan):
    plan["composites"]["file"].loc[[4, 9], "au"] = -9
    with pytest.raises(gk.GeokrigeError, match="negative grades in rows 5, 10"):
        run_plan(plan)
    plan["composites"]["nodata"] = -9
    assert run_plan(plan)[0]["samples_used"] == 238
