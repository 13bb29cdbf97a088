"""Correct the small systems of open boxes so that they match large systems.

In gaps the variance is so flat that even the minor errors of small systems would be visible. So a large
system, which a whole region shares, gives the variance at a few points in each box. A polynomial then
corrects the difference.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.base.running import stop_if_abandoned
from geokrige.solvers.iterative.charts import Chart
from geokrige.solvers.iterative.covariance_sums import Plane
from geokrige.solvers.iterative.local_systems import Local, LocalSystems
from geokrige.solvers.iterative.quadtree import Boxes, across, fading, overlapping, widened
from geokrige.solvers.system_cache import Cache

NO_CORRECTION = np.array([[[1.0]], [[0.0]]])
_NODES = np.cos(np.pi * (np.arange(6) + 0.5) / 6)
_LATTICE = np.stack(np.meshgrid(_NODES, _NODES), axis=-1).reshape(-1, 2)
# Boxes are solved in groups, because a solve for one box would spend most of its time waiting for memory.
_AT_ONCE = 8
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))


class GapCorrections:
    """The corrections of the open boxes.

    Args:
        offsets: The nodes of a target.
        large_system: A function that returns the system of a region.
        has_regions: False if all regions have the same system.
    """

    def __init__(
        self,
        systems: LocalSystems,
        plane: Plane | Chart,
        boxes: Boxes,
        offsets: Floats,
        large_system: Callable[[Floats], Local],
        has_regions: bool,
    ) -> None:
        self.systems, self.plane, self.boxes = systems, plane, boxes
        self.offsets, self.large_system, self.has_regions = offsets, large_system, has_regions
        self._open = np.flatnonzero(boxes.is_open)
        self._regions = np.unique(boxes.regions[self._open], axis=0)
        self._reaches = widened(self._regions, self._regions[:, 4])
        self._answers = Cache[dict[int, Floats]](lambda found: sum(part.nbytes for part in found.values()))

    def of(self, index: int, local: Local) -> Floats:
        """Return the corrections of an open box's system, in the form of `LocalSystem.corrections`."""
        indices, total = np.array([index]), np.zeros((3, len(_LATTICE)))
        if self.has_regions:
            # Neighbouring regions also differ a little, so their results are blended in the same way as those
            # of boxes.
            for region in overlapping(self._reaches, self.boxes.supports[index]).tolist():
                if self._shares(region, indices).any():
                    total += self._answers.get(region, partial(self._answer, region))[index]
            large = total[:2] / total[2]
        else:
            group = int(np.searchsorted(self._open, index)) // _AT_ONCE
            large = self._answers.get(group, partial(self._group_answer, group))[index]
        small = self._errors(local, indices, np.ones((1, len(_LATTICE)), dtype=bool))
        changes = np.reshape(
            [np.clip(large[0] / small[0], 0.2, 2.0), large[1] - small[1]], (2, len(_NODES), len(_NODES))
        )
        return _TO_POWERS @ changes @ _TO_POWERS.T

    def _shares(self, region: int, indices: Indices) -> Floats:
        """Return a region's weights (boxes, lattice). They are never zero in the region's own boxes."""
        square, places = self._regions[region], across(self.boxes.supports[indices, None], _LATTICE)
        is_own = (self.boxes.regions[indices] == square).all(axis=1)
        return fading(square, places) + 1e-9 * is_own[:, None]

    def _answer(self, region: int) -> dict[int, Floats]:
        """Return the weighted errors and the weights for each box that a region reaches.

        A large system is expensive to build and to store, so it is evaluated for all its boxes at once.
        """
        stop_if_abandoned()
        indices = self._open[overlapping(self.boxes.supports[self._open], self._reaches[region])]
        shares = self._shares(region, indices)
        found = np.stack([shares] * 3)
        found[:2, shares > 0] *= self._errors(self.large_system(self._regions[region]), indices, shares > 0)
        return dict(zip(indices.tolist(), found.transpose(1, 0, 2), strict=True))

    def _group_answer(self, group: int) -> dict[int, Floats]:
        """Return the errors of a group of boxes, from the single system that all regions share."""
        indices = self._open[group * _AT_ONCE : (group + 1) * _AT_ONCE]
        everywhere = np.ones((len(indices), len(_LATTICE)), dtype=bool)
        found = self._errors(self.large_system(self.boxes.regions[indices[0]]), indices, everywhere)
        return dict(zip(indices.tolist(), found.reshape(2, len(indices), -1).transpose(1, 0, 2), strict=True))

    def _errors(self, local: Local, indices: Indices, is_wanted: Flags) -> Floats:
        supports = self.boxes.supports[indices, None]
        positions, middles = (
            self.plane.position(across(supports, unit)[is_wanted]) for unit in (_LATTICE, 0 * _LATTICE)
        )
        return self.systems.errors_at(local, positions, self.offsets, middles)
