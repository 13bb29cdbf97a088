"""Cutting one hole's assays into composites of equal length."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Floats, Indices
from geokrige.mining.drillholes.assays import TOUCHING, Intervals


class Pieces(NamedTuple):
    tops: Floats
    bottoms: Floats
    #: How much of each was assayed.
    lengths: Floats
    grades: Floats
    domains: NDArray[np.str_]


def _runs(assays: Intervals, domains: Intervals | None, end: float) -> Intervals:
    """The hole from collar to end, cut at the contacts. Assays outside all domains have the label ""."""
    if domains is None or not len(domains.tops):
        return Intervals(np.zeros(1), np.array([end]), np.array([""]))
    edges = np.unique(np.concatenate([assays.tops, assays.bottoms, domains.tops, domains.bottoms]))
    middles = (edges[:-1] + edges[1:]) / 2

    def covering(intervals: Intervals) -> Indices:
        place = np.searchsorted(intervals.tops, middles) - 1
        return np.where(middles < intervals.bottoms[place], place, -1)

    logged = covering(domains)
    # A stretch that is neither logged nor assayed is no contact.
    known = ((logged >= 0) | (covering(assays) >= 0)) & (np.diff(edges) > TOUCHING)
    tops, labels = edges[:-1][known], np.where(logged >= 0, domains.values[logged], "")[known]
    starts = np.r_[True, labels[1:] != labels[:-1]] & (tops < end)
    return Intervals(np.r_[0.0, tops[starts][1:]], np.r_[tops[starts][1:], end], labels[starts])


def composite_hole(assays: Intervals, domains: Intervals | None, end: float, length: float) -> Pieces:
    """Every composite that holds some assay. They start at the collar, and anew at each contact."""
    runs = _runs(assays, domains, end)
    counts = np.maximum(np.ceil((runs.bottoms - runs.tops - TOUCHING) / length), 1).astype(int)
    run = np.repeat(np.arange(len(counts)), counts)
    tops = runs.tops[run] + length * (np.arange(len(run)) - (np.cumsum(counts) - counts)[run])
    bottoms = np.r_[tops[1:], end]

    edges = np.unique(np.concatenate([tops, assays.tops, assays.bottoms]))
    middles, steps = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    assay, owner = np.searchsorted(assays.tops, middles) - 1, np.searchsorted(tops, middles) - 1
    inside = (assay >= 0) & (middles < assays.bottoms[assay])
    lengths = np.bincount(owner[inside], steps[inside], len(tops)).astype(float)
    metal = np.bincount(owner[inside], (steps * assays.values[assay])[inside], len(tops))
    used = lengths > TOUCHING
    return Pieces(
        tops[used], bottoms[used], lengths[used], metal[used] / lengths[used], runs.values[run][used]
    )
