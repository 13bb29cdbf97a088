"""Advice on the search: whether its limit of `most` neighbours is enough for polygons, blocks and cells."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices
from geokrige.base.notices import notify, option
from geokrige.base.phrases import row_list
from geokrige.data.samples import Samples
from geokrige.targets.cells import Cells
from geokrige.targets.grid import on_grid
from geokrige.targets.polygons import polygon_spans
from geokrige.targets.targets import Targets


def check_polygons(
    targets: Targets, samples: Samples, most: int, radius: float | None, can_rise: bool
) -> None:
    """Give a notice if polygons span more samples than the search takes."""
    rows, reach, inside, around = polygon_spans(targets, samples)
    if (short := (inside > most) | (around > 2 * most)).any():
        notify(
            "neighbours-too-few",
            f"The polygons in {row_list(rows[short])} span up to {np.maximum(around, inside).max():,} "
            f"samples, but only the {most:,} nearest to each centroid are used. "
            + (f"Raise {option('max_samples')}, or split them." if can_rise else "Split them."),
            rows[short],
        )
    if radius is not None and (short := (reach > radius) & (around > 0)).any():
        notify(
            "radius-too-short",
            f"The polygons in {row_list(rows[short])} reach beyond the search radius, which is measured "
            f"from each centroid, so their outer samples are not used. Raise {option('radius')}, or split "
            "them.",
            rows[short],
        )


def check_blocks(targets: Targets, samples: Samples, most: int) -> None:
    """Give a notice if blocks hold more samples than the search takes."""
    if targets.block_size is None or most >= len(samples) or samples.on_sphere:
        return
    scaled = samples.coords / targets.block_size
    # A block overlaps at most two bins along each axis. This upper bound lets most runs skip the exact count.
    if np.sort(_binned(scaled)[1])[-(2**samples.dimension) :].sum() > most:
        # The samples of a crowded block are all within one block's length of each other.
        tree = KDTree(scaled, balanced_tree=False)
        crowded = np.isfinite(tree.query(scaled, k=[most + 1], p=np.inf, distance_upper_bound=1.001)[0][:, 0])
        centres = targets.centres[: samples.dimension, targets.status == 0].T / targets.block_size
        if crowded.any():
            near = KDTree(scaled[crowded]).query(centres, p=np.inf, distance_upper_bound=0.501)[0]
            inside = tree.query_ball_point(centres[np.isfinite(near)], 0.5, p=np.inf, return_length=True)
            _notify_of_crowded("blocks", inside, most)


def check_cells(cells: Cells, samples: Samples, most: int) -> None:
    """Give a notice if cells hold more samples than the search takes. The cells of a 3D slice hold none."""
    grid = cells.grid
    if cells.support == "point" or samples.dimension == 3 or most >= len(samples):
        return
    x, y = on_grid(grid, samples.coords, samples.crs).T
    a, b, c, d, e, f = tuple(~grid.transform)[:6]
    with np.errstate(invalid="ignore"):
        places = np.column_stack([a * x + b * y + c, d * x + e * y + f])
    corners, inside = _binned(places[((places >= 0) & (places < (grid.width, grid.height))).all(axis=1)])
    if cells.mask is not None and len(inside) and inside.max() > most:
        inside = inside[cells.mask.covers(*grid.position(corners[:, 0] + 0.5, corners[:, 1] + 0.5))]
    _notify_of_crowded("cells", inside, most)


def _binned(points: Floats) -> tuple[Floats, Indices]:
    """The corners of the unit bins that hold points, and how many each holds."""
    corners = np.floor(points)
    corners = corners[np.lexsort(corners.T)]
    starts = np.flatnonzero(np.diff(corners, axis=0, prepend=np.nan).any(axis=1))
    return corners[starts], np.diff(starts, append=len(corners))


def _notify_of_crowded(kind: str, inside: Indices, most: int) -> None:
    if crowded := np.count_nonzero(inside > most):
        notify(
            "neighbours-too-few",
            f"{crowded:,} of the {kind} contain up to {inside.max():,} samples each, but only the {most:,} "
            f"nearest to the centre are used. Raise {option('max_samples')}, or make the {kind} smaller.",
        )
