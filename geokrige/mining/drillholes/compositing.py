"""Cutting one hole's assays into composites of equal length."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Indices
from geokrige.mining.drillholes.assays import TOUCHING, Intervals

#: The label of core that lies in no solid and has no other label.
OUTSIDE = "outside"


class Cuts(NamedTuple):
    """The composites of one hole, with no gaps between them."""

    tops: Floats
    bottoms: Floats
    domains: NDArray[np.str_]
    #: For each composite, the number of its run. A run is the stretch between two contacts.
    runs: Indices


def covering(intervals: Intervals, depths: Floats) -> Indices:
    """Return the index of the interval that contains each depth, or −1."""
    place = np.searchsorted(intervals.tops, depths) - 1
    return np.where(depths < np.r_[intervals.bottoms, 0.0][place], place, -1)


def overlaid(layers: Sequence[Intervals]) -> Intervals:
    """Merge layers of intervals. Where several cover a depth, the first layer gives the value."""
    edges = np.unique(np.concatenate([depths for layer in layers for depths in layer[:2]]))
    middles, starts = (edges[:-1] + edges[1:]) / 2, np.cumsum([0, *(len(layer.tops) for layer in layers)])
    chosen = np.full(len(middles), -1)
    for layer, start in zip(layers, starts, strict=False):
        own = covering(layer, middles)
        chosen = np.where((chosen < 0) & (own >= 0), start + own, chosen)
    used = chosen >= 0
    return Intervals(
        edges[:-1][used], edges[1:][used], np.concatenate([layer.values for layer in layers])[chosen[used]]
    )


def whole(end: float, value: float | str) -> Intervals:
    return Intervals(np.zeros(1), np.array([end]), np.array([value]))


def _runs(assays: Intervals, domains: Intervals | None, end: float) -> Intervals:
    """The hole from collar to end, cut at the contacts. Assays outside all domains have the label ""."""
    if domains is None or not len(domains.tops):
        return whole(end, "")
    edges = np.unique(np.concatenate([assays.tops, assays.bottoms, domains.tops, domains.bottoms]))
    middles = (edges[:-1] + edges[1:]) / 2

    logged = covering(domains, middles)
    # A stretch that is neither logged nor assayed does not make a contact.
    known = ((logged >= 0) | (covering(assays, middles) >= 0)) & (np.diff(edges) > TOUCHING)
    tops, labels = edges[:-1][known], np.where(logged >= 0, domains.values[logged], "")[known]
    starts = np.r_[True, labels[1:] != labels[:-1]] & (tops < end)
    return Intervals(np.r_[0.0, tops[starts][1:]], np.r_[tops[starts][1:], end], labels[starts])


def cut_hole(assays: Intervals, domains: Intervals | None, end: float, length: float) -> Cuts:
    """Cut a hole into composites. They start at the collar, and start again at each contact."""
    runs = _runs(assays, domains, end)
    counts = np.maximum(np.ceil((runs.bottoms - runs.tops - TOUCHING) / length), 1).astype(int)
    run = np.repeat(np.arange(len(counts)), counts)
    tops = runs.tops[run] + length * (np.arange(len(run)) - (np.cumsum(counts) - counts)[run])
    return Cuts(tops, np.r_[tops[1:], end], runs.values[run], run)


def averaged(cuts: Cuts, assays: Intervals) -> tuple[Floats, Floats]:
    """Return the assayed length and the grade of each composite. The grade is NaN if nothing was assayed."""
    edges = np.unique(np.concatenate([cuts.tops, assays.tops, assays.bottoms]))
    middles, steps = (edges[:-1] + edges[1:]) / 2, np.diff(edges)
    assay, owner = covering(assays, middles), np.searchsorted(cuts.tops, middles) - 1
    inside = assay >= 0
    lengths = np.bincount(owner[inside], steps[inside], len(cuts.tops)).astype(float)
    metal = np.bincount(owner[inside], steps[inside] * assays.values[assay[inside]], len(cuts.tops))
    used = lengths > TOUCHING
    return lengths * used, metal / np.where(used, lengths, np.nan)


def merged_cuts(cuts: Cuts, assays: Intervals, least: float) -> tuple[Cuts, int]:
    """Merge each short composite into the one above it, or else the one below it, in the same domain.

    Returns the new cuts, and the number of composites that were merged.
    """
    lengths, edges, count = averaged(cuts, assays)[0], np.r_[cuts.tops, cuts.bottoms[-1]], 0
    for own in np.flatnonzero(lengths > 0):
        others = [
            other
            for other in (own - 1, own + 1)
            if 0 <= other < len(lengths) and lengths[other] and cuts.runs[other] == cuts.runs[own]
        ]
        if lengths[own] >= least - TOUCHING or not others:
            continue
        # The neighbour is extended only over the assays, so that its midpoint stays among them.
        top, bottom = edges[own : own + 2]
        if others[0] < own:
            edges[own] = min(bottom, assays.bottoms[np.searchsorted(assays.tops, bottom - TOUCHING) - 1])
        else:
            edges[own + 1] = max(top, assays.tops[np.searchsorted(assays.bottoms, top + TOUCHING)])
        lengths[others[0]], lengths[own], count = lengths[others[0]] + lengths[own], 0.0, count + 1
    return cuts._replace(tops=edges[:-1], bottoms=edges[1:]), count
