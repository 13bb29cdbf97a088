"""What a release offered must keep working. Later releases may add to it.

`releases/` has the record of each release, and `stored/` holds files that they wrote or read.
"""

import ast
import enum
import inspect
import json
import shutil
from dataclasses import fields, is_dataclass
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

import geokrige as gk
from geokrige.cli import main
from tests.public_face import RELEASES, algorithms, notice_codes
from tests.summaries import summary_keys

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests/stored"
RECORDS = {
    path.stem: json.loads(path.read_text(encoding="utf-8")) for path in sorted(RELEASES.glob("*.json"))
}
KEYWORDS = RECORDS["0.1"]["keywords"]


def recorded(part):
    """The name and the contents of each entry in one part of every record."""
    return [entry for record in RECORDS.values() for entry in record[part].items()]


def public(name):
    *owners, last = name.split(".")[1:]
    owner = reduce(getattr, owners, gk)
    assert inspect.isclass(owner) or last in owner.__all__
    return getattr(owner, last)


def broken_calls(released, function):
    """How a call that suited the released signature, given as text, could fail or change its meaning."""
    old = ast.parse(f"def f{released}: ...").body[0].args
    new = {name: entry for name, entry in inspect.signature(function).parameters.items() if name != "self"}
    positional = [name for name, entry in new.items() if entry.kind is entry.POSITIONAL_OR_KEYWORD]
    if positional[: len(old.args)] != [entry.arg for entry in old.args]:
        yield f"the positional parameters are {positional}"
    defaults = [None] * (len(old.args) - len(old.defaults)) + old.defaults + old.kw_defaults
    for entry, default in zip([*old.args, *old.kwonlyargs], defaults, strict=True):
        if (found := new.pop(entry.arg, None)) is None:
            yield f"{entry.arg} is gone"
        elif default is not None and found.default != ast.literal_eval(default):
            yield f"the default of {entry.arg} has changed"
    for name, entry in new.items():
        if entry.default is entry.empty and entry.kind not in (entry.VAR_KEYWORD, entry.VAR_POSITIONAL):
            yield f"{name} is required"


def broken_members(released, kind):
    names = {*dir(kind), *(entry.name for entry in (fields(kind) if is_dataclass(kind) else ()))}
    for member in released:
        name, bracket, rest = member.partition("(")
        if issubclass(kind, enum.Enum):
            if member not in [f"{entry.name} = {entry.value}" for entry in kind]:
                yield f"{member} is gone"
        elif name not in names:
            yield f"{name} is gone"
        elif bracket:
            yield from (f"{name}: {fault}" for fault in broken_calls(bracket + rest, getattr(kind, name)))
        elif inspect.isfunction(getattr(kind, name, None)):
            yield f"{name} has become a method"


def test_the_released_names_work_as_they_did():
    faults = []
    for entry, members in recorded("python"):
        name, bracket, rest = entry.partition("(")
        calls = broken_calls(bracket + rest, public(name)) if bracket else ()
        faults += [f"{name}: {fault}" for fault in (*calls, *broken_members(members, public(name)))]
    assert faults == []


@pytest.mark.parametrize(
    ("function", "is_broken"),
    [
        (lambda a, b=1, *, c="x": None, False),
        (lambda a=0, b=1, c="x", *, more=None: None, False),
        (lambda b=1, a=0, *, c="x": None, True),
        (lambda a, *, b=1, c="x": None, True),
        (lambda a, b=1, **others: None, True),
        (lambda a, b=2, *, c="x": None, True),
        (lambda a, b=1, *, c: None, True),
        (lambda a, b=1, *, c="x", more: None, True),
    ],
)
def test_the_check_allows_additions_only(function, is_broken):
    assert bool(list(broken_calls("(a, b=1, *, c='x')", function))) is is_broken


@pytest.mark.parametrize("name", KEYWORDS)
def test_the_keywords_that_a_release_took_by_two_stars_are_accepted(name):
    function = public(name)
    parameters = inspect.signature(function).parameters
    if unnamed := dict.fromkeys(set(KEYWORDS[name]) - set(parameters)):
        # The signature does not show these, so only a call can tell.
        model = gk.Spherical(1, 20)
        kriging = gk.Kriging(gk.Samples([[0, 0], [10, 0], [0, 10]], [1, 2, 3]), model)
        function(kriging if "self" in parameters else model, [[5, 5]], **unnamed)


def test_none_stands_for_the_default_of_any_option(tmp_path):
    given = {"source": ROOT / "sample_rasters/meuse.gpkg", "value": "zinc", "output": tmp_path / "a.tif"}
    given |= {"model": gk.Spherical(1e5, 900), "cell_size": 500, "overwrite": True}
    for job in (gk.krige, gk.simulate):
        assert job(**dict.fromkeys(KEYWORDS[f"gk.{job.__name__}"]) | given) == job(**given)


@pytest.mark.parametrize(("name", "flags"), recorded("commands"))
def test_a_command_keeps_its_flags(name, flags):
    parameters, released = main.commands[name].params, set(flags)
    assert released <= {flag for entry in parameters for flag in (*entry.opts, *entry.secondary_opts)}
    assert {flag for entry in parameters if entry.required for flag in entry.opts} <= released


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("qgis"), reason="the Processing ids were NOT checked: that needs QGIS")
def test_processing_keeps_its_ids_and_parameters():
    found = algorithms()
    for algorithm, parameters in recorded("processing"):
        for name, released in parameters.items():
            # A saved model holds the number of a choice, so further choices can only come last.
            current = found[algorithm][name]
            assert (current[: len(released)] if isinstance(released, list) else current) == released


def test_summaries_keep_their_keys():
    found = summary_keys()
    assert [
        (name, key) for name, keys in recorded("summaries") for key in keys if key not in found[name]
    ] == []


def test_notices_keep_their_codes():
    assert {code for record in RECORDS.values() for code in record.get("notices", ())} <= set(notice_codes())


def test_a_version_1_model_opens_whole():
    structures = (
        gk.Spherical(0.59, (900, 450), (30,)),
        gk.Matern(0.2, 300, smoothness=1.5),
        gk.Stable(0.1, 2000, exponent=0.7),
    )
    assert gk.read_model(STORED / "model-1.json") == gk.Model(
        0.05, structures, crs="EPSG:28992", transform=gk.BoxCox(0.25), residuals_of=("x", "y")
    )


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_plan_gives_the_same_blocks(tmp_path, version):
    for path in STORED.glob(f"*-{version}.*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    summary = gk.estimate(tmp_path / f"plan-{version}.toml")
    expected = pd.read_csv(STORED / f"blocks-{version}.csv")
    pd.testing.assert_frame_equal(pd.read_csv(summary["outputs"]["csv"])[list(expected)], expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["raster-1.tif", "raster-2.tif"])
def test_a_stored_raster_is_a_template_and_names_its_settings(name):
    with rasterio.open(STORED / name) as raster:
        settings, cells = json.loads(raster.tags()["GEOKRIGE_SETTINGS"]), raster.read(1)
    samples = gk.Samples([[0, 0], [10, 0], [0, 10], [10, 10]], [1, 2, 3, 4])
    kriging = gk.Kriging(samples, gk.Spherical(1, 20), search=gk.Search(**settings["search"]))
    np.testing.assert_allclose(kriging.predict(gk.Grid.like(STORED / name)).prediction, cells, rtol=1e-6)
