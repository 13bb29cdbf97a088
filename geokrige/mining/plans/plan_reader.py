"""Reading a plan of any version."""

from __future__ import annotations

import json
import os
import sys
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from geokrige.base.errors import GeokrigeError, as_list, require_count, require_number
from geokrige.base.notices import Wording
from geokrige.base.phrases import quoted
from geokrige.io.settings_files import require_keys
from geokrige.io.size_limit import read_settings
from geokrige.mining.blocks.block_model import BlockModel
from geokrige.mining.plans.domain_entries import read_domain
from geokrige.mining.plans.entries import (
    Sources,
    flag_in,
    inside,
    labels_of,
    name_of,
    require_among,
    table_of,
    tables_of,
    text_of,
)
from geokrige.mining.plans.plan import (
    CLASS_LIMITS,
    COLLARS,
    METRES,
    OUTPUT_ENDINGS,
    PLAN_FORMAT,
    VERSION,
    ClassRule,
    Domain,
    Equivalent,
    Plan,
    Quantity,
)
from geokrige.targets.targets import node_counts

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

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


#: For each option: its key in a plan, and the table that contains the key.
_KEYS = {
    **{name: (name, "[composites]") for name in (*_READING, "nodata")},
    **{name: (name, "[[domain.pass]]") for name in ("max_samples", "min_samples", "radius")},
    "hole_column": ("hole", "[composites]"),
    **{name: (name, "[blocks]") for name in ("discretize", "grade_floor", "topography")},
    "model": ("model", "[[domain]]"),
    "sectors": ("octants", "[[domain.pass]]"),
    "max_per_group": ("max_per_hole", "[[domain.pass]]"),
    "min_groups": ("min_holes", "[[domain.pass]]"),
    **{name: (f"fit.{name}", "[[domain]]") for name in ("kind", "structures")},
    "fixed": ("fit", "[[domain]]"),
}

_Entry = TypeVar("_Entry")


def plan_wording(outer: Wording) -> Wording:
    """Name options by the plan's keys. The command's own options keep the names that its caller uses."""

    def spell(name: str, value: object) -> str:
        if name not in _KEYS:
            return outer.spell(name, value)
        key, table = _KEYS[name]
        return f"{key}{'' if value is None else ' = ' + json.dumps(value)} under {table}"

    return Wording(spell, {*outer.lacking} - _KEYS.keys())


def read_plan(source: str | os.PathLike[str] | Mapping[str, Any]) -> Plan:
    """Read a plan from a file, or from a mapping with the same keys.

    Paths in a file are relative to that file.
    """
    if isinstance(source, Mapping):
        return _plan(source, "", Sources(Path()))
    if not isinstance(source, str | os.PathLike):
        raise GeokrigeError(
            f"A plan must be the path of a TOML file or a mapping, not {type(source).__name__}."
        )
    data = read_settings(source, "plan")
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        contents = tomllib.loads(text)
    except UnicodeError:
        raise GeokrigeError(
            f"The plan {source} is not UTF-8 text. Save it with the UTF-8 encoding."
        ) from None
    except (ValueError, RecursionError) as problem:
        raise GeokrigeError(
            f"The plan {source} is not valid TOML: {problem}. Use straight quotes around text, a point as "
            "the decimal mark, and forward slashes in paths."
        ) from None
    with inside(f"the plan {source}"):
        return _plan(contents, text, Sources(Path(source).parent, Path(source)))


def _plan(contents: Mapping[str, Any], text: str, sources: Sources) -> Plan:
    if contents.get("format", PLAN_FORMAT) != PLAN_FORMAT:
        raise GeokrigeError(f'"format" must be "{PLAN_FORMAT}".')
    if (version := require_count('"version"', contents.get("version", 1))) > VERSION:
        raise GeokrigeError(
            f"It has version {version}, and this geokrige reads up to version {VERSION}. Upgrade geokrige."
        )
    optional = "format", "version", "equivalent", "pit", "class"
    require_keys(contents, "the plan", ("units", "composites", "blocks", "domain", "output"), optional)
    units = table_of(contents["units"], "[units]", ("length", "grade"))
    if text_of(units, "length") not in METRES:
        raise GeokrigeError(f'The unit of length must be "m" or "ft", not {units["length"]!r}.')
    composites = table_of(
        contents["composites"], "[composites]", ("file", "value"), (*_READING, "nodata", "density")
    )
    grades, density = _grades(composites, units), None
    if "density" in composites:
        density = Quantity(text_of(composites, "density"), "t/m3", "density", "density_variance")
    names = [grade.name for grade in grades]
    equivalent = _equivalent(contents["equivalent"], grades) if "equivalent" in contents else None
    reported = [*names, *([equivalent.quantity.name] if equivalent else [])]
    _require_distinct([*reported, *([density.name] if density else [])], "grade")
    blocks = table_of(
        contents["blocks"],
        "[blocks]",
        ("origin", "size", "count"),
        ("azimuth", "discretize", "grade_floor", "topography", "domain_table", "domain_polygons"),
    )
    if "domain_table" in blocks and "domain_polygons" in blocks:
        raise GeokrigeError("Blocks take their domains from domain_table or from domain_polygons, not both.")
    nodes = blocks.get("discretize", [4, 4, 2])
    for count in as_list(nodes):
        require_count("discretize", count)
    domains = _each(
        contents, "domain", lambda entry: read_domain(entry, sources, names, density and density.name)
    )
    if len({domain.name for domain in domains}) < len(domains):
        raise GeokrigeError("Each [[domain]] needs a name of its own.")
    codes = Counter(
        code for domain in domains for code in set(domain.codes or [domain.name] * (not domain.solid))
    )
    if shared := [code for code, count in codes.items() if count > 1]:
        raise GeokrigeError(f'The code {quoted(shared)} is in two domains. To share composites, use "soft".')
    pits = _each(contents, "pit", lambda entry: _pit(entry, sources))
    _require_distinct([name for name, _ in pits], "[[pit]]")
    output = table_of(
        contents["output"], "[output]", (), (*OUTPUT_ENDINGS, "cutoffs", "cutoff_on", "block_sizes")
    )
    cutoffs = output.get("cutoffs", [])
    if not isinstance(cutoffs, list | tuple):
        raise GeokrigeError(f'"cutoffs" must be a list of grades, such as [0, 0.3, 0.5], not {cutoffs!r}.')
    cutoff_on = text_of(output, "cutoff_on") if "cutoff_on" in output else reported[-1 if equivalent else 0]
    require_among('"cutoff_on"', [cutoff_on], reported)
    classes = _each(contents, "class", lambda entry: _class_rule(entry, domains))
    if open_rules := [rule.name for rule in classes[:-1] if not rule.limits and not rule.domains]:
        raise GeokrigeError(
            f"The class {open_rules[0]!r} has no limits, so it leaves no block for later classes. Put it "
            "last."
        )
    return Plan(
        version=version,
        composites=sources.table(composites, "file"),
        value=names[0] if isinstance(composites["value"], str) else names,
        grades=grades,
        density=density,
        equivalent=equivalent,
        reading={
            key: text_of(composites, key) if key in _READING else composites[key]
            for key in composites
            if key not in ("file", "value", "density")
        },
        length_unit=units["length"],
        blocks=BlockModel(
            blocks["origin"], blocks["size"], blocks["count"], azimuth=blocks.get("azimuth", 0.0)
        ),
        discretize=node_counts(nodes, 3),
        grade_floors=_grade_floors(blocks.get("grade_floor", {}), names),
        topography=COLLARS if blocks.get("topography") == COLLARS else sources.file(blocks, "topography"),
        domain_table=sources.table(blocks, "domain_table"),
        domain_polygons=sources.table(blocks, "domain_polygons"),
        domains=domains,
        pits=dict(pits),
        classes=classes,
        cutoffs=tuple(sorted({require_number("A cutoff", cutoff) for cutoff in cutoffs})),
        cutoff_on=cutoff_on,
        has_block_sizes=flag_in(output, "block_sizes"),
        outputs={kind: _output(output, kind, sources) for kind in OUTPUT_ENDINGS if kind in output},
        inputs=tuple(sources.inputs),
        text=text,
    )


def _each(contents: Mapping[str, Any], title: str, read: Callable[[Any], _Entry]) -> tuple[_Entry, ...]:
    found = []
    for number, entry in enumerate(tables_of(contents[title], title) if title in contents else (), 1):
        with inside(f"{title} {number}"):
            found.append(read(entry))
    return tuple(found)


def _require_distinct(names: Sequence[str], title: str) -> None:
    if len({name.casefold() for name in names}) < len(names):
        raise GeokrigeError(f"Each {title} needs a name of its own, but the names are {quoted(names)}.")


def _grades(composites: Mapping[str, Any], units: Mapping[str, Any]) -> tuple[Quantity, ...]:
    is_list = isinstance(composites["value"], list | tuple)
    names = labels_of(composites, "value") if is_list else (text_of(composites, "value"),)
    own = (
        units["grade"]
        if isinstance(units["grade"], Mapping)
        else dict.fromkeys(names, text_of(units, "grade"))
    )
    require_keys(own, '"grade" under [units]', names, ())
    return tuple(
        Quantity(
            name, text_of(own, name), *((name, f"{name}_variance") if is_list else ("grade", "variance"))
        )
        for name in names
    )


def _grade_floors(given: Any, grades: Sequence[str]) -> dict[str, float]:
    floors = given if isinstance(given, Mapping) else dict.fromkeys(grades, given)
    require_among('"grade_floor"', floors, grades)
    return {name: require_number("grade_floor", floor) for name, floor in floors.items()}


def _equivalent(entry: Any, grades: Sequence[Quantity]) -> Equivalent:
    table = table_of(entry, "[equivalent]", ("name", "weights"), ("unit",))
    if not isinstance(weights := table["weights"], Mapping) or not weights:
        raise GeokrigeError(f'"weights" must name a grade, as in weights = {{ {grades[0].name} = 1 }}.')
    require_among('"weights"', weights, [grade.name for grade in grades])
    weights = {name: require_number(f"The weight of {name}", weight) for name, weight in weights.items()}
    units = {grade.unit for grade in grades if weights.get(grade.name) == 1}
    if "unit" not in table and len(units) != 1:
        raise GeokrigeError('[equivalent] needs a "unit", because no single grade has the weight 1.')
    name = name_of(table)
    return Equivalent(
        Quantity(name, text_of(table, "unit") if "unit" in table else units.pop(), name), weights
    )


def _pit(entry: Any, sources: Sources) -> tuple[str, Path | None]:
    table = table_of(entry, "[[pit]]", ("name", "surface"))
    return name_of(table), sources.file(table, "surface")


def _class_rule(entry: Any, domains: Sequence[Domain]) -> ClassRule:
    table = table_of(entry, "[[class]]", ("name",), ("domains", *CLASS_LIMITS))
    named = labels_of(table, "domains") if "domains" in table else ()
    require_among('"domains"', named, [domain.name for domain in domains])
    limits = {
        key: require_count(key, table[key])
        if key in ("pass", "holes")
        else require_number(key, table[key], above=0)
        for key in CLASS_LIMITS
        if key in table
    }
    if limits.get("slope", 0) > 1:
        raise GeokrigeError(f'The lowest "slope" must be from 0 to 1, such as 0.8, not {limits["slope"]:g}.')
    return ClassRule(name_of(table), limits, named)


def _output(table: Mapping[str, Any], kind: str, sources: Sources) -> Path:
    path = sources.path(table, kind)
    if path.suffix.lower() not in OUTPUT_ENDINGS[kind]:
        raise GeokrigeError(
            f"The {kind} output's name must end in {OUTPUT_ENDINGS[kind][0]}, but it is {path.name}."
        )
    return path
