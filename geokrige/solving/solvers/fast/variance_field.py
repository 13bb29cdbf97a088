"""The variance everywhere, as a smooth blend of local systems.

Each box of a quadtree has a small system, whose weight fades out across the edges of the box. In gaps,
`gap_corrections` corrects them.
"""

from __future__ import annotations

import math
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from geokrige.arrays import Flags, Floats, Indices
from geokrige.engine.blending import Blend, LocalSystem, blend_in, touched_boxes
from geokrige.engine.lanes import LANES, aligned_empty, from_lanes, to_lanes
from geokrige.engine.layout import Batches
from geokrige.running import Progress, ordered_map, stop_if_abandoned, with_progress
from geokrige.solving.solvers.fast.covariance_sums import Plane, root_square
from geokrige.solving.solvers.fast.dual_system import OutOfTolerance
from geokrige.solving.solvers.fast.gap_corrections import NO_CORRECTION, GapCorrections
from geokrige.solving.solvers.fast.local_systems import LARGEST, Local, LocalSystems
from geokrige.solving.solvers.fast.quadtree import (
    Boxes,
    across,
    leaves,
    overlapping,
    surroundings,
    widened,
)
from geokrige.solving.solvers.fast.system_cache import Cache
from geokrige.targets.targets import Targets, node_fractions

# A box has at most this many samples around it. Finer clusters make systems dearer, and then allow more.
_NEAR_SAMPLES, _MOST_NEAR_SAMPLES = 48, 160
#: What is tried for a cluster's size over its distance.
_COARSENESS = tuple(2 ** (-step / 2) for step in range(11))
# A better system may change the standard error at the probes by these shares: on average, and at most. If no
# better one can be had, the last share is enough.
_MEAN_CHANGE, _MOST_CHANGE, _LAST_CHANGE = 0.005, 0.03, 0.07
_PROBES = 16
_IN_A_LARGE_SYSTEM = 1024
_TOO_MANY = "its variance depends on too many samples"

_TESTS = 1.7 * node_fractions((4, 4))


class Coarseness(NamedTuple):
    """A cluster's size over its distance from a box, for boxes among the samples and for open ones."""

    among: float
    open: float

    @property
    def near_samples(self) -> float:
        """The most samples around a box."""
        return min(_NEAR_SAMPLES / min(self.among, 2 * self.open), _MOST_NEAR_SAMPLES)


class Footprint(NamedTuple):
    """What the targets of a job look like. It is the same for all its tiles."""

    #: How far nodes lie from their centre in the plane.
    radius: float = 0.0
    #: Nodes that stand for theirs.
    offsets: tuple[tuple[float, float], ...] = ((0.0, 0.0),)


class VarianceField:
    """By default, `coarseness` is the largest that a test at some probes allows."""

    def __init__(self, systems: LocalSystems, plane: Plane, coarseness: Coarseness | None = None) -> None:
        self.systems, self.plane = systems, plane
        self.corner, self.side = root_square(systems.places.T)
        self._has_regions = len(systems.places) >= LARGEST - LANES
        self._small = Cache[LocalSystem](lambda system: system.panels.nbytes)
        self._large = Cache[Local](lambda local: local.lower.nbytes)
        self._gaps = Cache[GapCorrections](lambda gaps: gaps.boxes.squares.nbytes)
        self.coarseness = coarseness or self._tested_coarseness()
        self._boxes = lru_cache(maxsize=2)(partial(leaves, systems, self.coarseness.near_samples))

    def _corrections_of(self, boxes: Boxes, footprint: Footprint) -> GapCorrections:
        large_system = partial(self._large_system, radius=footprint.radius)
        return GapCorrections(self.systems, self.plane, boxes, np.array(footprint.offsets), large_system)

    def _large_system(self, region: Floats, radius: float = 0.0) -> Local:
        if not self._has_regions:
            # One system of all samples serves every region.
            return self._large.get(None, partial(self.systems.around, np.zeros((1, 4)), 0.0))
        focus = surroundings(region[None], radius)
        return self._large.get(focus.tobytes(), partial(self.systems.around, focus, 0.0, _IN_A_LARGE_SYSTEM))

    def _corrected(
        self, gaps: GapCorrections, index: int, coarseness: float, radius: float
    ) -> tuple[Local, Floats]:
        local = self.systems.around(widened(gaps.boxes.supports[[index]], radius), coarseness)
        if not gaps.boxes.is_open[index] or len(local.rows) > _IN_A_LARGE_SYSTEM // 2:
            return local, NO_CORRECTION
        return local, gaps.of(index, local)

    def _tested_coarseness(self) -> Coarseness:
        places, random = self.systems.places, np.random.default_rng(0)
        first, second = places[random.integers(len(places), size=(2, 4 * _PROBES))]
        # Places between two samples fall into gaps as often as these are large.
        probes = np.vstack([first, first + (second - first) * random.random((len(first), 1))])
        among = self._coarsest(probes, None)
        found = Coarseness(among, self._coarsest(probes, among))
        if min(found) < 0.5 and self._has_regions:
            self._require_large_enough(leaves(self.systems, found.near_samples, 0.0, probes))
        return found

    def _require_large_enough(self, boxes: Boxes) -> None:
        """Where far samples matter much, the large systems are tested too, against ones of twice the size."""
        chosen = np.flatnonzero(boxes.is_open)
        for index in chosen[:: len(chosen) // 4 + 1]:
            large, larger = (
                self._large_system(boxes.regions[index]),
                self.systems.around(surroundings(boxes.regions[[index]], 0.0), 0.0),
            )
            if (
                not self._changes_between(large, larger, boxes.supports[index], NO_CORRECTION).max()
                <= _LAST_CHANGE
            ):
                raise OutOfTolerance(_TOO_MANY)

    def _coarsest(self, probes: Floats, among: float | None) -> float:
        """The coarseness for the probes' boxes among the samples, or if that is known, for the open ones."""
        # The variance of open boxes is flat, so smaller errors show there.
        for coarseness in _COARSENESS[0 if among is None else 2 :]:
            boxes = leaves(
                self.systems, Coarseness(among or coarseness, coarseness).near_samples, 0.0, probes
            )
            chosen = np.flatnonzero(boxes.is_open == (among is not None))
            if not len(chosen := chosen[:: len(chosen) // (2 * _PROBES) + 1]):
                return coarseness
            gaps = self._corrections_of(boxes, Footprint())
            found = list(ordered_map(partial(self._changes, gaps, coarseness), chosen))
            changes = np.concatenate([changes for changes, _ in found])
            is_last = max(size for _, size in found) > LARGEST // 2
            if is_last or (changes.mean() <= _MEAN_CHANGE and changes.max() <= _MOST_CHANGE):
                break
        if not changes.max() <= _LAST_CHANGE:
            raise OutOfTolerance(_TOO_MANY)
        return coarseness

    def _changes(self, gaps: GapCorrections, coarseness: float, index: int) -> tuple[Floats, int]:
        """By what shares a better system changes the standard errors in a box, and the size of its own."""
        boxes, (local, corrections) = gaps.boxes, self._corrected(gaps, index, coarseness, 0.0)
        is_corrected = corrections is not NO_CORRECTION
        better = (
            self._large_system(boxes.regions[index])
            if is_corrected
            else self.systems.around(boxes.supports[[index]], coarseness / 2)
        )
        return self._changes_between(local, better, boxes.supports[index], corrections), len(local.rows)

    def _changes_between(self, local: Local, better: Local, support: Floats, corrections: Floats) -> Floats:
        positions, middles = (self.plane.position(across(support, unit)) for unit in (_TESTS, 0 * _TESTS))
        own, best = (
            self.systems.errors_at(one, positions, np.zeros((1, 2)), middles)[0] for one in (local, better)
        )
        scale = np.polynomial.polynomial.polyval2d(_TESTS[:, 1], _TESTS[:, 0], corrections[0])
        return np.abs(np.sqrt(np.abs(scale) * own / best) - 1)

    def _system(self, footprint: Footprint, index: int) -> LocalSystem:
        gaps = self._gaps.get(
            footprint, lambda: self._corrections_of(self._boxes(footprint.radius), footprint)
        )
        coarseness = self.coarseness.open if gaps.boxes.is_open[index] else self.coarseness.among
        return self.systems.for_engine(*self._corrected(gaps, index, coarseness, footprint.radius))

    def _footprint(self, targets: Targets) -> Footprint:
        if targets.is_point:
            return Footprint()
        edges = np.diag(targets.block_size) if targets.cell_edges is None else targets.cell_edges  # type: ignore[arg-type]
        radius = float(np.abs(edges @ self.plane.matrix.T).sum(axis=0).max()) / 2
        offsets = node_fractions([min(round(math.sqrt(len(targets.offsets))), 4)] * 2) @ edges
        return Footprint(radius, tuple(map(tuple, offsets.tolist())))

    def blend(self, targets: Targets, batches: Batches) -> tuple[Floats, Floats]:
        """The error covariances and the multipliers, as `Solved` has them."""
        (outputs, terms), count = batches.drift.shape[1:3], len(batches.centres)
        blend = Blend(
            np.zeros((count, LANES)),
            np.zeros((count, outputs * (outputs + 1) // 2, LANES)),
            np.zeros((count, outputs, terms, LANES)),
        )
        is_alone = targets.status == 0
        if targets.cell_edges is not None or targets.block_size is not None or targets.is_point:
            is_alone &= self._blend_boxes(targets, batches, blend)
        for target in np.flatnonzero(is_alone):
            self._solve_alone(targets, batches, int(target), blend)
        weights = np.maximum(from_lanes(blend.weights, len(targets)), 1e-300)
        return from_lanes(blend.covariance, len(targets)) / weights, from_lanes(
            blend.multipliers, len(targets)
        ) / weights

    def _blend_boxes(self, targets: Targets, batches: Batches, blend: Blend) -> Flags:
        """Return the targets that no box serves, because their blocks hold too many samples."""
        footprint, active = self._footprint(targets), targets.status == 0
        places = np.clip(
            self.plane.place(np.where(active, targets.centres, 0.0)), self.corner, self.corner + self.side
        )
        boxes, in_lanes = self._boxes(footprint.radius), to_lanes(places)
        low, high = places[:, active].min(axis=1), places[:, active].max(axis=1)
        near = overlapping(boxes.supports, np.append(low, high))
        is_touched = np.zeros(len(near), dtype=bool)
        touched_boxes(in_lanes, batches.active, boxes.supports[near], is_touched)
        for index in near[is_touched & (boxes.counts[near] <= LARGEST // 2)].tolist():
            stop_if_abandoned()
            system = self._small.get((footprint, index), partial(self._system, footprint, index))
            self._add(system, boxes.squares[index], batches, in_lanes, blend)
        return from_lanes(blend.weights, len(targets)) == 0

    def _solve_alone(self, targets: Targets, batches: Batches, target: int, blend: Blend) -> None:
        """A polygon or a large block has a system of its own, around its nodes."""
        nodes = self.plane.place(targets.take(np.array([target])).node_positions()[..., 0]).T
        coarseness = min(self.coarseness) / (1 if targets.cell_edges is not None else 2)
        system = self.systems.for_engine(
            self.systems.around(np.hstack([nodes, nodes]), coarseness), NO_CORRECTION
        )
        batch, lane = divmod(target, LANES)
        parts: dict[str, Any] = {
            name: part[[batch]] for name, part in batches._asdict().items() if np.ndim(part) and len(part) > 1
        }
        alone = batches._replace(**parts)._replace(active=np.array([1 << lane]))
        own = Blend(*(part[batch : batch + 1] for part in blend))
        self._add(system, np.array([-1.0, -1.0, 1.0, 1.0, 0.5]), alone, np.zeros((1, 2, LANES)), own)

    def left_out(self, progress: Progress | None) -> Floats:
        """(2, samples): what `Local.left_out` gives, from the system of each sample's own box."""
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
        self, system: LocalSystem, square: Floats, batches: Batches, places: Floats, blend: Blend
    ) -> None:
        work = aligned_empty(batches.drift.shape[1] + 1, LANES * len(system.panels), LANES)
        blend_in(
            self.systems.covariance,
            system,
            square,
            batches,
            places,
            np.arange(len(system.points)),
            work,
            blend,
        )
