"""The ellipsoid of a pass that takes its shape from a fitted model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geokrige.base.notices import notify
from geokrige.base.phrases import rounded
from geokrige.model.covariance.model import Model
from geokrige.solvers.search import Search

# Holes show short ranges only along themselves, so a fit can have a ratio of 40 that the rock does not have.
_LARGEST_RATIO = 4.0


def limited_searches(passes: Sequence[Search], model: Model, block_size: Sequence[float]) -> list[Search]:
    """Give each pass that has only a radius the shape of the model, but never that of a needle."""
    main, found, changes = model.main_structure, [], []
    ranges = np.resize(main.ranges if main else 1.0, 3)
    for number, search in enumerate(passes, 1):
        if search.ranges is not None or search.radius is None:
            found.append(search)
            continue
        fitted = search.radius * (ranges / ranges.max())
        radii = np.maximum(fitted, max(search.radius / _LARGEST_RATIO, *block_size))
        found.append(
            replace(search, radius=radii[0], ranges=tuple(radii.tolist()), angles=main.angles if main else ())
        )
        if (radii > fitted).any():
            used, unused = (" × ".join(map(rounded, lengths)) for lengths in (radii, fitted))
            changes.append(f"Pass {number} has the radii {used} instead of {unused}.")
    if changes:
        notify(
            "search-shape-limited",
            f"The shape of the fitted model is too thin for a search. {' '.join(changes)} To choose the "
            'shape yourself, give "radii".',
        )
    return found
