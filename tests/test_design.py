"""The layers, the public face, and the stored formats."""

import ast
import json
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

import geokrige as gk
from geokrige.fitting.least_squares import FAMILIES
from geokrige.io.tables.table_reader import NON_NUMERIC_RULES
from geokrige.model.structures import KINDS
from geokrige.model.transforms.definitions import TRANSFORMS
from geokrige.validation.folds import SCHEMES
from geokrige.workflow.settings import GROUPS
from tools import reference

ROOT = Path(__file__).parent.parent
STORED = ROOT / "tests/stored"
#: From the bottom up.
LAYERS = [
    "errors",
    "files outputs running",
    "data model",
    "engine",
    "kriging",
    "variogram",
    "raster",
    "report",
    "plot mining",
    "workflow",
    "cli",
    "_typed",
    "__main__ __init__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_each_layer_imports_only_from_those_below():
    wrong = []
    for path in (ROOT / "geokrige").rglob("*.py"):
        own = path.relative_to(ROOT / "geokrige").parts[0].removesuffix(".py")
        for name in imports(path):
            package, other, *_ = [*name.split("."), "cli"]
            if (
                package == "geokrige"
                and other not in (own, "__version__")
                and (LEVEL[other] >= LEVEL[own] or own == "engine")
            ):
                wrong.append(f"{path.name}: {name}")
    assert wrong == []


def test_the_plugin_imports_only_qgis_and_the_standard_library():
    paths = [path for path in (ROOT / "qgis_plugin").rglob("*.py") if path.parent.name != "child"]
    assert {name.split(".")[0] for path in paths for name in imports(path)} - sys.stdlib_module_names == {
        "qgis"
    }


def test_the_public_face_is_the_pinned_one():
    pinned = json.loads((ROOT / "tests/public_face.json").read_text(encoding="utf-8"))
    assert reference.face() == {part: pinned[part] for part in ("python", "commands")}
    typed = {name.rpartition(".")[2] for name in imports(ROOT / "geokrige/_typed.py")}
    assert typed == {*gk.__all__, "mining", "plot"}


def dotted_keys(summary, start=""):
    """Every key at any depth. The first entry of a list stands for all."""
    for key, value in summary.items():
        yield start + key
        inner = value[0] if isinstance(value, list) and value else value
        if isinstance(inner, dict) and key not in ("model", "statuses"):
            yield from dotted_keys(inner, f"{start}{key}.")


def summaries(folder):
    meuse = ROOT / "sample_rasters/meuse.gpkg"
    given = {"source": meuse, "value": "zinc", "model": gk.Spherical(1e5, 900)}
    for path in STORED.glob("*-1.*"):
        (folder / path.name).write_bytes(path.read_bytes())
    holes = pd.DataFrame({"hole": ["A"], "x": 1, "y": 2, "z": 3, "from": 0, "to": 4, "au": 1})
    found = {
        "krige": gk.krige(**given, output=folder / "a.tif", cell_size=500),
        "krige --at": gk.krige(**given, output=folder / "a.csv", at=meuse),
        "simulate": gk.simulate(**given, output=folder / "b.tif", cell_size=500),
        "validate": gk.validate(**given),
        "fit": gk.fit(meuse, "zinc", kind="exponential", structures=1),
        "composite": gk.composite(collars=holes, assays=holes, value="au", length=2, output=folder / "c.csv"),
        "estimate": gk.estimate(folder / "plan-1.toml"),
    }
    found["estimate"]["domains"] = {"all": next(iter(found["estimate"]["domains"].values()))}
    return {name: list(dotted_keys(summary)) for name, summary in found.items()}


def test_summaries_keep_their_keys(tmp_path):
    assert summaries(tmp_path) == json.loads(reference.PINNED.read_text(encoding="utf-8"))["summaries"]


def test_the_plugin_offers_the_choices_of_the_engine():
    def values(entries):
        return {value for _, value in entries} - {None}

    offered = runpy.run_path(str(ROOT / "qgis_plugin/choices.py"))
    assert values(offered["KINDS"]) == set(KINDS)
    assert values(offered["FITTED_KINDS"]) == set(FAMILIES)
    assert values(offered["TRANSFORMS"]) == set(TRANSFORMS) - {"none"}
    assert values(offered["NON_NUMERIC"]) == set(NON_NUMERIC_RULES)
    assert values(offered["SCHEMES"]) == set(SCHEMES) - {"leave-one-out", "groups"}
    assert set(offered["HELP"]) <= {option.name for group in GROUPS.values() for option in group}


def test_the_reference_page_is_current():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run python tools/reference.py"


def test_a_version_1_model_opens_whole():
    structures = (
        gk.Spherical(0.59, (900, 450), (30,)),
        gk.Matern(0.2, 300, smoothness=1.5),
        gk.Stable(0.1, 2000, exponent=0.7),
    )
    assert gk.read_model(STORED / "model-1.json") == gk.Model(
        0.05, structures, crs="EPSG:28992", transform=gk.BoxCox(0.25), residuals_of=("x", "y")
    )


def test_a_version_1_plan_gives_the_same_blocks(tmp_path):
    for path in STORED.glob("*-1.*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    summary = gk.estimate(tmp_path / "plan-1.toml")
    expected = pd.read_csv(STORED / "blocks-1.csv")
    pd.testing.assert_frame_equal(pd.read_csv(summary["outputs"]["csv"])[list(expected)], expected, rtol=1e-9)


def test_a_version_1_raster_is_a_template_and_names_its_settings():
    with rasterio.open(STORED / "raster-1.tif") as raster:
        settings, cells = json.loads(raster.tags()["GEOKRIGE_SETTINGS"]), raster.read(1)
    samples = gk.Samples([[0, 0], [10, 0], [0, 10], [10, 10]], [1, 2, 3, 4])
    kriging = gk.Kriging(samples, gk.Spherical(1, 20), search=gk.Search(**settings["search"]))
    np.testing.assert_allclose(
        kriging.predict(gk.Grid.like(STORED / "raster-1.tif")).prediction, cells, rtol=1e-6
    )
