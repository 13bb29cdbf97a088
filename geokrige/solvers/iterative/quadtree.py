"""Dividing the plane into boxes that each have few samples around them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats, Indices, Integers
from geokrige.solvers.iterative.covariance_sums import root_square
from geokrige.solvers.iterative.local_systems import LARGEST, LocalSystems

# How far a box's weight extends beyond it, and how far out its samples are counted. Both are in sides of the
# box.
_FADE, _SURROUNDINGS = 0.2, 0.3
# A region is the largest box that has at most this many samples around it.
_IN_A_REGION = 400
# A box is open if one quarter of its surroundings has less than this share of their samples.
_EMPTY_QUARTER = 0.03
_QUARTERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])


class Boxes(NamedTuple):
    #: (boxes, 5): the lowest x and y, the highest x and y, and how far the weight extends beyond the box.
    squares: Floats
    #: (boxes, 4): where their weights are not zero.
    supports: Floats
    #: (boxes, 5): the square of the region that each lies in.
    regions: Floats
    #: The number of samples around each box.
    counts: Integers
    #: Whether each box lies in a gap or at the edge of the samples.
    is_open: Flags


def widened(boxes: Floats, margin: Floats | float) -> Floats:
    return boxes[..., :4] + np.multiply.outer(margin, [-1, -1, 1, 1])


def surroundings(squares: Floats, radius: float) -> Floats:
    return widened(squares, _SURROUNDINGS / _FADE * squares[..., 4] + radius)


def across(boxes: Floats, unit: Floats) -> Floats:
    """Convert coordinates that run from -1 to 1 across each box to places in the plane."""
    return (boxes[..., :2] + boxes[..., 2:] + unit * (boxes[..., 2:] - boxes[..., :2])) / 2


def overlapping(boxes: Floats, box: Floats) -> Indices:
    return np.flatnonzero(((boxes[:, :2] < box[2:]) & (boxes[:, 2:] > box[:2])).all(axis=1))


def fading(square: Floats, places: Floats) -> Floats:
    """The weights with which the engine blends, at places (..., 2)."""
    inside = np.minimum(places - square[:2], square[2:4] - places)
    t = np.clip(inside / (2 * square[4]) + 0.5, 0.0, 1.0)
    return (t**3 * (t * (6 * t - 15) + 10)).prod(axis=-1)


def leaves(systems: LocalSystems, most: float, radius: float, only: Floats | None = None) -> Boxes:
    """Return the boxes that have at most `most` samples around them, for blocks of the given radius.

    If `only` is given, return only the boxes that contain those places.
    """
    corner, side = root_square(systems.places.T)
    corners, regions, found = np.full((1, 2), corner), np.full((1, 5), np.nan), []
    while len(corners):
        squares = np.column_stack([corners, corners + side, np.full(len(corners), _FADE * side)])
        around = surroundings(squares, radius)
        counts = systems.count(around, LARGEST // 2)
        # Boxes that are smaller than the blocks would all need the same samples.
        is_leaf = (counts <= most) | (side <= 3 * radius)
        regions = np.where(
            np.isnan(regions) & (is_leaf | (counts <= _IN_A_REGION))[:, None], squares, regions
        )
        half = (around[0, 2] - around[0, 0]) / 2
        starts = (around[is_leaf, None, :2] + half * _QUARTERS).reshape(-1, 2)
        emptiest = systems.count(np.hstack([starts, starts + half]), LARGEST).reshape(-1, 4).min(axis=1)
        kept = squares[is_leaf]
        found.append(
            (
                kept,
                widened(kept, kept[:, 4]),
                regions[is_leaf],
                counts[is_leaf],
                emptiest <= _EMPTY_QUARTER * counts[is_leaf],
            )
        )
        side /= 2
        corners, regions = (
            (corners[~is_leaf, None] + side * _QUARTERS).reshape(-1, 2),
            np.repeat(regions[~is_leaf], 4, axis=0),
        )
        if only is not None:
            is_wanted = (
                ((corners[:, None] <= only) & (corners[:, None] + side > only)).all(axis=2).any(axis=1)
            )
            corners, regions = corners[is_wanted], regions[is_wanted]
    return Boxes(*map(np.concatenate, zip(*found, strict=True)))
