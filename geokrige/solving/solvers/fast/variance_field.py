"""The variance everywhere, as a smooth blend of local systems.

A quadtree divides the plane until each box has few samples around it. Each box has a system, whose weight
fades out across the edges of the box, so no edge shows in the map.
"""

from __future__ import annotations

import math
import threading
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from geokrige.arrays import Flags, Floats, Indices, Integers
from geokrige.engine.blending import Blend, blend_in, touched_boxes
from geokrige.engine.lanes import LANES, aligned_empty, from_lanes, to_lanes
from geokrige.engine.layout import Batches
from geokrige.running import Progress, ordered_map, with_progress
from geokrige.solving.solvers.fast.covariance_sums import Plane, root_square
from geokrige.solving.solvers.fast.dual_system import OutOfTolerance
from geokrige.solving.solvers.fast.local_systems import LARGEST, Local, LocalSystems
from geokrige.targets.targets import Targets, node_fractions

# In sides of a box: how far its weight reaches beyond it, and how far out its samples are counted.
_FADE, _SURROUNDINGS = 0.2, 0.3
# A box has at most this many samples around it, over the coarseness of its clusters.
_NEAR_SAMPLES = 48
#: What is tried for a cluster's size over its distance.
_COARSENESS = 1.0, 0.7, 0.5, 0.35, 0.25, 0.18, 0.125
# Clusters of half that size may change the standard error at the probes by these shares: on average, and at
# most. With the finest clusters, the last share is enough.
_MEAN_CHANGE, _MOST_CHANGE, _LAST_CHANGE = 0.005, 0.03, 0.07
_PROBES = 32
_CACHED_BYTES = 64e6


class Boxes(NamedTuple):
    #: (boxes, 5): the lowest x and y, the highest, and how far the weight reaches beyond.
    squares: Floats
    #: (boxes, 4): where their weights are not zero.
    supports: Floats
    #: The samples around each.
    counts: Integers


def _widened(boxes: Floats, margin: Floats | float) -> Floats:
    return boxes[..., :4] + np.multiply.outer(margin, [-1, -1, 1, 1])


class VarianceField:
    """By default, `coarseness` is the largest that a test at some probes allows."""

    def __init__(self, systems: LocalSystems, plane: Plane, coarseness: float | None = None) -> None:
        self.systems, self.plane = systems, plane
        self.corner, self.side = root_square(systems.places.T)
        self.coarseness = coarseness or self._tested_coarseness()
        self._boxes = lru_cache(maxsize=2)(partial(self._leaves, self.coarseness))
        self._cache: dict[tuple[float, int], Local] = {}
        self._lock = threading.Lock()

    def _leaves(self, coarseness: float, radius: float, only: Floats | None = None) -> Boxes:
        """The quadtree's leaves for blocks of a radius; or only the leaf that holds one place."""
        corners, side, leaves, counts = np.full((1, 2), self.corner), self.side, [], []
        while len(corners):
            squares = np.column_stack([corners, corners + side, np.full(len(corners), _FADE * side)])
            found = self.systems.count(_widened(squares, _SURROUNDINGS * side + radius), LARGEST // 2)
            # Boxes that are smaller than the blocks would all need the same samples.
            is_leaf = (found <= _NEAR_SAMPLES / coarseness) | (side <= 3 * radius)
            leaves.append(squares[is_leaf])
            counts.append(found[is_leaf])
            side /= 2
            corners = (corners[~is_leaf, None] + side * np.array([[0, 0], [1, 0], [0, 1], [1, 1]])).reshape(
                -1, 2
            )
            if only is not None:
                corners = corners[((corners <= only) & (corners + side > only)).all(axis=1)]
        squares = np.vstack(leaves)
        return Boxes(squares, _widened(squares, squares[:, 4]), np.concatenate(counts))

    def _tested_coarseness(self) -> float:
        """Half of the probes lie at samples, and the others anywhere among them."""
        places, random = self.systems.places, np.random.default_rng(0)
        first, second = places[random.integers(len(places), size=(2, _PROBES))]
        probes = first + (second - first) * (random.random(_PROBES) * (np.arange(_PROBES) % 2))[:, None]
        for coarseness in _COARSENESS:
            changes = np.concatenate(list(ordered_map(partial(self._changes, coarseness), probes)))
            if changes.mean() <= _MEAN_CHANGE and changes.max() <= _MOST_CHANGE:
                break
        if not changes.max() <= _LAST_CHANGE:
            raise OutOfTolerance("its variance depends on too many samples")
        return coarseness

    def _changes(self, coarseness: float, probe: Floats) -> Floats:
        """By what shares smaller clusters change the standard errors in the probe's box."""
        box = self._leaves(coarseness, 0.0, probe)
        low, high = box.squares[0, :2], box.squares[0, 2:4]
        places = (low + high) / 2 + 1.2 * (high - low) * node_fractions((4, 4))
        positions = np.linalg.solve(self.plane.matrix, (places + self.plane.shift).T).T + self.plane.origin
        coarse, fine = (
            self.systems.smooth_variances(self.systems.around(box.supports, one), positions)
            for one in (coarseness, coarseness / 2)
        )
        return np.abs(np.sqrt(coarse / fine) - 1)

    def _local(self, radius: float, index: int) -> Local:
        """Neighbouring tiles share boxes, so the latest systems are kept."""
        if (local := self._cache.get((radius, index))) is None:
            local = self.systems.around(
                _widened(self._boxes(radius).supports[[index]], radius), self.coarseness
            )
            with self._lock:
                self._cache[radius, index] = local
                while len(self._cache) * local.system.panels.nbytes > _CACHED_BYTES:
                    del self._cache[next(iter(self._cache))]
        return local

    def blend(self, targets: Targets, batches: Batches) -> tuple[Floats, Floats]:
        """The error covariances and the multipliers, as `Solved` has them."""
        (outputs, terms), count = batches.drift.shape[1:3], len(batches.centres)
        blend = Blend(
            np.zeros((count, LANES)),
            np.zeros((count, outputs * (outputs + 1) // 2, LANES)),
            np.zeros((count, outputs, terms, LANES)),
        )
        is_alone = targets.status == 0
        if targets.cell_edges is not None or targets.offsets.shape[-1] == 1:
            is_alone &= self._blend_boxes(targets, batches, blend)
        for target in np.flatnonzero(is_alone):
            self._solve_alone(targets, batches, int(target), blend)
        weights = np.maximum(from_lanes(blend.weights, len(targets)), 1e-300)
        return from_lanes(blend.covariance, len(targets)) / weights, from_lanes(
            blend.multipliers, len(targets)
        ) / weights

    def _blend_boxes(self, targets: Targets, batches: Batches, blend: Blend) -> Flags:
        """Return the targets that no box serves, because their blocks hold too many samples."""
        radius, active = self._radius(targets), targets.status == 0
        places = np.clip(
            self.plane.place(np.where(active, targets.centres, 0.0)), self.corner, self.corner + self.side
        )
        boxes, in_lanes = self._boxes(radius), to_lanes(places)
        low, high = places[:, active].min(axis=1), places[:, active].max(axis=1)
        near = np.flatnonzero(((boxes.supports[:, :2] < high) & (boxes.supports[:, 2:] > low)).all(axis=1))
        is_touched = np.zeros(len(near), dtype=bool)
        touched_boxes(in_lanes, batches.active, boxes.supports[near], is_touched)
        for index in near[is_touched & (boxes.counts[near] <= LARGEST // 2)].tolist():
            self._add(self._local(radius, index), boxes.squares[index], batches, in_lanes, blend)
        return from_lanes(blend.weights, len(targets)) == 0

    def _radius(self, targets: Targets) -> float:
        """How far nodes lie from their centres in the plane. It is rounded, so that rounding cannot move it."""
        if targets.is_point:
            return 0.0
        reach = (
            targets.offsets[:, :2, 0]
            if targets.cell_edges is None
            else np.array([[0.5, 0.5], [0.5, -0.5]]) @ targets.cell_edges
        )
        radius = float(np.abs(reach @ self.plane.matrix.T).max())
        return radius and 2 ** (math.ceil(4 * math.log2(radius) + 0.37) / 4)

    def _solve_alone(self, targets: Targets, batches: Batches, target: int, blend: Blend) -> None:
        """A polygon or a large block has a system of its own, around its nodes."""
        nodes = self.plane.place(targets.take(np.array([target])).node_positions()[..., 0]).T
        batch, lane = divmod(target, LANES)
        alone = Batches(
            *(
                part[batch : batch + 1] if isinstance(part, np.ndarray) and len(part) > 1 else part
                for part in batches
            )
        )  # type: ignore[arg-type]
        everywhere, local = (
            np.array([-1.0, -1.0, 1.0, 1.0, 0.5]),
            self.systems.around(np.hstack([nodes, nodes]), self.coarseness / 2),
        )
        own = Blend(*(part[batch : batch + 1] for part in blend))
        self._add(
            local, everywhere, alone._replace(active=np.array([1 << lane])), np.zeros((1, 2, LANES)), own
        )

    def _add(self, local: Local, square: Floats, batches: Batches, places: Floats, blend: Blend) -> None:
        work = aligned_empty(batches.drift.shape[1] + 1, LANES * len(local.system.panels), LANES)
        blend_in(
            self.systems.covariance,
            local.system,
            square,
            batches,
            places,
            np.arange(len(local.rows)),
            work,
            blend,
        )

    def left_out_variances(self, progress: Progress | None) -> Floats:
        """For each sample, the variance of its error when it is estimated from all the others."""
        boxes, variances = self._boxes(0.0), np.empty(len(self.systems.places))

        def fill(indices: Indices) -> int:
            for index in indices:
                local = self.systems.around(boxes.supports[[index]], self.coarseness)
                square, near = boxes.squares[index], self.systems.places[local.rows]
                is_own = (local.rows >= 0) & ((near >= square[:2]) & (near < square[2:4])).all(axis=1)
                variances[local.rows[is_own]] = local.left_out_variances()[is_own]
            return len(indices)

        filled = np.flatnonzero(self.systems.count(boxes.squares[:, :4], 1))
        parts = ordered_map(fill, np.array_split(filled, -(-len(filled) // 32)))
        list(with_progress(parts, int, "validating", len(filled), progress))
        return variances
