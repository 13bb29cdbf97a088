"""Reading one [[domain]] of a plan."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from geokrige.base.errors import GeokrigeError, require_choice, require_count, require_number
from geokrige.base.phrases import quoted
from geokrige.io.model_file import FORMAT, as_model, model_from_dict
from geokrige.mining.plans.entries import (
    Sources,
    flag_in,
    inside,
    labels_of,
    name_of,
    positive_of,
    require_among,
    table_of,
    tables_of,
)
from geokrige.mining.plans.plan import ALL, HEAVIEST, LIGHTEST, WALLS, Domain, HighGrade, Treatment
from geokrige.mining.solids.mesh_files import mesh_ending
from geokrige.model.covariance.anisotropy import plane_angles
from geokrige.model.covariance.model import Model
from geokrige.solvers.search import MAX_NEIGHBOURS, Search

_FOR_EACH_GRADE = "model", "fit", "cap", "high_grade"
_DOMAIN_KEYS = "name", "codes", "solid", "soft", "follow", "decluster_cell", *_FOR_EACH_GRADE
_PLANE = "dip", "dip_direction", "pitch"


def read_domain(entry: Any, sources: Sources, grades: Sequence[str], density_name: str | None) -> Domain:
    table = table_of(entry, "[[domain]]", ("density", "pass"), _DOMAIN_KEYS)
    density = require_number("density", table["density"])
    if not LIGHTEST <= density <= HEAVIEST:
        raise GeokrigeError(
            f"The density must be in tonnes per cubic metre, such as 2.7, not {density:g}. This applies "
            "whatever the length unit is."
        )
    passes = []
    for number, search in enumerate(tables_of(table["pass"], "domain.pass"), 1):
        with inside(f"pass {number}"):
            passes.append(_search(search))
    follows_walls = isinstance(table.get("follow"), str) and table["follow"] == WALLS
    if follows_walls and "solid" not in table:
        raise GeokrigeError(f'follow = "{WALLS}" needs a "solid". Give one, or name the file of a surface.')
    names = [*grades, *([density_name] if density_name else [])]
    if "follow" in table and not follows_walls and not mesh_ending(table["follow"]):
        raise GeokrigeError(
            f'"follow" must be "{WALLS}" or the file of a wireframe, not {table["follow"]!r}.'
        )
    treatments = {name: _treatment(own, sources) for name, own in _by_quantity(table, grades, names).items()}
    if "fit" in table and all(one.model for one in treatments.values()):
        raise GeokrigeError('With a "model", nothing is fitted. Leave out "fit" or "model".')
    return Domain(
        name_of(table) if "name" in table else ALL,
        density,
        tuple(passes),
        treatments,
        positive_of(table, "decluster_cell"),
        labels_of(table, "codes") if "codes" in table else (),
        sources.file(table, "solid"),
        _soft(table),
        WALLS if follows_walls else sources.file(table, "follow"),
    )


def _by_quantity(
    table: Mapping[str, Any], grades: Sequence[str], names: Sequence[str]
) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {name: {} for name in names}
    for key in _FOR_EACH_GRADE:
        if (given := table.get(key)) is None:
            continue
        if isinstance(given, Mapping) and (key == "cap" or any(name in given for name in names)):
            require_among(f'"{key}"', given, names)
        elif key == "fit":
            given = dict.fromkeys(names, given)
        elif len(grades) == 1:
            given = {grades[0]: given}
        else:
            raise GeokrigeError(
                f'With several grades, "{key}" must say which grade it is for, as in {key}.{grades[0]} = ... '
                f"The grades are {quoted(grades)}."
            )
        for name, own in given.items():
            found[name][key] = own
    return found


def _treatment(table: Mapping[str, Any], sources: Sources) -> Treatment:
    return Treatment(
        _model(table, sources), _fit(table.get("fit", {})), positive_of(table, "cap"), _high_grade(table)
    )


def _with_angles(table: Any) -> Any:
    """Return the table, with its "plane" converted to "angles"."""
    if not isinstance(table, Mapping) or "plane" not in table:
        return table
    if "angles" in table:
        raise GeokrigeError('Give "angles" or "plane", not both.')
    plane = table_of(table["plane"], '"plane"', _PLANE[:2], _PLANE[2:])
    dip, direction, pitch = (require_number(key, plane.get(key, 0)) for key in _PLANE)
    if not 0 <= dip <= 90:
        raise GeokrigeError(
            f"The dip of a plane must be from 0 to 90 degrees, measured downward, not {dip:g}."
        )
    return {key: table[key] for key in table if key != "plane"} | {
        "angles": list(plane_angles(dip, direction, pitch))
    }


def _fit(entry: Any) -> dict[str, Any]:
    table = _with_angles(table_of(entry, '"fit"', (), ("kind", "structures", "angles", "plane", "nugget")))
    fixed = {key: table[key] for key in ("angles", "nugget") if key in table}
    return {key: table[key] for key in ("kind", "structures") if key in table} | (
        {"fixed": fixed} if fixed else {}
    )


def _high_grade(table: Mapping[str, Any]) -> HighGrade | None:
    if "high_grade" not in table:
        return None
    rule = table_of(table["high_grade"], '"high_grade"', ("above", "radius"), ("beyond",))
    require_choice('"beyond"', rule.get("beyond"), "skip", "cap")
    above, radius = (require_number(key, rule[key], above=0) for key in ("above", "radius"))
    if above >= (positive_of(table, "cap") or math.inf):
        raise GeokrigeError(
            'The "cap" leaves no grade above the threshold of "high_grade". Lower "above", or remove one of '
            "the two."
        )
    return HighGrade(above, radius, rule.get("beyond") == "cap")


def _soft(table: Mapping[str, Any]) -> dict[str | None, float]:
    given = table.get("soft", {})
    distances = given if isinstance(given, Mapping) else {None: given}
    return {
        name if name is None else str(name): require_number("soft", far, above=0)
        for name, far in distances.items()
    }


def _model(table: Mapping[str, Any], sources: Sources) -> Model | None:
    if (given := table.get("model")) is None:
        return None
    # The summary of a fit is a mapping too.
    if isinstance(given, Mapping) and "model" not in given:
        if isinstance(given.get("structures"), list):
            given = {**given, "structures": list(map(_with_angles, given["structures"]))}
        model = model_from_dict({"format": FORMAT, "version": 1, **given})
    else:
        model = as_model(
            sources.file(table, "model") or given if isinstance(given, str | os.PathLike) else given
        )
    if model.transform is not None and model.transform.name != "none":
        raise GeokrigeError(
            f"The model was fitted to {model.transform.name} values, but a plan kriges the grades "
            "themselves. Fit it without a transform."
        )
    if model.drift_degree >= 0:
        raise GeokrigeError(
            "Kriging efficiency and the slope of regression need a model with a sill. Use a model other "
            "than linear, power or thin-plate."
        )
    return model


def _search(entry: Any) -> Search:
    keys = "radius", "radii", "angles", "max_samples", "min_samples", "octants", "max_per_hole", "min_holes"
    if isinstance(entry, Mapping) and (
        stray := [key for key in entry if str(key) in (*_DOMAIN_KEYS, "density")]
    ):
        raise GeokrigeError(
            f'"{stray[0]}" belongs to the [[domain]]. Move it above the first [[domain.pass]].'
        )
    table = _with_angles(table_of(entry, "[[domain.pass]]", (), (*keys, "plane")))
    if ("radius" in table) == ("radii" in table):
        raise GeokrigeError(
            'Give either "radii" or "radius". Use "radii" for the three axes of the search ellipsoid, or '
            '"radius" for an ellipsoid with the shape of the model.'
        )
    if "angles" in table and "radii" not in table:
        raise GeokrigeError(
            '"angles" and "plane" can only be used with "radii". With "radius", the angles are those of the '
            "model."
        )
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
        sectors=8 if flag_in(table, "octants") else 1,
        max_per_group=per_hole if per_hole < most else None,
        min_groups=require_count("min_holes", table.get("min_holes", 1), most=most),
    )
