"""Finding how coarse the clusters may be, by comparing some boxes' systems with better ones."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.running import ordered_map
from geokrige.solvers.iterative.box_systems import BoxSystems, Footprint
from geokrige.solvers.iterative.dual_system import OutOfTolerance
from geokrige.solvers.iterative.gap_corrections import NO_CORRECTION, GapCorrections
from geokrige.solvers.iterative.local_systems import LARGEST, Local
from geokrige.solvers.iterative.quadtree import Boxes, across, leaves, surroundings
from geokrige.targets.targets import node_fractions

# A box has at most this many samples around it. Finer clusters make each system more expensive, so the limit
# is then raised.
_NEAR_SAMPLES, _MOST_NEAR_SAMPLES = 48, 160

#: The coarseness starts at 1, and two steps halve it.
_LAST_STEP = 10

# The standard error at the probes may differ from that of a better system by these shares: the first on
# average, and the second at most. If the system cannot be refined further, the third share is accepted.
_MEAN_CHANGE, _MOST_CHANGE, _LAST_CHANGE = 0.005, 0.03, 0.07

# In a gap the variance is flat, so a hillshade shows much smaller errors than those. There, the slope of the
# standard error may differ from that of a better system by this share. We take the median over the boxes,
# because nearly flat boxes would dominate a mean.
_SLOPE_CHANGE = 0.01
# A standard error that changes by less than this share between two test points counts as flat.
_LEVEL = 1e-4
_PROBES = 16
_TOO_MANY = "its variance depends on too many samples"

_SIDE = 8
_TESTS = 1.7 * node_fractions((_SIDE, _SIDE))


class Coarseness(NamedTuple):
    """The allowed ratio of a cluster's size to its distance from a box.

    There is one value for boxes among the samples, and one for open boxes, which lie in gaps or at the edge.
    """

    among: float
    open: float

    @property
    def near_samples(self) -> float:
        """The most samples around a box."""
        return min(_NEAR_SAMPLES / min(self.among, 2 * self.open), _MOST_NEAR_SAMPLES)


class _Changes(NamedTuple):
    """The relative changes that a better system makes to the standard errors in a box, and to their slope."""

    values: Floats
    slope: float
    #: The number of points in the box's own system.
    size: int


def tested_coarseness(source: BoxSystems) -> Coarseness:
    """Return the largest coarseness that meets the tolerance at some probes."""
    places, generator = source.systems.places, np.random.default_rng(0)
    first, second = places[generator.integers(len(places), size=(2, 4 * _PROBES))]
    # Points between two random samples fall in a gap more often if the gap is large.
    probes = np.vstack([first, first + (second - first) * generator.random((len(first), 1))])
    probes = probes[source.plane.serves(probes)]
    among = _coarsest(source, probes, None)
    # A map also has corners outside the samples.
    low, high = places.min(axis=0), places.max(axis=0)
    probes = np.vstack([probes, low + (high - low) * generator.uniform(-0.1, 1.1, first.shape)])
    probes = probes[source.plane.serves(probes)]
    found = Coarseness(among, _coarsest(source, probes, among))
    if min(found) < 0.5 and source.has_regions:
        _require_large_enough(source, leaves(source.systems, found.near_samples, 0.0, probes))
    return found


def _require_large_enough(source: BoxSystems, boxes: Boxes) -> None:
    """Test the large systems against systems of twice the size. This is needed if distant samples matter."""
    chosen = np.flatnonzero(boxes.is_open)
    for index in chosen[:: len(chosen) // 4 + 1]:
        large = source.large(boxes.regions[index])
        larger = source.systems.around(surroundings(boxes.regions[[index]], 0.0), 0.0)
        changes = _between(source, large, larger, boxes.supports[index], NO_CORRECTION)
        if not changes.values.max() <= _LAST_CHANGE:
            raise OutOfTolerance(_TOO_MANY)


def _coarsest(source: BoxSystems, probes: Floats, among: float | None) -> float:
    """Find the coarseness for the probes' boxes among the samples or, if `among` is given, for open boxes."""
    step = 0 if among is None else 2
    while True:
        coarseness = 2 ** (-step / 2)
        boxes = leaves(source.systems, Coarseness(among or coarseness, coarseness).near_samples, 0.0, probes)
        chosen = np.flatnonzero(boxes.is_open == (among is not None))
        if not len(chosen := chosen[:: len(chosen) // (2 * _PROBES) + 1]):
            return coarseness
        gaps = source.corrections(boxes, Footprint())
        found = list(ordered_map(partial(_changes, source, gaps, coarseness), chosen))
        values, size = np.concatenate([one.values for one in found]), max(one.size for one in found)
        roughness = 0.0 if among is None else np.median([one.slope for one in found]) / _SLOPE_CHANGE
        is_close = values.mean() <= _MEAN_CHANGE and values.max() <= _MOST_CHANGE
        if size > LARGEST // 2 or step >= _LAST_STEP or (is_close and roughness <= 1):
            break
        # One step about halves the roughness.
        step += 2 if roughness > 3 else 1
    if not values.max() <= _LAST_CHANGE:
        raise OutOfTolerance(_TOO_MANY)
    return coarseness


def _changes(source: BoxSystems, gaps: GapCorrections, coarseness: float, index: int) -> _Changes:
    boxes, (local, corrections) = gaps.boxes, source.corrected(gaps, index, coarseness, 0.0)
    if corrections is NO_CORRECTION:
        better = source.systems.around(boxes.supports[[index]], coarseness / 2)
    else:
        better = source.large(boxes.regions[index])
    return _between(source, local, better, boxes.supports[index], corrections)


def _between(
    source: BoxSystems, local: Local, better: Local, support: Floats, corrections: Floats
) -> _Changes:
    positions, middles = (source.plane.position(across(support, unit)) for unit in (_TESTS, 0 * _TESTS))
    own, best = (
        np.sqrt(source.systems.errors_at(one, positions, np.zeros((1, 2)), middles)[0])
        for one in (local, better)
    )
    own *= np.sqrt(np.abs(np.polynomial.polynomial.polyval2d(_TESTS[:, 1], _TESTS[:, 0], corrections[0])))
    slope = _slope(own - best) / (_slope(best) + _LEVEL * best.mean())
    return _Changes(np.abs(own / best - 1), float(slope), len(local.rows))


def _slope(heights: Floats) -> float:
    lattice = heights.reshape(_SIDE, _SIDE)
    return float(np.median(np.hypot(np.diff(lattice, axis=0)[:, 1:], np.diff(lattice, axis=1)[1:])))
