"""Which of a raster's nodata cells are to be filled."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Flags, Floats
from geokrige.data.space import Space
from geokrige.targets.bitmap import BLOCK_SIDE, Bitmap, block_keys, block_window
from geokrige.targets.grid import Window, net_over, tile_windows
from geokrige.targets.mask import Mask
from geokrige.targets.reach import within_reach
from geokrige.workflow.filling.survey import SQUARE, Survey, edge_of, squares_of

# In a raster in degrees, the cells near a tile can differ in size from its own by this factor.
_UNEVEN = 1.25


def wanted_gaps(survey: Survey, mask: Mask | None, distance: float | None, space: Space) -> Bitmap:
    """The gap cells that are inside the mask, and within the distance of a known cell."""
    if mask is None and distance is None:
        return survey.gaps
    wanted = Bitmap()
    for tile in tile_windows(survey.grid, BLOCK_SIDE):
        if not survey.gaps.any_in(tile) or (mask and not mask.touches(*net_over(survey.grid, tile, 9).T)):
            continue
        flags = survey.gaps.read(tile)
        rows, columns = np.nonzero(flags)
        centres = survey.centres(survey.numbers(rows + tile.row, columns + tile.column))
        kept = np.ones(len(rows), dtype=bool) if mask is None else mask.covers(*centres.T)
        if distance is not None and kept.any():
            kept[kept] = _are_near(survey, tile, centres[kept], distance, space)
        flags[rows, columns] = kept
        wanted.add(tile.row, tile.column, flags)
    return wanted


def _are_near(survey: Survey, tile: Window, centres: Floats, distance: float, space: Space) -> Flags:
    # Measure cells all over the tile, because cells in degrees shrink towards a pole.
    steps = (np.linspace(start + 0.5, start + size - 0.5, 5) for start, size in (tile[::2], tile[1::2]))
    row, column = (axis.ravel() for axis in np.meshgrid(*steps))
    here, *moved = (
        space.enter(np.column_stack(survey.grid.position(column + across, row + down)), survey.grid.crs)
        for across, down in ((0, 0), (0.25, 0), (0, 0.25))
    )
    edges = 4 * (np.stack(moved, axis=1) - here[:, None])
    if not len(edges := edges[np.isfinite(edges).all(axis=(1, 2))]):
        return np.zeros(len(centres), dtype=bool)
    sizes = np.linalg.svd(edges, compute_uv=False)
    longest, shortest = sizes.max() * _UNEVEN, sizes.min() / _UNEVEN
    depths = survey.depth[squares_of(tile).slices]
    if (depths.max() + 2) * SQUARE * longest <= distance:
        return np.ones(len(centres), dtype=bool)
    if (depths.min() - 2) * SQUARE * shortest > distance:
        return np.zeros(len(centres), dtype=bool)
    # The nearest known cell is on the edge of the known area, so only edge cells go into the tree.
    reach = math.ceil(distance / max(shortest, distance / max(survey.grid.shape)))
    numbers = []
    for turn in (-survey.period, 0, survey.period) if survey.period else (0,):
        around = tile._replace(column=tile.column + turn).widened(reach).overlap(survey.whole)
        for key in block_keys(around) if around.size else ():
            part = block_window(*key).overlap(around)
            rows, columns = np.nonzero(edge_of(survey.known.read(part.widened(1))))
            numbers.append(survey.numbers(rows + part.row, columns + part.column))
    known = space.enter(survey.centres(np.concatenate(numbers)), survey.grid.crs)
    tree = KDTree(known[np.isfinite(known[:, 0])], balanced_tree=False)
    # The distance is often a whole number of cells, and rounding must not exclude cells at exactly that
    # distance.
    return within_reach(tree, space.enter(centres, survey.grid.crs), distance * (1 + 1e-9))
