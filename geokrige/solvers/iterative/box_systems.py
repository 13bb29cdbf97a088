"""The small system of a box, and the large system of its region, which corrects it in a gap."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.engine.lanes import LANES
from geokrige.solvers.iterative.charts import Chart
from geokrige.solvers.iterative.covariance_sums import Plane
from geokrige.solvers.iterative.gap_corrections import NO_CORRECTION, GapCorrections
from geokrige.solvers.iterative.local_systems import LARGEST, Local, LocalSystems
from geokrige.solvers.iterative.quadtree import Boxes, surroundings, widened
from geokrige.solvers.system_cache import Cache

_IN_A_LARGE_SYSTEM = 1024


class Footprint(NamedTuple):
    """The size and shape of a job's targets. They are the same for all its tiles."""

    #: How far nodes lie from their centre in the plane.
    radius: float = 0.0
    #: A few nodes that represent a target's own nodes.
    offsets: tuple[tuple[float, float], ...] = ((0.0, 0.0),)


class BoxSystems:
    def __init__(self, systems: LocalSystems, plane: Plane | Chart) -> None:
        self.systems, self.plane = systems, plane
        self.has_regions = len(systems.places) >= LARGEST - LANES
        self._large = Cache[Local](lambda local: local.lower.nbytes)

    def corrections(self, boxes: Boxes, footprint: Footprint) -> GapCorrections:
        large_system = partial(self.large, radius=footprint.radius)
        return GapCorrections(
            self.systems, self.plane, boxes, np.array(footprint.offsets), large_system, self.has_regions
        )

    def large(self, region: Floats, radius: float = 0.0) -> Local:
        if not self.has_regions:
            # One system of all samples is used for every region.
            return self._large.get(None, partial(self.systems.around, np.zeros((1, 4)), 0.0))
        focus = surroundings(region[None], radius)
        return self._large.get(focus.tobytes(), partial(self.systems.around, focus, 0.0, _IN_A_LARGE_SYSTEM))

    def corrected(
        self, gaps: GapCorrections, index: int, coarseness: float, radius: float
    ) -> tuple[Local, Floats]:
        local = self.systems.around(widened(gaps.boxes.supports[[index]], radius), coarseness)
        if not gaps.boxes.is_open[index] or len(local.rows) > _IN_A_LARGE_SYSTEM // 2:
            return local, NO_CORRECTION
        return local, gaps.of(index, local)
