"""Sums of a model's covariance over weighted samples, at any targets and to a given accuracy."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats, in_three_dimensions
from geokrige.base.running import ordered_map
from geokrige.engine.kernel_sums import (
    DEPTH,
    FEW_SOURCES,
    NODES,
    PROXIES,
    TO_POWERS,
    Sources,
    descent_space,
    sum_at_targets,
    sum_directly,
    weigh_proxies,
)
from geokrige.engine.lanes import LANES, to_lanes
from geokrige.engine.tree import build_tree
from geokrige.engine.vecchia import look_up_all
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model, Structure, unit_structure
from geokrige.solvers.engine_model import engine_covariance

# The quadtree reaches this many extents beyond the samples, and has 2^10 extents along a side.
_BEYOND, _SIDE = 341, 1024
# The sizes of the boxes whose error is measured, in extents. Then the distances from a box to a source, in
# sides of the box.
_SIZES = _SIDE * 2.0 ** (-np.arange(2 * DEPTH + 1) / 2)
_GAPS = np.append(0.0, 2.0 ** (np.arange(-16, 33) / 4))
_TESTS = np.cos(np.pi * np.arange(LANES + 1) / LANES)


class Plane(NamedTuple):
    """The plane in which a structure is isotropic with a range of 1. The lowest sample coordinates are 0."""

    matrix: Floats
    origin: Floats
    shift: Floats

    @classmethod
    def of(cls, structure: Structure | None, coords: Floats) -> Plane:
        matrix = scaling_matrix(structure.ranges, structure.angles)[:2, :2] if structure else np.eye(2)
        return cls.scaled_by(matrix, coords)

    @classmethod
    def scaled_by(cls, matrix: Floats, coords: Floats) -> Plane:
        plane = cls(matrix, coords.min(axis=0), np.zeros(2))
        return plane._replace(shift=plane.place(coords.T).min(axis=1))

    def position(self, places: Floats) -> Floats:
        """Convert places (n, 2) in the plane back to the original coordinates."""
        return np.linalg.solve(self.matrix, (places + self.shift).T).T + self.origin

    def weight(self, positions: Floats) -> Floats:
        """A plane has weight 1 everywhere, unlike a `Chart`."""
        return np.ones(positions.shape[1])

    def serves(self, places: Floats) -> Flags:
        return np.ones(len(places), dtype=bool)

    def place(self, positions: Floats) -> Floats:
        """Convert positions (2 or 3, ...) to places (2, ...) in the plane.

        We avoid a matrix product, because its rounding would depend on the sizes of the arrays.
        """
        x, y = positions[0] - self.origin[0], positions[1] - self.origin[1]
        return np.array(
            [a * x + b * y - shift for (a, b), shift in zip(self.matrix, self.shift, strict=True)]
        )


def root_square(places: Floats) -> tuple[float, float]:
    """The corner and the side of the quadtree around places (2, n). Both are exact in binary."""
    extent = 2.0 ** math.ceil(math.log2(places.max() * 1.001 or 1.0))
    return -_BEYOND * extent, _SIDE * extent


class StructureSum:
    """One structure's part of the sum."""

    def __init__(self, structure: Structure, coords: Floats) -> None:
        self.structure, self.plane = structure, Plane.of(structure, coords)
        places = self.plane.place(coords.T)
        tree = build_tree(in_three_dimensions(places.T), np.eye(3))
        self.order, nodes = tree.samples, np.arange(1, len(tree.boxes))
        sizes = tree.leaf_size * len(tree.boxes) // 2 >> np.log2(nodes).astype(int)
        firsts = (nodes - 2 ** np.log2(nodes).astype(int)) * sizes
        spans = np.minimum(np.vstack([[0, 0], np.column_stack([firsts, firsts + sizes])]), len(coords))
        boxes = np.where(np.isfinite(tree.boxes), tree.boxes, 0.0)[:, :, :2].reshape(-1, 4)
        proxied = boxes[: 1 + np.count_nonzero(sizes > FEW_SOURCES), None, None]
        unit = np.stack(np.meshgrid(NODES, NODES), axis=-1) / 2 + 0.5
        proxies = proxied[..., :2] + unit * (proxied[..., 2:] - proxied[..., :2])
        self.sources = Sources(
            engine_covariance(Model(0.0, (unit_structure(structure),))),
            np.vstack([tree.points[:, :2], proxies.reshape(-1, 2)]),
            spans,
            boxes,
            np.empty((0, 2)),
            np.empty((0, 2)),
            np.inf,
            *root_square(places),
        )

    def allow(self, error: float) -> None:
        """Set the allowed error of each covariance."""
        error, sources = error / self.structure.partial_sill, self.sources
        sizes = _SIZES * sources.side / _SIDE
        polynomial, gaps = self.structure.polynomial, np.outer(sizes, _GAPS)
        smooth: Any = np.polynomial.Polynomial(polynomial) if polynomial else self._tabulated
        is_off = (_interpolation_errors(smooth, sizes, gaps) > error) & ((gaps < 1) | (not polynomial))
        last_off = np.where(is_off, np.arange(len(_GAPS)), -1).max(axis=1)
        limits = np.column_stack(
            [sizes * np.append(_GAPS, np.inf)[last_off + 1], np.full(len(sizes), np.inf)]
        )
        distances = np.geomspace(1e-2, 1e6, 400)
        if polynomial:
            # A polynomial structure has a kink at its range. Only small boxes may straddle it.
            across = np.maximum(1 - np.outer(sizes, np.linspace(0.1, 0.9, 5)), 0)
            limits[
                (_interpolation_errors(self.structure.correlation, sizes, across) > error).any(axis=1), 1
            ] = 1.0
            cutoff = 1.0
        else:
            matters = np.flatnonzero(np.abs(self._tabulated(distances)) > error / 100)
            cutoff = np.append(distances, np.inf)[matters.max(initial=0) + 1]
        sides = (sources.boxes[:, 2:] - sources.boxes[:, :2]).max(axis=1)[
            : (len(sources.points) - len(self.order)) // PROXIES
        ]
        classes = np.maximum(np.searchsorted(-sizes, -sides, side="right") - 1, 0)
        self.sources = sources._replace(
            node_limits=limits[classes], level_limits=limits[::2].copy(), cutoff=float(cutoff)
        )

    def _tabulated(self, distances: Floats) -> Floats:
        if not len(self.sources.covariance.tables):
            return self.structure.correlation(distances)
        squares = to_lanes(distances.ravel() ** 2).ravel()
        values = np.empty_like(squares)
        look_up_all(self.sources.covariance.tables, 0, squares, values)
        return values[: distances.size].reshape(distances.shape)

    def spread(self, weights: Floats) -> Floats:
        """The weights of the samples in the tree's order, followed by those of the proxies."""
        spread = np.zeros(len(self.sources.points))
        spread[: len(weights)] = self.structure.partial_sill * weights[self.order]
        weigh_proxies(self.sources, spread, TO_POWERS.T.copy(), np.zeros((3, LANES, LANES)))
        return spread

    def at(self, spread: Floats, positions: Floats, area: float) -> Floats:
        sources, places = self.sources, self.plane.place(positions)
        inside = ((places >= sources.corner) & (places < sources.corner + sources.side)).all(axis=0)
        sums, capacity = np.empty(places.shape[1]), 1 << 14
        if not inside.all():
            sums[~inside], places = self.exactly(spread, positions[:, ~inside]), places[:, inside]
        if not inside.any():
            return sums
        targets = np.ascontiguousarray(np.column_stack([*places, np.flatnonzero(inside)]))
        bounds = np.array([places.min(axis=1), places.max(axis=1)])
        density = area and self.structure.ranges[0] * self.structure.ranges[-1] / area
        while not sum_at_targets(sources, spread, targets, bounds, density, descent_space(capacity), sums):
            capacity *= 8
        return sums

    def exactly(self, spread: Floats, positions: Floats) -> Floats:
        batches = to_lanes(self.plane.place(positions))
        sums = np.empty((len(batches), LANES))
        sum_directly(self.sources, spread, batches, sums)
        return sums.ravel()[: positions.shape[1]]


def _interpolation_errors(function: Callable[[Floats], Floats], sizes: Floats, gaps: Floats) -> Floats:
    """Return the interpolation error (sizes, gaps) along one side of a box.

    It is the largest of three cases: the side points at the source, faces it, or ends beside it.
    """
    along, gaps = sizes[:, None, None] * (np.append(NODES, _TESTS) + 1) / 2, gaps[..., None]
    middle = sizes[:, None, None] / 2
    values = function(np.array([gaps + along, np.hypot(gaps, along - middle), np.hypot(gaps, along)]))
    interpolated = values[..., :LANES] @ (np.vander(_TESTS, LANES, increasing=True) @ TO_POWERS).T
    # Ignore rounding errors, because a direct sum would have them too.
    errors = np.abs(interpolated - values[..., LANES:]) - 1e-14 * np.abs(values).max(axis=-1, keepdims=True)
    return errors.max(axis=(0, -1))


class CovarianceSums:
    """Σ weight × covariance, without the nugget. Call `allow` first."""

    def __init__(self, model: Model, coords: Floats) -> None:
        self.coords = coords
        self.parts = [StructureSum(entry, coords) for entry in model.structures if entry.partial_sill]

    def allow(self, error: float) -> None:
        for part in self.parts:
            part.allow(error)

    def spread(self, weights: Floats) -> list[Floats]:
        return [part.spread(weights) for part in self.parts]

    def at(self, spread: list[Floats], positions: Floats, area: float = 0.0) -> Floats:
        """The sums at positions (2 or 3, n).

        For positions on a grid, `area` is the area per position. Each sum is then bit-identical whichever
        other positions are computed with it.
        """
        parts = (part.at(own, positions, area) for part, own in zip(self.parts, spread, strict=True))
        return sum(parts, np.zeros(positions.shape[1]))

    def exactly(self, spread: list[Floats], positions: Floats) -> Floats:
        parts = (part.exactly(own, positions) for part, own in zip(self.parts, spread, strict=True))
        return sum(parts, np.zeros(positions.shape[1]))

    def at_samples(self, weights: Floats) -> Floats:
        sums = np.zeros(len(weights))
        for part in self.parts:
            # The length depends only on the samples, so the result is bit-identical for any number of
            # threads.
            length = max(2048, 1 << max(len(weights).bit_length() - 6, 0))
            runs = [part.order[start : start + length] for start in range(0, len(weights), length)]
            work = partial(part.at, part.spread(weights), area=0.0)
            for run, found in zip(runs, ordered_map(work, (self.coords[run].T for run in runs)), strict=True):
                sums[run] += found
        return sums
