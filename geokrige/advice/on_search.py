"""Whether the search, which starts from a target's centre, reaches across polygons, blocks and cells."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geokrige.arrays import Floats, Indices
from geokrige.core.crs import reproject
from geokrige.core.samples import Samples
from geokrige.errors import notify
from geokrige.phrases import rounded, row_list
from geokrige.solving.search import MAX_GLOBAL_SAMPLES, MAX_NEIGHBOURS, Search
from geokrige.targets.cells import Cells
from geokrige.targets.targets import Targets

# Up to this many samples, one factorisation of all is cheaper than large moving neighbourhoods.
_ALL_SAMPLES = 5000
# A cell is far if its nearest sample is farther than this many samples usually are from another.
_NEIGHBOURHOOD = 32
_PROBES_ACROSS, _MUCH = 40, 0.25


def covering_search(targets: Targets, samples: Samples, search: Search, *, is_given: bool) -> Search:
    """The search for polygons: the usual one, unless they span about as many samples as it takes."""
    if targets.samples_inside is None or search._takes_all(len(samples)):
        return search
    rows = np.flatnonzero(targets.status == 0)
    centres, inside = targets.centres[: samples.dimension, rows].T, targets.samples_inside[rows]
    reach = np.linalg.norm(targets.offsets[:, :2, rows], axis=1).max(axis=0)
    # A long, thin or bent polygon needs the samples along it, however few lie inside.
    around = KDTree(samples.coords).query_ball_point(centres, reach, return_length=True)
    most = _most(search, samples)
    if not is_given and (np.maximum(around, 2 * inside) > most).any():
        most += int(1.2 * around.max())
        is_cheaper = len(samples) <= min(_ALL_SAMPLES, 10 * most)
        if is_cheaper or (most > MAX_NEIGHBOURS and len(samples) <= MAX_GLOBAL_SAMPLES):
            return Search("all", ranges=(1.0,))
        most = min(most, MAX_NEIGHBOURS)
        search = Search(most, ranges=(1.0,))
    if (short := (inside > most) | (around > 2 * most)).any():
        remedy = "Raise --max-samples, or split them" if most < MAX_NEIGHBOURS else "Split them"
        notify(
            f"The polygons in {row_list(rows[short])} span up to {np.maximum(around, inside).max():,} "
            f"samples, but only the {most:,} nearest to each centroid are used. {remedy}."
        )
    if search.radius is not None and (short := (reach > search.radius) & (around > 0)).any():
        notify(
            f"The polygons in {row_list(rows[short])} reach beyond the search radius, which is measured "
            "from each centroid, so their outer samples are not used. Raise --radius, or split them."
        )
    return search


def check_blocks(targets: Targets, samples: Samples, search: Search) -> None:
    """Give a notice if blocks hold more samples than the search takes."""
    most = _most(search, samples)
    if targets.block_size is None or most >= len(samples):
        return
    scaled = samples.coords / targets.block_size
    # A block fits in two bins along each axis, so this bound spares most runs the count.
    if np.sort(_binned(scaled)[1])[-(2**samples.dimension) :].sum() > most:
        # The samples of a crowded block are all within one block's length of each other.
        tree = KDTree(scaled, balanced_tree=False)
        crowded = np.isfinite(tree.query(scaled, k=[most + 1], p=np.inf, distance_upper_bound=1.001)[0][:, 0])
        centres = targets.centres[: samples.dimension, targets.status == 0].T / targets.block_size
        if crowded.any():
            near = KDTree(scaled[crowded]).query(centres, p=np.inf, distance_upper_bound=0.501)[0]
            inside = tree.query_ball_point(centres[np.isfinite(near)], 0.5, p=np.inf, return_length=True)
            _notify_of_crowded("blocks", inside, most)


def check_cells(cells: Cells, samples: Samples, search: Search) -> None:
    """Likewise for the cells of a grid. Those of a slice through 3D samples hold none."""
    most, grid = _most(search, samples), cells.grid
    if cells.support == "point" or samples.dimension == 3 or most >= len(samples):
        return
    x, y = reproject(samples.coords, samples.crs, grid.crs).T
    a, b, c, d, e, f = tuple(~grid.transform)[:6]
    with np.errstate(invalid="ignore"):
        places = np.column_stack([a * x + b * y + c, d * x + e * y + f])
    corners, inside = _binned(places[((places >= 0) & (places < (grid.width, grid.height))).all(axis=1)])
    if cells.mask is not None and len(inside) and inside.max() > most:
        inside = inside[cells.mask.covers(*grid.position(corners[:, 0] + 0.5, corners[:, 1] + 0.5))]
    _notify_of_crowded("cells", inside, most)


def check_far_cells(cells: Cells, samples: Samples, search: Search) -> None:
    """Give a notice if much of a map lies where each change of neighbours shows as a streak."""
    if samples.dimension == 3 or search._takes_all(len(samples)):
        return
    places = cells.outline(side=_PROBES_ACROSS)
    if cells.mask is not None:
        places = places[cells.mask.covers(*reproject(places, samples.crs, cells.grid.crs).T)]
    if not len(places := places[np.isfinite(places).all(axis=1)]):
        return
    tree, some = KDTree(samples.coords, balanced_tree=False), samples.coords[:: len(samples) // 1000 + 1]
    reach = np.median(tree.query(some, k=[_NEIGHBOURHOOD])[0])
    if (share := np.mean(tree.query(places)[0] > reach)) > _MUCH:
        notify(
            f"About {share:.0%} of the cells lie over {rounded(reach)} from any sample, where the pattern "
            "comes from the moving search and not from the ground. Cut them off with --mask or --radius."
        )


def _most(search: Search, samples: Samples) -> int:
    return search.max_samples if isinstance(search.max_samples, int) else len(samples)


def _binned(points: Floats) -> tuple[Floats, Indices]:
    """The corners of the unit bins that hold points, and how many each holds."""
    corners = np.floor(points)
    corners = corners[np.lexsort(corners.T)]
    starts = np.flatnonzero(np.diff(corners, axis=0, prepend=np.nan).any(axis=1))
    return corners[starts], np.diff(starts, append=len(corners))


def _notify_of_crowded(kind: str, inside: Indices, most: int) -> None:
    if crowded := np.count_nonzero(inside > most):
        notify(
            f"In {crowded:,} of the {kind} lie up to {inside.max():,} samples each, but only the {most:,} "
            f"nearest to the centre are used. Raise --max-samples, or make the {kind} smaller."
        )
