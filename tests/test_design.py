"""The rules of the layout, which docs/architecture.md describes."""

import ast
import graphlib
import inspect
import re
import runpy
import sys
from dataclasses import fields
from functools import cache
from importlib import metadata
from pathlib import Path

import pytest

import geokrige as gk
from geokrige.io.tables.value_columns import NON_NUMERIC_RULES
from geokrige.kriging.validation.folds import SCHEMES
from geokrige.model.covariance.model import is_built_in
from geokrige.model.covariance.structures import families, fitted_families
from geokrige.model.marginal.transforms import TRANSFORMS
from geokrige.workflow.settings import COMMANDS, options_of
from tools import build_plugin

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "geokrige"
#: From the bottom up. The names on one line do not import each other.
LAYERS = [
    "base",
    "engine data",
    "model",
    "io variogram",
    "targets",
    "solvers checks",
    "kriging",
    "fitting output",
    "report",
    "workflow mining",
    "api plot",
    "cli __main__",
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names.split()}
#: The leading underscore of these only keeps them apart from the fields of a NamedTuple.
NAMED_TUPLE = {"_asdict", "_fields", "_make", "_replace"}


def dotted(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {dotted(path): path for path in sorted(PACKAGE.rglob("*.py"))}


@cache
def nodes(path):
    return list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))


def imports(path):
    """Every dotted name that a file imports, also inside a function or for type checkers only."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            yield from (".".join(filter(None, [*start, node.module, alias.name])) for alias in node.names)


def own_imports(path):
    """The modules of the package that a file imports."""
    names = (name for name in imports(path) if name.startswith("geokrige."))
    return {name if name in MODULES else name.rpartition(".")[0] for name in names} - {"geokrige"}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_each_layer_imports_only_from_those_below():
    assert {name.split(".")[1] for name in MODULES if name != "geokrige"} == set(LEVEL)
    wrong = []
    for name, path in MODULES.items():
        for imported in own_imports(path):
            own, other = name.split(".")[1], imported.split(".")[1]
            is_allowed = LEVEL[other] < LEVEL[own] or other == own or own == "__main__"
            if not is_allowed or (own == "engine" != other and imported != "geokrige.base.arrays"):
                wrong.append(f"{name}: {imported}")
    assert wrong == []


def test_only_the_command_line_takes_public_names_from_the_top():
    """They are loaded lazily, which would hide an import from the other checks."""
    top = {"geokrige", *(f"geokrige.{name}" for name in gk.__all__)}
    assert [name for name, path in MODULES.items() if top & set(imports(path)) and ".cli" not in name] == []


def test_no_modules_import_each_other_in_a_circle():
    graphlib.TopologicalSorter({name: own_imports(path) for name, path in MODULES.items()}).prepare()


def test_no_module_imports_a_private_name():
    found = {
        (name, imported)
        for name, path in MODULES.items()
        for imported in imports(path)
        if any(map(is_private, imported.split(".")))
    }
    # GDAL's errors have no public base class.
    assert found == {("geokrige.output.integrity", "rasterio._err.CPLE_BaseError")}


def defined_names(path):
    for node in nodes(path):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield from [node.attr] if ast.unparse(node.value) in ("self", "cls") else []


def test_no_module_uses_a_private_attribute_of_another():
    found = set()
    for name, path in MODULES.items():
        used = {node.attr for node in nodes(path) if isinstance(node, ast.Attribute)}
        found |= {(name, one) for one in used - NAMED_TUPLE - set(defined_names(path)) if is_private(one)}
    assert found == set()


def texts(path):
    """Every string but the docstrings."""
    docstrings = {node.value for node in nodes(path) if isinstance(node, ast.Expr)}
    for node in nodes(path):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            yield node.value


def test_only_the_command_line_and_the_report_spell_flags():
    """Other messages use `notices.option`, so that each front end names the option in its own way."""
    found = [
        f"{name}: {text}"
        for name, path in MODULES.items()
        if not name.startswith(("geokrige.cli", "geokrige.report"))
        for text in texts(path)
        if re.search(r"(?<![\w-])--[a-z]", text)
    ]
    assert found == []


def normalised(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def test_every_third_party_import_is_a_declared_dependency():
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    extras = re.findall(r'^(?:dask|xarray|parquet) = \["(.*)"\]', project, re.MULTILINE)
    declared = set(
        map(normalised, [*build_plugin.requirements(), *build_plugin.mining_requirements(), *extras])
    )
    # The extra of Dask that is declared brings `distributed`.
    providers = {**metadata.packages_distributions(), "distributed": ["dask"]}
    imported = {name.split(".")[0] for path in MODULES.values() for name in imports(path)}
    foreign = imported - sys.stdlib_module_names - {"geokrige", "tomllib"}
    assert {one for one in foreign if not declared & set(map(normalised, providers.get(one, [one])))} == set()


def test_each_test_file_is_named_after_a_module():
    others = (
        "test_design.py",
        "test_manual.py",
        "test_remedies.py",
        "test_pairs.py",
        "test_docstrings.py",
        "test_compatibility.py",
        "test_released_numbers.py",
        "qgis",
        "oracles",
    )
    paths = [path.relative_to(ROOT / "tests") for path in (ROOT / "tests").rglob("test_*.py")]
    strays = [
        path.as_posix()
        for path in paths
        if path.parts[0] not in others
        and not (PACKAGE / path.with_name(path.name.removeprefix("test_"))).is_file()
    ]
    assert strays == []


@pytest.mark.parametrize("command", COMMANDS)
def test_the_function_of_a_command_takes_its_options_with_their_defaults(command):
    parameters = inspect.signature(getattr(gk, command)).parameters
    options = {entry.name: entry.default for group in COMMANDS[command] for entry in fields(group)}
    assert {name: parameters[name].default for name in options if name in parameters} == options
    inputs = {
        "source",
        "value",
        "output",
        "progress",
        "search",
        "collars",
        "surveys",
        "assays",
        "length",
        "plan",
        "composites",
    }
    assert set(parameters) - set(options) <= inputs


def test_interpolate_takes_its_keywords_as_krige_does():
    own, model = (inspect.signature(function).parameters for function in (gk.interpolate, gk.krige))
    keywords = {name: entry for name, entry in own.items() if entry.kind is entry.KEYWORD_ONLY}
    assert keywords == {name: model[name] for name in keywords}


def test_the_plugin_imports_only_qgis_and_the_standard_library():
    paths = [path for path in (ROOT / "qgis_plugin").rglob("*.py") if path.parent.name != "child"]
    imported = {name.split(".")[0] for path in paths for name in imports(path)}
    assert imported - sys.stdlib_module_names == {"qgis", "qgis_plugin"}


def test_the_plugin_offers_the_choices_of_the_engine():
    def values(entries):
        return {value for _, value in entries} - {None}

    def built_in(found):
        return {kind for kind, family in found.items() if is_built_in(family)}

    offered = runpy.run_path(str(ROOT / "qgis_plugin/choices.py"))
    assert values(offered["KINDS"]) == built_in(families())
    assert values(offered["FITTED_KINDS"]) == built_in(fitted_families())
    assert values(offered["TRANSFORMS"]) == {*TRANSFORMS, "auto"} - {"none"}
    assert values(offered["NON_NUMERIC"]) == set(NON_NUMERIC_RULES)
    assert values(offered["SCHEMES"]) == set(SCHEMES) - {"leave-one-out", "groups"}
    assert set(offered["HELP"]) <= {option.name for command in COMMANDS for option in options_of(command)}


@pytest.mark.parametrize(
    ("requirement", "installed", "is_met"),
    [
        ("numba>=0.60,<0.70", "0.60.0", True),
        ("numba>=0.60,<0.70", "0.69.9", True),
        ("numba>=0.60,<0.70", "0.59.1", False),
        ("numba>=0.60,<0.70", "0.70.0", False),
        ("numba>=0.60,<0.70", "0.70.0rc1", False),
        ("numba>=0.60.0", "0.60", True),
        ("numba>=0.60.1", "0.60rc2", False),
        ("lazy-loader>=0.3", "0.4", True),
        ("absent>=1", "2", False),
        ("absent>=1; python_version < '3.8'", "2", True),
        ("absent>=1; python_version < '4.0'", "2", False),
    ],
)
def test_the_plugin_understands_the_requirements(requirement, installed, is_met, tmp_path, monkeypatch):
    for name in ("numba", "lazy_loader"):
        (folder := tmp_path / f"{name}-{installed}.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: {installed}\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert runpy.run_path(str(ROOT / "qgis_plugin/child/start.py"))["is_met"](requirement) is is_met


def test_the_requirements_use_only_what_the_plugin_understands():
    form = r"[\w-]+>=[\d.]+(,<[\d.]+)?(; python_version < '[\d.]+')?"
    assert [line for line in build_plugin.requirements() if not re.fullmatch(form, line)] == []
