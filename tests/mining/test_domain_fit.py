import numpy as np
import pytest

from tests.mining.cases import run_plan
from tests.oracles import dense
from tests.support import codes_of


def shortest_axis(summary):
    structure = max(summary["domains"]["all"]["model"]["structures"], key=lambda one: one["partial_sill"])
    return dense.rotation(structure["angles"])[np.argmin(structure["ranges"])], structure


@pytest.mark.slow
def test_holes_of_unequal_spread_do_not_turn_the_ellipsoid(plan, shared_data):
    plan["composites"] = {"file": shared_data.parent / "cases/dipping-lens/composites.csv", "value": "cu"}
    plan["domain"] = [{"density": 3, "fit": {"kind": "matern", "structures": 1}, "pass": [{"radius": 500}]}]
    summary = run_plan(plan)[0]
    assert abs(shortest_axis(summary)[0] @ [-0.906, 0, 0.423]) > np.cos(np.radians(5))
    assert "orientation-doubtful" in codes_of(summary)
    plan["domain"][0]["fit"] = {
        "kind": "spherical",
        "structures": 1,
        "plane": {"dip": 65, "dip_direction": 270},
    }
    axis, structure = shortest_axis(run_plan(plan)[0])
    assert (abs(axis @ [-0.906, 0, 0.423]), structure["kind"]) == (pytest.approx(1, abs=1e-3), "spherical")
