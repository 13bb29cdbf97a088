"""How long each hole is."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from geokrige.base.arrays import Flags, Floats
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.mining.drillholes.assays import DEEPEST
from geokrige.mining.drillholes.collars import Path
from geokrige.mining.drillholes.column_roles import Table

# No hole is this long, in metres or in feet.
_LONGEST = 50_000
# A whole thousand is a dummy depth if it is this many times as deep as everything else.
_FAR_BELOW = 1.5


def hole_lengths(
    paths: Mapping[str, Path], bottoms: Mapping[str, float], surveys: Table | None
) -> dict[str, float]:
    """Return the length of each hole that has one. `bottoms` are the ends of the last intervals.

    A length is at least that bottom. It comes from the collar, or else from the deepest survey.
    """
    stated = {hole: path.end for hole, path in paths.items() if path.end > 0}
    surveyed: dict[str, float] = {}
    if surveys is not None and len(stated) < len(paths):
        depths = surveys.numbers("depth")
        if surveys.has("to"):
            depths = np.fmax(depths, surveys.numbers("to"))
        is_real = (depths > 0) & ~_dummies(depths, max([0.0, *bottoms.values(), *stated.values()]))
        for hole, depth in zip(surveys.labels("hole")[is_real].tolist(), depths[is_real], strict=True):
            surveyed[hole] = max(surveyed.get(hole, 0.0), float(depth))
    lengths = {hole: max(stated.get(hole, surveyed.get(hole, 0.0)), bottoms.get(hole, 0.0)) for hole in paths}
    return {hole: length for hole, length in lengths.items() if 0 < length <= DEEPEST}


def _dummies(depths: Floats, deepest: float) -> Flags:
    """Flag depths such as 999 or 90000. Some programs add them to extend the last survey of a hole."""
    nines = [depth for depth in np.unique(depths[depths >= 999]) if re.fullmatch(r"[9.]+", f"{depth:.12g}")]
    is_code, is_round = np.isin(depths, nines) | (depths > _LONGEST), depths % 1000 == 0
    deepest = np.fmax.reduce(depths[~is_code & ~is_round], initial=deepest)
    return np.asarray(is_code | (is_round & (depths > _FAR_BELOW * deepest)))


def report_missing_lengths(paths: Mapping[str, Path], lengths: Mapping[str, float]) -> None:
    """Say which holes have no length in the collars, because their unassayed ends may be missed."""
    remedy = f"Add the length of each hole to the collars, and name that column with {option('end_column')}."
    if inferred := [hole for hole in lengths if not paths[hole].end > 0]:
        notify(
            "hole-length-inferred",
            f"The collars give no length for {counted(len(inferred), 'hole')}: {quoted(inferred, 5)}. Such a "
            f"hole is taken to end at its deepest interval or survey, so core below that is not counted. "
            f"{remedy}",
        )
    if unknown := [hole for hole in paths if hole not in lengths]:
        notify(
            "hole-length-unknown",
            f"No table shows the length of {counted(len(unknown), 'hole')} without assays: "
            f"{quoted(unknown, 5)}. That core is not counted, so the grades may be too high. {remedy}",
        )
