"""The order in which points are worked on, so that the order of their rows changes no result."""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats, Indices


def coordinate_order(axes: Floats) -> Indices:
    """Sort points (axes, n) by their first axis, then by the next."""
    # Scattered points seldom share an x, and one unstable sort is ten times as fast as a lexical one.
    order = np.argsort(axes[0])
    return order if np.diff(axes[0].take(order)).all() else np.lexsort(axes[::-1])
