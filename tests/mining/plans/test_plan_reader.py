import random
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import geokrige as gk
from geokrige.mining.plans.plan_reader import read_plan
from tests.fuzzing import ROUNDS, mutated
from tests.mining.cases import run_plan

DEPOSIT = Path(__file__).parents[3] / "docs/deposit"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda plan: plan["domain"][1]["pass"][0].update(max_sample=9),
            'domain 2, pass 1: .*Did you mean "max_samples"',
        ),
        (lambda plan: plan["domain"][0].update(density=2700), "tonnes per cubic metre"),
        (lambda plan: plan["domain"][0].update(name="West"), "No composite belongs to the domain 'West'"),
        (lambda plan: plan.pop("units"), '"units" is missing'),
        (lambda plan: plan.update(version=4), "version 4"),
        (lambda plan: plan["blocks"].update(grade_floor={"cu": 0}), "choices are 'au'"),
        (lambda plan: plan["blocks"].update(grade_floor="zero"), "grade_floor"),
        (lambda plan: plan["composites"].update(crs="EPSG:32633"), "plan says 'ft'"),
        (lambda plan: plan["blocks"].update(origin=[9000, 0, 0]), "No block could be estimated"),
        (lambda plan: plan["blocks"].update(count=[9000, 9000, 9000]), "exceed the limit"),
    ],
)
def test_a_mistake_in_the_plan_is_named_and_writes_nothing(plan, tmp_path, change, message):
    change(plan)
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.estimate(plan)
    assert not list(tmp_path.iterdir())


def test_messages_speak_of_the_plan_and_not_of_flags(plan):
    plan["domain"][0]["model"] = gk.Nugget(50) + gk.Spherical(1, 3)
    texts = {one["code"]: one["text"] for one in run_plan(plan)[0]["notice_details"]}
    assert "validation-doubt" in texts
    assert "discretize under [blocks]" in texts["nodes-too-few"]
    assert not any("--" in text for text in texts.values())
    plan["composites"]["file"].pop("hole")
    with pytest.raises(gk.GeokrigeError, match=r"hole under \[composites\]"):
        run_plan(plan)


@pytest.mark.slow
def test_mutated_plans(tmp_path):
    text, chance, read = Path(shutil.copy(DEPOSIT / "plan.toml", tmp_path)).read_text(), random.Random(0), 0
    for _ in range(1000 * ROUNDS):
        (tmp_path / "plan.toml").write_bytes(mutated(text, chance))
        with suppress(gk.GeokrigeError):
            read += len(read_plan(tmp_path / "plan.toml").blocks) > 0
    assert 50 < read < 900 * ROUNDS


def test_a_fit_is_a_model_in_a_plan(plan):
    given = {"z": "z", "crs": "none", "kind": "spherical", "structures": 1, "anisotropy": False}
    fit = gk.fit(plan["composites"]["file"], "au", **given)
    plan["domain"][0]["model"] = fit
    assert gk.estimate(plan)["domains"]["west"]["model"] == fit["model"]
