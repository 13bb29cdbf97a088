import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from geokrige.mining.plans.plan_reader import read_plan, tomllib
from tests.mining.cases import box, run_plan, write_obj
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


@pytest.mark.parametrize(("name", "is_guessed"), [("DBD", False), ("archimedes", True)])
def test_the_density_is_found_by_its_values(plan, tmp_path, name, is_guessed):
    table = plan["composites"]["file"]
    table.assign(**{name: np.linspace(2.5, 3.1, len(table))}).to_csv(tmp_path / "c.csv", index=False)
    summary = gk.plan(tmp_path / "c.csv", value="au", output=tmp_path / "a.toml")
    assert (summary["value"], summary["density"]) == (["au"], name)
    assert (
        f'density = "{name}"    # CHECK' in (tmp_path / "a.toml").read_text(encoding="utf-8")
    ) == is_guessed


@pytest.mark.slow
def test_a_starter_plan_for_a_solid_runs_as_it_is(plan, tmp_path):
    plan["composites"]["file"].to_csv(tmp_path / "c.csv", index=False)
    solid = write_obj(tmp_path / "vein.obj", box((10, 10, 5), (90, 90, 25)))
    gk.plan(tmp_path / "c.csv", solid=solid, length_unit="m", grade_unit="g/t", output=tmp_path / "a.toml")
    found = gk.estimate(tmp_path / "a.toml")["domains"]["vein"]
    assert found["solid"]["volume_in_blocks"] == pytest.approx(128_000, rel=1e-3)
    assert found["estimate"]["tonnes"] == pytest.approx(128_000 * 2.7 * found["share_estimated"], rel=1e-3)


def hillside(x, y):
    return 500 + 0.3 * x - 0.1 * y


def drilled_hill():
    """Inclined holes, 100 m apart, in a hillside. The western ones are in ore, whose top is not assayed."""
    rng = np.random.default_rng(1)
    x, y = np.mgrid[0:500:100, 0:400:100].reshape(2, -1) + rng.normal(0, 8, (2, 20))
    collars = pd.DataFrame({"hole": np.arange(20), "x": x, "y": y, "z": hillside(x, y)})
    assays = pd.DataFrame({"hole": np.arange(20).repeat(60), "from": np.tile(np.arange(0, 120, 2), 20)})
    assays = assays.assign(to=assays["from"] + 2, rock=np.where(assays["hole"] < 12, "ore", "host"))
    assays["cu"] = np.where(
        (assays["rock"] == "ore") & (assays["from"] < 24), np.nan, rng.gamma(2, size=1200)
    )
    surveys = collars[["hole"]].assign(depth=0, azimuth=90, dip=-70)
    return {"collars": collars, "surveys": surveys, "assays": assays, "value": "cu", "domain": "rock"}


def test_a_starter_plan_estimates_the_drilled_rock_at_any_composite_length(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("geokrige.mining.blocks.domain_run.neighbourhood_analysis", lambda *given: [])
    tonnes = []
    for length in (2, 4):
        gk.composite(**drilled_hill(), length=length, output="c.csv", overwrite=True)
        gk.plan("c.csv", length_unit="m", grade_unit="%", overwrite=True)
        plan = tomllib.loads((tmp_path / "plan.toml").read_text(encoding="utf-8"))
        del plan["output"]["report"]
        for domain in plan["domain"]:
            # A needle, as a fit can give. Its shape must not reach the search.
            domain["model"] = gk.Nugget(1) + gk.Spherical(1, (140, 15, 2 * length))
        summary, blocks = run_plan(plan)
        size, blocks = np.array(plan["blocks"]["size"]), blocks.dropna(subset="cu")
        held = (pd.read_csv("c.csv").dropna()[list("xyz")] - plan["blocks"]["origin"]) // size + 1
        held = held.drop_duplicates().set_axis(list("ijk"), axis=1).astype(int)
        assert len(held.merge(blocks)) >= 0.95 * len(held)
        assert not {"blocks-unreached", "topography-missing"} & set(codes_of(summary))
        # Among the collars the ground is exact, so each column of blocks ends at the hillside.
        inner = blocks.query("50 < x < 350 and 50 < y < 250").groupby(["x", "y"])
        tops = (inner["z"].min() - size[2] / 2 + size[2] * inner["proportion"].sum()).reset_index(name="z")
        np.testing.assert_allclose(tops["z"], hillside(tops["x"], tops["y"]), atol=0.5)
        own = 2.7 * size.prod() * blocks["proportion"]
        table = pd.read_excel("plan_resource.xlsx", sheet_name=None, engine="openpyxl")
        total = table["Resource"].query("Domain == 'Total'").iloc[0]
        np.testing.assert_allclose(
            total[["Tonnes (t)", "Tonnes in pass 1 (t)", "Tonnes in pass 2 (t)"]].astype(float),
            [own.sum(), *own.groupby(blocks["pass"]).sum()],
        )
        assert "core-unassayed" in table["Notices"]["Code"].tolist()
        tonnes.append([own.sum(), own[blocks["domain"] == "ore"].sum()])
    np.testing.assert_allclose(*tonnes, rtol=0.1)


@pytest.mark.parametrize("unassayed", [None, 0])
def test_a_starter_plan_names_the_unassayed_share_of_a_domain(tmp_path, unassayed):
    gk.composite(**drilled_hill(), length=4, unassayed=unassayed, output=tmp_path / "c.csv")
    assert "core-unassayed" in codes_of(gk.plan(tmp_path / "c.csv", output=tmp_path / "a.toml"))
    host, ore = (tmp_path / "a.toml").read_text(encoding="utf-8").split("[[domain]]")[1:]
    assert ["CHECK: at least 20%" in ore, "CHECK: at least" in host] == [True, False]


def test_a_grade_above_100_percent_is_refused(plan, tmp_path):
    table = plan["composites"]["file"]
    table.assign(au=table["au"] * 1000).to_csv(tmp_path / "c.csv", index=False)
    gk.plan(tmp_path / "c.csv", length_unit="m", grade_unit="%", output=tmp_path / "a.toml")
    with pytest.raises(gk.GeokrigeError, match="above 100%"):
        gk.estimate(tmp_path / "a.toml")
