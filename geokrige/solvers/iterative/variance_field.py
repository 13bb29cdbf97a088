"""The variance everywhere, as a smooth blend of local systems.

Each box of a quadtree has a small system, whose weight fades out across the edges of the box. In gaps,
`gap_corrections` corrects them.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from geokrige.base.arrays import Flags, Floats, Indices, weighted_mean
from geokrige.base.running import Progress, ordered_map, stop_if_abandoned, with_progress
from geokrige.engine.blending import Blend, FarNodes, LocalSystem, blend_in, touched_boxes
from geokrige.engine.lanes import LANES, aligned_empty, from_lanes, to_lanes
from geokrige.engine.layout import Batches
from geokrige.model.marginal.back_transform import pair_weights
from geokrige.solvers.engine_model import batches_of
from geokrige.solvers.iterative.box_systems import BoxSystems, Footprint
from geokrige.solvers.iterative.charts import Chart
from geokrige.solvers.iterative.coarseness import Coarseness, tested_coarseness
from geokrige.solvers.iterative.covariance_sums import Plane, root_square
from geokrige.solvers.iterative.far_nodes import NO_FAR_NODES, far_nodes, four_nodes
from geokrige.solvers.iterative.gap_corrections import NO_CORRECTION, GapCorrections
from geokrige.solvers.iterative.local_systems import LARGEST, Local, LocalSystems
from geokrige.solvers.iterative.quadtree import (
    leaves,
    overlapping,
)
from geokrige.solvers.system_cache import Cache
from geokrige.targets.targets import Targets, node_fractions

#: A function that returns a target's variance from all samples. It takes the target, its mean drift, its own
#: covariance, and the variance from a local system.
FromAll = Callable[[Targets, Floats, float, float], float]
# A full system is large enough if halving it changes the variance by at most this share.
_HALF_CHANGE = 0.1


def _empty_blend(batches: Batches) -> Blend:
    (outputs, terms), count = batches.drift.shape[1:3], len(batches.centres)
    return Blend(
        np.zeros((count, LANES)),
        np.zeros((count, outputs * (outputs + 1) // 2, LANES)),
        np.zeros((count, outputs, terms, LANES)),
    )


class VarianceField:
    """The variance in one plane or chart.

    Args:
        small_error: A standard error that few points fall below.
        coarseness: By default, it is the largest that passes a test.
    """

    def __init__(
        self,
        systems: LocalSystems,
        plane: Plane | Chart,
        small_error: float,
        coarseness: Coarseness | None = None,
    ) -> None:
        self.systems, self.plane, self._small_error = systems, plane, small_error
        self.corner, self.side = root_square(systems.places.T)
        self._source = BoxSystems(systems, plane)
        self._small = Cache[LocalSystem](lambda system: system.panels.nbytes)
        self._gaps = Cache[GapCorrections](lambda gaps: gaps.boxes.squares.nbytes)
        self.coarseness = coarseness or tested_coarseness(self._source)
        self._boxes = lru_cache(maxsize=2)(partial(leaves, systems, self.coarseness.near_samples))

    def _system(self, footprint: Footprint, index: int) -> LocalSystem:
        gaps = self._gaps.get(
            footprint, lambda: self._source.corrections(self._boxes(footprint.radius), footprint)
        )
        coarseness = self.coarseness.open if gaps.boxes.is_open[index] else self.coarseness.among
        return self.systems.for_engine(*self._source.corrected(gaps, index, coarseness, footprint.radius))

    def _cached_system(self, footprint: Footprint, index: int) -> LocalSystem:
        stop_if_abandoned()
        return self._small.get((footprint, index), partial(self._system, footprint, index))

    def _footprint(self, targets: Targets) -> Footprint:
        if targets.is_point:
            return Footprint()
        edges = np.diag(targets.block_size) if targets.cell_edges is None else targets.cell_edges  # type: ignore[arg-type]
        radius = float(np.abs(edges @ self.plane.matrix.T).sum(axis=0).max()) / 2
        if isinstance(self.plane, Chart):
            # Each block on the sphere has a different orientation, so gaps use the corrections for points.
            return Footprint(radius)
        # The corrections are ratios of two systems, so a few nodes are enough for them.
        offsets = four_nodes(node_fractions([round(math.sqrt(len(targets.offsets)))] * 2) @ edges)
        return Footprint(radius, tuple(map(tuple, offsets.tolist())))

    def blend(self, targets: Targets, drift: Floats, from_all: FromAll) -> tuple[Floats, Floats]:
        """Return the error covariances and the multipliers, in the layout of `Solved`."""
        batches = batches_of(self.systems.covariance, targets, drift)
        blend = _empty_blend(batches)
        is_univariate = targets.status == 0
        if targets.cell_edges is not None or targets.block_size is not None or targets.is_point:
            is_univariate &= self._blend_boxes(targets, batches, blend)
        alone = np.flatnonzero(is_univariate).tolist()
        solved = ordered_map(partial(self._solve_alone, targets, batches, from_all), alone)
        for target, own in zip(alone, solved, strict=True):
            for sums, gained in zip(blend, own, strict=True):
                sums[target // LANES] += gained[0]
        weights = np.maximum(from_lanes(blend.weights, len(targets)), 1e-300)
        return from_lanes(blend.covariance, len(targets)) / weights, from_lanes(
            blend.multipliers, len(targets)
        ) / weights

    def _blend_boxes(self, targets: Targets, batches: Batches, blend: Blend) -> Flags:
        """Blend the boxes.

        Return the targets that no box covers, because their blocks hold too many samples.
        """
        footprint, active = self._footprint(targets), targets.status == 0
        places = np.clip(
            self.plane.place(np.where(active, targets.centres, 0.0)), self.corner, self.corner + self.side
        )
        boxes, in_lanes = self._boxes(footprint.radius), to_lanes(places)
        low, high = places[:, active].min(axis=1), places[:, active].max(axis=1)
        near = overlapping(boxes.supports, np.append(low, high))
        is_touched = np.zeros(len(near), dtype=bool)
        touched_boxes(in_lanes, batches.active, boxes.supports[near], is_touched)
        far = far_nodes(self.systems.model, targets, batches.drift.shape[1], self._small_error)
        indices = near[is_touched & (boxes.counts[near] <= LARGEST // 2)].tolist()
        systems = ordered_map(partial(self._cached_system, footprint), indices)
        for index, system in zip(indices, systems, strict=True):
            self._add(system, boxes.squares[index], batches, in_lanes, blend, far)
        return from_lanes(blend.weights, len(targets)) == 0

    def _solve_alone(self, targets: Targets, batches: Batches, from_all: FromAll, target: int) -> Blend:
        """Solve a polygon or a large block with its own system, and return what its batch gains."""
        stop_if_abandoned()
        one = targets.take(np.array([target]))
        focus = np.tile(self.plane.place(one.node_positions()[..., 0]).T, 2)
        coarseness = min(self.coarseness) / (1 if targets.cell_edges is not None else 2)
        batch, lane = divmod(target, LANES)
        parts: dict[str, Any] = {
            name: part[[batch]] for name, part in batches._asdict().items() if np.ndim(part) and len(part) > 1
        }
        alone = batches._replace(**parts)._replace(active=np.array([1 << lane]))
        shares = one.weights if batches.drift.shape[1] > 1 else np.ones((1, 1))

        def of_mean(pairs: Floats) -> float:
            return float(weighted_mean(pairs[0, :, lane, None], pair_weights(shares))[0])

        def solved(local: Local) -> Blend:
            system, found = self.systems.for_engine(local, NO_CORRECTION), _empty_blend(alone)
            self._add(system, np.array([-1.0, -1.0, 1.0, 1.0, 0.5]), alone, np.zeros((1, 2, LANES)), found)
            return found

        found = solved(local := self.systems.around(focus, coarseness))
        if len(local.rows) > LARGEST - LANES:
            # The system is full. If half of it gives another variance, then it is too small itself.
            variance, half = of_mean(found.covariance), self.systems.around(focus, coarseness, LARGEST // 2)
            if abs(of_mean(solved(half).covariance) - variance) > _HALF_CHANGE * variance > 0:
                drift = weighted_mean(alone.drift[0, ..., lane], shares)
                found.covariance[:] *= from_all(one, drift, of_mean(alone.own), variance) / variance
        return found

    def left_out(self, progress: Progress | None) -> Floats:
        """Return the results (2, samples) of `Local.left_out`, from the system of each sample's own box."""
        boxes, found = self._boxes(0.0), np.full((2, len(self.systems.places)), np.nan)

        def fill(indices: Indices) -> int:
            for index in indices:
                local = self.systems.around(
                    boxes.supports[[index]],
                    min(self.coarseness) if boxes.is_open[index] else self.coarseness.among,
                )
                square, near = boxes.squares[index], self.systems.places[local.rows]
                is_own = local.is_single & ((near >= square[:2]) & (near < square[2:4])).all(axis=1)
                found[:, local.rows[is_own]] = np.array(local.left_out())[:, is_own]
            return len(indices)

        filled = np.flatnonzero(self.systems.count(boxes.squares[:, :4], 1))
        parts = ordered_map(fill, np.array_split(filled, -(-len(filled) // 32)))
        list(with_progress(parts, int, "validating", len(filled), progress))
        return found

    def _add(
        self,
        system: LocalSystem,
        square: Floats,
        batches: Batches,
        places: Floats,
        blend: Blend,
        far: FarNodes = NO_FAR_NODES,
    ) -> None:
        work = aligned_empty(batches.drift.shape[1] + 1, LANES * len(system.panels), LANES)
        blend_in(
            self.systems.covariance,
            system,
            square,
            batches,
            far,
            places,
            np.tile(np.arange(len(system.points)), (2, 1)),
            work,
            blend,
        )
