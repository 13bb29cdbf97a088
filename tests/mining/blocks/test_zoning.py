import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import geokrige as gk
from tests.cases import PLAN_BLOCKS
from tests.mining.cases import run_plan


@pytest.mark.slow
def test_domains_from_a_block_table_and_from_polygons(plan):
    centres = pd.DataFrame(PLAN_BLOCKS.centres(np.arange(len(PLAN_BLOCKS))), columns=list("xyz"))
    listed = centres.assign(domain=np.where(centres["x"] < 50, "west", "east"))[centres["z"] < 16]
    plan["blocks"]["domain_table"] = listed.sample(frac=1, random_state=0)
    from_table = run_plan(plan)[1]
    assert from_table["domain"].tolist() == listed["domain"].tolist()
    plan["blocks"]["domain_table"] = listed.assign(x=listed["x"] + 5)
    with pytest.raises(gk.GeokrigeError, match="no block's centre"):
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
