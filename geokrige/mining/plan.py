"""The plan of an estimate: a TOML file that every later release must keep opening."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from geokrige.errors import GeokrigeError, require_count, require_number
from geokrige.io.model_file import FORMAT, as_model, model_from_dict
from geokrige.io.settings_files import require_keys
from geokrige.io.size_limit import read_settings
from geokrige.io.staging import GEOTIFF_ENDINGS, PAGE_ENDINGS
from geokrige.mining.blocks.block_model import BlockModel
from geokrige.model.model import Model
from geokrige.notices import Wording
from geokrige.solving.search import MAX_NEIGHBOURS, Search
from geokrige.targets.targets import node_counts

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

PLAN_FORMAT = "geokrige-plan"
VERSION = 1
METRES = {"m": 1.0, "ft": 0.3048}
#: The name of the only domain, where the composites have none.
ALL = "all"
OUTPUT_ENDINGS = {
    "csv": (".csv",),
    "parquet": (".parquet",),
    "geotiff": GEOTIFF_ENDINGS,
    "vtk": (".vti",),
    "gslib": (".dat", ".gslib", ".out"),
    "report": PAGE_ENDINGS,
}
_READING = (
    "hole",
    "domain",
    "x",
    "y",
    "z",
    "crs",
    "layer",
    "encoding",
    "decimal",
    "non_numeric",
    "summary_rows",
)
#: Where a plan has each option: its key, and the table of that key.
_KEYS = {
    **{name: (name, "[composites]") for name in (*_READING, "nodata")},
    **{name: (name, "[[domain.pass]]") for name in ("max_samples", "min_samples", "radius")},
    "hole_column": ("hole", "[composites]"),
    "discretize": ("discretize", "[blocks]"),
    "model": ("model", "[[domain]]"),
    "sectors": ("octants", "[[domain.pass]]"),
    "max_per_group": ("max_per_hole", "[[domain.pass]]"),
    "min_groups": ("min_holes", "[[domain.pass]]"),
}


@dataclass(frozen=True)
class Domain:
    name: str
    #: In tonnes per cubic metre.
    density: float
    passes: tuple[Search, ...]
    #: None if it is to be fitted.
    model: Model | None
    cap: float | None
    decluster_cell: float | None

    @property
    def title(self) -> str:
        """Nothing for the only domain of a plan that names none."""
        return "" if self.name == ALL else f"Domain {self.name}"


@dataclass(frozen=True)
class Plan:
    composites: Any
    value: str
    reading: Mapping[str, Any]
    length_unit: str
    grade_unit: str
    blocks: BlockModel
    discretize: tuple[int, ...]
    topography: Any
    domain_table: Any
    domain_polygons: Any
    domains: tuple[Domain, ...]
    cutoffs: tuple[float, ...]
    outputs: Mapping[str, Path]
    #: The files that it reads, and its own text if it is one.
    inputs: tuple[Path, ...]
    text: str


def plan_wording(outer: Wording) -> Wording:
    """Name options by the plan's keys. Those of the command itself are named as its caller gives them."""

    def spell(name: str, value: object) -> str:
        if name not in _KEYS:
            return outer.spell(name, value)
        key, table = _KEYS[name]
        return f"{key}{'' if value is None else ' = ' + json.dumps(value)} under {table}"

    return Wording(
        spell, lacking=("transform", "trend", "anisotropy", "repeats", "to_crs", "classes", "drift")
    )


def read_plan(source: str | os.PathLike[str] | Mapping[str, Any]) -> Plan:
    """A plan from its file, whose paths are relative to it; or from a mapping with the same keys."""
    if isinstance(source, Mapping):
        return _Reader(Path()).plan(source, "")
    if not isinstance(source, str | os.PathLike):
        raise GeokrigeError(f"A plan is a TOML file's path or a mapping, not {type(source).__name__}.")
    data = read_settings(source, "plan")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        contents = tomllib.loads(text)
    except UnicodeError:
        raise GeokrigeError(f"The plan {source} is not UTF-8 text. Save it as that.") from None
    except (ValueError, RecursionError) as problem:
        raise GeokrigeError(
            f"The plan {source} is not valid TOML: {problem}. Text needs straight quotes, numbers a decimal "
            "point, and paths forward slashes."
        ) from None
    with _inside(f"the plan {source}"):
        return _Reader(Path(source).parent, Path(source)).plan(contents, text)


@contextmanager
def _inside(place: str) -> Iterator[None]:
    try:
        yield
    except GeokrigeError as problem:
        message = str(problem)
        raise GeokrigeError(
            f"In {place}, {message[3:]}" if message.startswith("In ") else f"In {place}: {message}"
        ) from None


def _table(
    contents: Any, title: str, required: Sequence[str], optional: Sequence[str] = ()
) -> Mapping[str, Any]:
    if not isinstance(contents, Mapping):
        raise GeokrigeError(f"{title} must be a table of keys, not {contents!r}.")
    require_keys(contents, title, required, optional)
    return contents


def _tables(contents: Any, title: str) -> Sequence[Any]:
    if not isinstance(contents, list | tuple) or not contents:
        raise GeokrigeError(f"There must be one or more [[{title}]] tables, with double brackets.")
    return contents


def _text(table: Mapping[str, Any], key: str) -> str:
    if not isinstance(table[key], str) or not table[key].strip() or "\0" in table[key]:
        raise GeokrigeError(f'"{key}" must be text in quotes, not {table[key]!r}.')
    return str(table[key])


def _positive(table: Mapping[str, Any], key: str) -> float | None:
    return require_number(key, table[key], above=0) if key in table else None


class _Reader:
    def __init__(self, folder: Path, *inputs: Path) -> None:
        self.folder, self.inputs = folder, list(inputs)

    def source(self, table: Mapping[str, Any], key: str) -> Any:
        """A file to read. From Python, a DataFrame or a Model serves too."""
        given = table.get(key)
        if given is None or hasattr(given, "columns"):
            return given
        path = self.folder / (given if isinstance(given, os.PathLike) else _text(table, key))
        self.inputs.append(path)
        return path

    def plan(self, contents: Mapping[str, Any], text: str) -> Plan:
        if contents.get("format", PLAN_FORMAT) != PLAN_FORMAT:
            raise GeokrigeError(f'"format" must be "{PLAN_FORMAT}".')
        if (version := require_count('"version"', contents.get("version", 1))) > VERSION:
            raise GeokrigeError(
                f"It has version {version}, and this geokrige reads up to version {VERSION}. Upgrade "
                "geokrige."
            )
        require_keys(
            contents, "the plan", ("units", "composites", "blocks", "domain", "output"), ("format", "version")
        )
        units = _table(contents["units"], "[units]", ("length", "grade"))
        if _text(units, "length") not in METRES:
            raise GeokrigeError(f'The unit of length is "m" or "ft", not {units["length"]!r}.')
        composites = _table(contents["composites"], "[composites]", ("file", "value"), (*_READING, "nodata"))
        sources = "topography", "domain_table", "domain_polygons"
        blocks = _table(
            contents["blocks"], "[blocks]", ("origin", "size", "count"), ("azimuth", "discretize", *sources)
        )
        if "domain_table" in blocks and "domain_polygons" in blocks:
            raise GeokrigeError(
                "Blocks take their domains from domain_table or from domain_polygons, not both."
            )
        nodes = blocks.get("discretize", [4, 4, 2])
        for count in nodes if isinstance(nodes, list | tuple) else [nodes]:
            require_count("discretize", count)
        domains = []
        for number, entry in enumerate(_tables(contents["domain"], "domain"), 1):
            with _inside(f"domain {number}"):
                domains.append(self.domain(entry))
        if len({domain.name for domain in domains}) < len(domains):
            raise GeokrigeError("Each [[domain]] needs a name of its own.")
        output = _table(contents["output"], "[output]", (), (*OUTPUT_ENDINGS, "cutoffs"))
        cutoffs = output.get("cutoffs", [])
        if not isinstance(cutoffs, list | tuple):
            raise GeokrigeError(f'"cutoffs" is a list of grades, such as [0, 0.3, 0.5]; not {cutoffs!r}.')
        return Plan(
            self.source(composites, "file"),
            _text(composites, "value"),
            {
                key: _text(composites, key) if key in _READING else composites[key]
                for key in composites
                if key not in ("file", "value")
            },
            units["length"],
            _text(units, "grade"),
            BlockModel(blocks["origin"], blocks["size"], blocks["count"], azimuth=blocks.get("azimuth", 0.0)),
            node_counts(nodes, 3),
            self.source(blocks, "topography"),
            self.source(blocks, "domain_table"),
            self.source(blocks, "domain_polygons"),
            tuple(domains),
            tuple(sorted({require_number("A cutoff", cutoff) for cutoff in cutoffs})),
            {kind: self.output(output, kind) for kind in OUTPUT_ENDINGS if kind in output},
            tuple(self.inputs),
            text,
        )

    def output(self, table: Mapping[str, Any], kind: str) -> Path:
        path = self.folder / (table[kind] if isinstance(table[kind], os.PathLike) else _text(table, kind))
        if path.suffix.lower() not in OUTPUT_ENDINGS[kind]:
            raise GeokrigeError(
                f"The {kind} output's name must end in {OUTPUT_ENDINGS[kind][0]}, unlike {path.name}."
            )
        return path

    def domain(self, entry: Any) -> Domain:
        table = _table(entry, "[[domain]]", ("density", "pass"), ("name", "model", "cap", "decluster_cell"))
        density = require_number("density", table["density"])
        if not 0.3 <= density <= 23:
            raise GeokrigeError(
                "The density is in tonnes per cubic metre, such as 2.7, whatever the length unit; not "
                f"{density:g}."
            )
        passes = []
        for number, search in enumerate(_tables(table["pass"], "domain.pass"), 1):
            with _inside(f"pass {number}"):
                passes.append(_search(search))
        name = (
            ALL
            if "name" not in table
            else str(table["name"])
            if type(table["name"]) is int
            else _text(table, "name").strip()
        )
        return Domain(
            name,
            density,
            tuple(passes),
            self.model(table),
            _positive(table, "cap"),
            _positive(table, "decluster_cell"),
        )

    def model(self, table: Mapping[str, Any]) -> Model | None:
        if (given := table.get("model")) is None:
            return None
        if isinstance(given, Mapping):
            model = model_from_dict({"format": FORMAT, "version": 1, **given})
        else:
            model = as_model(self.source(table, "model") if isinstance(given, str | os.PathLike) else given)
        if model.transform is not None and model.transform.name != "none":
            raise GeokrigeError(
                f"The model was fitted to {model.transform.name} values, and a plan kriges the grades "
                "themselves. Fit it without a transform."
            )
        if model.drift_degree >= 0:
            raise GeokrigeError(
                "Efficiency and slope need a model with a sill, unlike linear, power or thin-plate."
            )
        return model


def _search(entry: Any) -> Search:
    keys = "radius", "radii", "angles", "max_samples", "min_samples", "octants", "max_per_hole", "min_holes"
    table = _table(entry, "[[domain.pass]]", (), keys)
    if ("radius" in table) == ("radii" in table):
        raise GeokrigeError(
            'Give either "radii", three for the ellipsoid, or "radius", for the shape of the model.'
        )
    if not isinstance(table.get("octants", False), bool):
        raise GeokrigeError(f'"octants" is true or false, not {table["octants"]!r}.')
    if "angles" in table and "radii" not in table:
        raise GeokrigeError('"angles" goes with "radii". With "radius", the angles are those of the model.')
    most = require_count("max_samples", table.get("max_samples", 24), most=MAX_NEIGHBOURS)
    per_hole = require_count("max_per_hole", table.get("max_per_hole", most), most=MAX_NEIGHBOURS)
    shape = Search(ranges=table.get("radii"), angles=table.get("angles", ()))
    if shape.ranges and len(shape.ranges) == 2:
        raise GeokrigeError('"radii" takes three numbers: major, second and third.')
    return replace(
        shape,
        max_samples=most,
        min_samples=table.get("min_samples", 1),
        radius=shape.ranges[0] if shape.ranges else table["radius"],
        sectors=8 if table.get("octants") else 1,
        max_per_group=per_hole if per_hole < most else None,
        min_groups=require_count("min_holes", table.get("min_holes", 1), most=most),
    )
