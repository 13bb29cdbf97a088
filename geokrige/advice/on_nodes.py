"""Whether blocks and cells have enough nodes for the model's ranges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geokrige.arrays import Floats
from geokrige.errors import notify
from geokrige.model.model import Model
from geokrige.targets.cells import Cells
from geokrige.targets.grid import Window

# The nodes are judged against this many times as many along each axis, which shows most of the excess.
_FINER = 3
_COARSE = 1.25


def check_block_nodes(model: Model, edges: Floats, counts: Sequence[int], kind: str = "blocks") -> None:
    """Give a notice if the nodes overstate the variance of a block with these edges (axes, 2 or 3)."""
    if model._order >= 0 or not np.isfinite(edges).all():
        return
    finer = _block_variance(model, edges, [_FINER * count for count in counts])
    if _block_variance(model, edges, counts) > _COARSE * finer:
        notify(
            f"The {kind} are too large against the model's range for {' × '.join(map(str, counts))} nodes, "
            f"so their variance is overstated. Raise --discretize, or make the {kind} smaller."
        )


def check_cell_nodes(model: Model, cells: Cells, dimension: int) -> None:
    """Likewise for a grid, judged by its middle cell."""
    if cells.support == "block":
        corners = cells.outline(Window(cells.grid.height // 2, cells.grid.width // 2, 1, 1), side=2)
        with np.errstate(invalid="ignore"):
            edges = (corners[[2, 1]] - corners[0]) @ np.eye(2, dimension)
        check_block_nodes(model, edges, cells.counts, "cells")


def _block_variance(model: Model, edges: Floats, counts: Sequence[int]) -> float:
    """The mean covariance over all pairs of nodes, from each lag and the number of pairs that have it."""
    steps = np.meshgrid(*(np.arange(1 - count, count) / count for count in counts), indexing="ij")
    fractions = np.stack(steps, axis=-1).reshape(-1, len(counts))
    shares, lags = (1 - np.abs(fractions)).prod(axis=1), fractions @ edges
    return sum(
        structure.partial_sill
        * float(np.average(structure._correlation(structure._scaled_distance(lags)), weights=shares))
        for structure in model.structures
    )
