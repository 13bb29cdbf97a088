"""The path of a hole, by minimum curvature: a circular arc from each survey station to the next."""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats


def directions(azimuths: Floats, dips_down: Floats) -> Floats:
    """Unit vectors (east, north, up) from degrees, with dips positive downward."""
    turn, down = np.radians(azimuths), np.radians(dips_down)
    level = np.where(np.abs(dips_down) == 90, 0.0, np.cos(down))
    return np.column_stack([np.sin(turn) * level, np.cos(turn) * level, -np.sin(down)])


def doglegs(first: Floats, second: Floats) -> Floats:
    """Return the angles between unit vectors. Unlike arccos, this formula is accurate for small angles."""
    return 2 * np.arctan2(np.linalg.norm(first - second, axis=1), np.linalg.norm(first + second, axis=1))


def _along_arcs(first: Floats, second: Floats, lengths: Floats, shares: Floats | float) -> Floats:
    """Return the displacement over a share of each arc that turns from the first direction to the second.

    The displacement is a chord, which is parallel to the hole at its halfway point. Over a whole arc with the
    dogleg b, it is (L/2)(t₁ + t₂)(2/b)tan(b/2).
    """
    turns, half = doglegs(first, second) / np.pi, shares / 2
    towards = [part * np.sinc(part * turns) / np.sinc(turns) for part in (1 - half, half)]
    chord = lengths * shares * np.sinc(half * turns)
    return chord[:, None] * (towards[0][:, None] * first + towards[1][:, None] * second)


def desurvey(collar: Floats, stations: Floats, tangents: Floats, depths: Floats) -> Floats:
    """Return the positions at the given depths.

    The stations must be in order of depth. The hole is straight above the first station and below the last.
    """
    end = max(stations[-1], depths.max(initial=0.0)) + 1
    stations, tangents = np.r_[0.0, stations, end], np.vstack([tangents[:1], tangents, tangents[-1:]])
    lengths = np.diff(stations)
    corners = np.cumsum(
        np.vstack([np.zeros(3), _along_arcs(tangents[:-1], tangents[1:], lengths, 1.0)]), axis=0
    )
    arc = np.searchsorted(stations, depths, side="right") - 1
    shares = (depths - stations[arc]) / lengths[arc]
    return collar + (corners[arc] + _along_arcs(tangents[arc], tangents[arc + 1], lengths[arc], shares))
