import pytest

import geokrige as gk
from geokrige.mining.plans.plan_reader import read_plan
from tests.mining.cases import box, write_obj
from tests.support import codes_of, summary_of


def test_a_starter_plan_holds_the_data(plan, tmp_path):
    table = plan["composites"]["file"].rename(columns={"au": "Au g/t"}).assign(SG=2.9)
    table.to_csv(tmp_path / "c.csv", index=False)
    summary = summary_of("plan", tmp_path / "c.csv", "-o", tmp_path / "a.toml")
    found = read_plan(tmp_path / "a.toml")
    assert [(grade.name, grade.unit) for grade in found.kriged] == [("Au g/t", "g/t"), ("SG", "t/m3")]
    assert [(domain.name, domain.density) for domain in found.domains] == [("east", 2.9), ("west", 2.9)]
    places = found.blocks.locate(table[list("xyz")].to_numpy())
    assert ((places >= 0) & (places <= found.blocks.count)).all()
    assert "plan-guessed" in codes_of(summary)
    with pytest.raises(gk.GeokrigeError, match="exists"):
        gk.plan(tmp_path / "c.csv", output=tmp_path / "a.toml")


@pytest.mark.slow
def test_a_starter_plan_for_a_solid_runs_as_it_is(plan, tmp_path):
    plan["composites"]["file"].to_csv(tmp_path / "c.csv", index=False)
    solid = write_obj(tmp_path / "vein.obj", box((10, 10, 5), (90, 90, 25)))
    gk.plan(tmp_path / "c.csv", solid=solid, length_unit="m", grade_unit="g/t", output=tmp_path / "a.toml")
    found = gk.estimate(tmp_path / "a.toml")["domains"]["vein"]
    assert found["solid"]["volume_in_blocks"] == pytest.approx(128_000, rel=1e-3)
    assert found["estimate"]["tonnes"] == pytest.approx(128_000 * 2.7 * found["share_estimated"], rel=1e-3)
