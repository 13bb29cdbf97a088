"""Giving a grade to core that was not assayed."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, as_list
from geokrige.base.notices import notify, option
from geokrige.base.phrases import quoted
from geokrige.data.nodata import HUGE
from geokrige.mining.drillholes.assays import Intervals
from geokrige.mining.drillholes.compositing import overlaid, whole
from geokrige.mining.drillholes.densities import has_density_name, is_density


def fill_grades(unassayed: Any, columns: Mapping[str, Floats]) -> dict[str, float]:
    """Return the grade of unassayed core, by assay.

    `unassayed` is one number for all assays except densities, a mapping, or texts NAME=NUMBER.
    """
    entries = (
        unassayed.items()
        if isinstance(unassayed, Mapping)
        else [str(one).rpartition("=")[::2] for one in as_list(unassayed)]
    )
    densities = [name for name, values in columns.items() if is_density(name, values)]
    found: dict[str, float] = {}
    for named, text in sorted(entries, key=lambda entry: bool(entry[0])):
        own = [name for name in columns if not named or named.strip().casefold() == name.casefold()]
        try:
            grade = float(text)
        except (TypeError, ValueError):
            grade = math.nan
        if not own or not 0 <= grade < HUGE:
            raise GeokrigeError(
                f"{option('unassayed')} takes a grade of 0 or more. To set it for one assay, write it as in "
                f"{next(iter(columns))}=0. The assays are {quoted(columns)}."
            )
        found |= {name: grade for name in own if named or name not in densities}
    for name in densities:
        typical = f"{name}={np.nanmedian(columns[name]):.3g}"
        remedy = f"To fill it with its median, give {option('unassayed', typical)}."
        if has_density_name(name) and found.get(name) == 0:
            raise GeokrigeError(f"{name!r} is a density, which cannot be 0. {remedy}")
        if not has_density_name(name):
            remedy += f" If it is a grade, give {option('unassayed', f'{name}=0')}."
        if name not in found and not all(named for named, _ in entries):
            text = f"{name!r} looks like a density, so it does not take the grade of unassayed core. {remedy}"
            if not found:
                raise GeokrigeError(text)
            notify("density-not-filled", text)
    return found


def filled(
    assayed: Mapping[str, Intervals],
    lengths: Mapping[str, float],
    lost: Mapping[str, Intervals],
    name: str,
    grade: float,
) -> dict[str, Intervals]:
    """Give the grade to all core without an assay. Lost core is left out, because nobody saw it."""
    found = {}
    for hole, length in lengths.items():
        layers = [assayed[hole]] if hole in assayed else []
        if hole in lost:
            layers.append(lost[hole]._replace(values=np.full(len(lost[hole].tops), np.nan)))
        merged = overlaid([*layers, whole(length, grade)])
        if (is_known := ~np.isnan(merged.values)).any():
            found[hole] = merged.only(is_known)
    total = sum(part.length for part in found.values())
    added = total - sum(part.length for part in assayed.values())
    notify(
        "unassayed-filled",
        f"{added / total:.1%} of the core has no assay of {name!r}, and was given the grade {grade:g}.",
    )
    return found
