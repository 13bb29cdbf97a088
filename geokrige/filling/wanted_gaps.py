"""Which of a raster's nodata cells are to be filled."""

from __future__ import annotations

import math

import numpy as np
from pyproj import CRS
from scipy.spatial import KDTree

from geokrige.arrays import Flags, Floats
from geokrige.core.crs import reproject
from geokrige.filling.survey import SQUARE, Survey, edge_of, squares_of
from geokrige.targets.bitmap import BLOCK_SIDE, Bitmap, block_keys, block_window
from geokrige.targets.grid import Window, net_over, tile_windows
from geokrige.targets.mask import Mask
from geokrige.targets.reach import within_reach

# In a raster in degrees, the cells near a tile can differ in size from its own by this factor.
_UNEVEN = 1.25


def wanted_gaps(survey: Survey, mask: Mask | None, distance: float | None, working_crs: CRS | None) -> Bitmap:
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
            kept[kept] = _are_near(survey, tile, centres[kept], distance, working_crs)
        flags[rows, columns] = kept
        wanted.add(tile.row, tile.column, flags)
    return wanted


def _are_near(survey: Survey, tile: Window, centres: Floats, distance: float, crs: CRS | None) -> Flags:
    corners = reproject(net_over(survey.grid, tile, 2), survey.grid.crs, crs)
    edges = (corners[[1, 2]] - corners[0]) / [[tile.height], [tile.width]]
    if not np.isfinite(edges).all():
        return np.zeros(len(centres), dtype=bool)
    longest, shortest = np.linalg.svd(edges, compute_uv=False) * (_UNEVEN, 1 / _UNEVEN)
    depths = survey.depth[squares_of(tile).slices]
    if (depths.max() + 2) * SQUARE * longest <= distance:
        return np.ones(len(centres), dtype=bool)
    if (depths.min() - 2) * SQUARE * shortest > distance:
        return np.zeros(len(centres), dtype=bool)
    # The nearest known cell is on the edge of the known area, so the others need no place in the tree.
    reach = math.ceil(distance / max(shortest, distance / max(survey.grid.shape)))
    numbers = []
    for key in block_keys(around := tile.widened(reach).overlap(survey.whole)):
        part = block_window(*key).overlap(around)
        rows, columns = np.nonzero(edge_of(survey.known.read(part.widened(1))))
        numbers.append(survey.numbers(rows + part.row, columns + part.column))
    known = reproject(survey.centres(np.concatenate(numbers)), survey.grid.crs, crs)
    tree = KDTree(known[np.isfinite(known[:, 0])], balanced_tree=False)
    # A distance of a whole number of cells is usual, and rounding must not decide it.
    return within_reach(tree, reproject(centres, survey.grid.crs, crs), distance * (1 + 1e-9))
