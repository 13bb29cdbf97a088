"""A sample of a raster's cells, limited in size, that shows its variogram at both short and long lags."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from geokrige.base.arrays import Indices
from geokrige.workflow.filling.survey import SQUARE, Survey

_ALL_UP_TO = 2500
_SCATTERED, _CLUSTERS = 400, 80
# A cluster is a square of touching cells, plus further cells at distances that are uniform on a log scale.
_CORE_SIDE, _SATELLITES, _NEAREST, _FARTHEST = 4, 16, 2.5, 50


def fitting_cells(survey: Survey) -> Indices:
    """Return the numbers of the cells to fit to. Clusters are included, to show how smooth the surface is."""
    has_known = survey.examples >= 0
    if survey.known.count <= _ALL_UP_TO:
        rows, columns = np.divmod(survey.examples[has_known], survey.grid.width)
        down, across = np.indices((SQUARE, SQUARE)).reshape(2, 1, -1)
        rows, columns = (
            (rows // SQUARE * SQUARE)[:, None] + down,
            (columns // SQUARE * SQUARE)[:, None] + across,
        )
        return np.unique(survey.known_among(rows.ravel(), columns.ravel()))
    generator = np.random.default_rng(0)

    def some(numbers: Indices, count: int) -> Indices:
        return generator.choice(numbers, min(count, len(numbers)), replace=False)

    # The model is for the gaps, so the clusters are placed next to them.
    beside = has_known & ndimage.binary_dilation(survey.has_gap, iterations=3)
    middles = some(survey.examples[beside], _CLUSTERS)
    middles = np.append(middles, some(survey.examples[has_known], _CLUSTERS - len(middles)))
    shape = len(middles), _SATELLITES
    steps = np.exp(
        generator.uniform(np.log(_NEAREST), np.log(_FARTHEST), shape) + 2j * np.pi * generator.random(shape)
    )
    core = np.indices((_CORE_SIDE, _CORE_SIDE)).reshape(2, 1, -1).repeat(len(middles), axis=1)
    offsets = np.concatenate([core, np.rint([steps.real, steps.imag]).astype(np.int64)], axis=2)
    rows, columns = (np.array(np.divmod(middles, survey.grid.width))[..., None] + offsets).reshape(2, -1)
    numbers = np.union1d(survey.known_among(rows, columns), some(survey.examples[has_known], _SCATTERED))
    # The few cells that differ from a flat raster would otherwise be missed.
    return numbers if np.ptp(survey.values(numbers)) else np.union1d(numbers, survey.extremes)
