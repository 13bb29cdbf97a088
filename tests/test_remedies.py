"""Each remedy that a message names is typed as it stands. It must exist for the command, and work."""

import ast
import inspect
import json
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from geokrige.base.notices import Wording
from geokrige.cli import console, main
from geokrige.cli.flags import as_flag
from geokrige.mining.plans.plan_reader import plan_wording
from geokrige.workflow.settings import COMMANDS
from tests.support import command, with_options

COUNT = 60
_random = np.random.default_rng(5)
X, Y = _random.uniform(0, 1000, (2, COUNT)).round(1)
SMOOTH = (20 + 5 * np.sin(X / 150) + 4 * np.cos(Y / 200) + _random.normal(0, 0.3, COUNT)).round(2)
PLUME = (
    0.5 + 200 * np.exp(-((X - 400) ** 2 + (Y - 500) ** 2) / 3e4) * _random.uniform(0.7, 1.3, COUNT)
).round(2)
LOW = PLUME < 1
QUICK_FIT = "--kind exponential --structures 1 --no-anisotropy"


class Trouble(NamedTuple):
    #: The code of the notice, or "" for a refusal.
    code: str
    columns: dict
    options: str = ""
    #: Whether the trouble depends on a model that is fitted to the values.
    needs_fit: bool = False
    commands: tuple = ("krige", "simulate", "validate")


def first(*cells, rest=SMOOTH):
    return [*cells, *rest[len(cells) :]]


def twice(**more):
    return {"x": np.tile(X[:30], 2), "y": np.tile(Y[:30], 2), "v": SMOOTH, **more}


MAP, ALL = ("krige",), ("krige", "simulate", "validate", "fit")
TROUBLES = {
    "a limit": Trouble("", {"v": first("<0.5")}),
    "a code with a space": Trouble("non-detects-skipped", {"v": first("not detected")}, "--non-numeric half"),
    "skipped limits": Trouble("non-detects-skipped", {"v": first("ND (1)")}, "--non-numeric skip"),
    "an upper limit": Trouble("upper-limits-used", {"v": first(">30")}, "--non-numeric half"),
    "a skipped result": Trouble("results-skipped", {"v": first("22 mg")}, "--non-numeric half"),
    "a high limit": Trouble("limits-high", {"v": first("<900", "<1")}, "--non-numeric half"),
    "flags": Trouble("limits-unused", {"flag": np.where(LOW, "<", ""), "v": np.maximum(PLUME, 1)}),
    "negative limits": Trouble(
        "limits-inferred", {"v": np.where(LOW, -1, PLUME)}, "--non-numeric half --nodata none"
    ),
    "units": Trouble("", {"v": SMOOTH, "units": first("mg/kg dry", rest=["mg/l as N"] * COUNT)}),
    "loose units": Trouble("units-unused", {"v": SMOOTH, "w": PLUME, "unit": np.where(LOW, "g/l", "mg/l")}),
    "a nodata code": Trouble("nodata-guessed", {"v": first(-9999)}),
    "a doubtful code": Trouble("nodata-suspected", {"v": first(-1)}),
    "an absurd value": Trouble("values-absurd", {"v": first(123456)}),
    "a decimal mark": Trouble(
        "",
        {"x": X.astype(int), "y": Y.astype(int), "v": [f"{value:.3f}".replace(".", ",") for value in SMOOTH]},
    ),
    "text for a position": Trouble("", {"x": first("lost", rest=X), "v": SMOOTH}),
    "visits": Trouble(
        "places-revisited", twice(round=np.repeat(["in spring", "in autumn"], 30)), commands=ALL
    ),
    "repeats": Trouble(
        "repeats-suspected", twice(x=[*X[:30], *(X[:30] + 0.01)], v=np.tile(SMOOTH[:30], 2)), "", True
    ),
    "codes": Trouble("values-classes", {"class": (SMOOTH // 5).astype(int)}, "--value class", True),
    "text classes": Trouble("", {"v": np.where(LOW, "sand", "clay")}, "", True, ALL),
    "zeros": Trouble("", {"v": first(0, rest=PLUME)}, "--transform log", True),
    "a trend": Trouble("trend-strong", {"v": SMOOTH + X / 20}, "", True),
    "negative estimates": Trouble("estimates-negative", {"v": PLUME}, "--kind gaussian", True, MAP),
    "a lift": Trouble("limits-lift", {"v": PLUME}, "--limits 0,", True, MAP),
    "a drop": Trouble("limits-lift", {"v": 300 - PLUME}, "--limits ,300", True, MAP),
    "percentages": Trouble(
        "estimates-above-whole", {"v": np.maximum(100 - PLUME / 3, 0)}, "--kind gaussian", True, MAP
    ),
}


@pytest.fixture
def proposed(monkeypatch):
    """Each setting that a message has spelled out with its value."""
    found = set()

    def spell(name, value):
        found.update([as_flag(name, value)] * (value is not None))
        return as_flag(name, value)

    monkeypatch.setattr(console, "as_flag", spell)
    return found


def flags_of(name):
    return {flag for entry in main.commands[name].params for flag in (*entry.opts, *entry.secondary_opts)}


def message_of(result, code):
    if not code:
        return result.stderr.rpartition("Error:")[2] if result.exit_code else ""
    assert result.exit_code == 0, result.stderr
    return " ".join(one["text"] for one in json.loads(result.stdout)["notice_details"] if one["code"] == code)


def remedies_in(message, proposed):
    """The settings that are alternatives to each other."""
    named = {one for one in proposed if re.search(rf"{re.escape(one)}(?![\w=]|\.\d)", message)}
    return [" ".join(named)] if "together with" in message else sorted(named)


@pytest.mark.parametrize(
    ("trouble", "name"), [(key, name) for key in TROUBLES for name in TROUBLES[key].commands]
)
def test_the_remedies_work(trouble, name, proposed, tmp_path, monkeypatch):
    code, columns, options, needs_fit, _ = TROUBLES[trouble]
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"x": X, "y": Y, **columns}).to_csv("in.csv", index=False)
    gk.write_model(gk.Nugget(1) + gk.Exponential(30, 600), "model.json")
    how = QUICK_FIT if needs_fit or name == "fit" else "--model model.json"
    output = {"fit": "-o fitted.json", "validate": ""}.get(name, "-o map.tif --cell-size 50")
    arguments = with_options(
        f"{name} in.csv --value v --crs none --overwrite --json {how} {output}".split(), options
    )

    result = command(*arguments)
    message = message_of(result, code)
    assert message
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", result.stderr)) <= flags_of(name)
    remedies = remedies_in(message, proposed)
    assert remedies or name not in ("krige", "validate")
    for remedy in remedies:
        assert message_of(command(*with_options(arguments, remedy)), code) == "", remedy


def test_each_option_that_a_message_names_exists():
    named = {
        node.args[0].value
        for path in Path(gk.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) == "option"
        and isinstance(node.args[0], ast.Constant)
    }
    keywords = {name for one in COMMANDS for name in inspect.signature(getattr(gk, one)).parameters}
    in_a_plan = plan_wording(Wording(lambda name, value: "")).spell
    assert {name for name in named - keywords if not in_a_plan(name, None)} == set()
