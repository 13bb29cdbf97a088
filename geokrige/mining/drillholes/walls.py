"""Where holes pass through the walls of solids."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from geokrige.mining.drillholes.assays import Intervals
from geokrige.mining.drillholes.collars import Path
from geokrige.mining.drillholes.desurvey import desurvey
from geokrige.mining.solids.solid import Solid

_HALVINGS = 30
_PROBES_AT_ONCE = 1 << 19


def stretches_in(
    solid: Solid, name: str, paths: Mapping[str, Path], ends: Mapping[str, float], step: float
) -> dict[str, Intervals]:
    """Return the parts of each hole that lie inside the solid. A part shorter than `step` can be missed."""
    found, waiting = {}, list(ends)
    while waiting:
        count = max(
            1, int(np.searchsorted(np.cumsum([ends[hole] / step for hole in waiting]), _PROBES_AT_ONCE))
        )
        holes, waiting = waiting[:count], waiting[count:]
        depths = [np.linspace(0, ends[hole], math.ceil(ends[hole] / step) + 1) for hole in holes]
        points = np.vstack(
            [
                desurvey(paths[hole].collar, paths[hole].stations, paths[hole].tangents, own)
                for hole, own in zip(holes, depths, strict=True)
            ]
        )
        owners, along = np.repeat(np.arange(len(holes)), list(map(len, depths))), np.concatenate(depths)
        is_inside = solid.contains(points)
        before = np.flatnonzero(np.diff(is_inside) & (np.diff(owners) == 0))
        # Over one step a hole is straight enough.
        shares = np.zeros(len(before))
        for halving in range(1, _HALVINGS + 1):
            probes = points[before] + (shares + 0.5**halving)[:, None] * (points[before + 1] - points[before])
            shares += 0.5**halving * (solid.contains(probes) == is_inside[before])
        walls = np.round(along[before] + shares * (along[before + 1] - along[before]), 6)
        for place, hole in enumerate(holes):
            edges = np.r_[0.0, walls[owners[before] == place], ends[hole]]
            first = int(not is_inside[np.searchsorted(owners, place)])
            tops, bottoms = edges[first:-1:2], edges[first + 1 :: 2]
            if len(tops):
                found[hole] = Intervals(tops, bottoms, np.full(len(tops), name))
    return found
