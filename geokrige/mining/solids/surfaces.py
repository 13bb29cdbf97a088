"""The height of an open wireframe at a place, and its orientation near a point."""

from __future__ import annotations

import os

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.mining.solids.mesh_files import read_triangles
from geokrige.mining.solids.rays import crossings
from geokrige.mining.solids.solid import areas_of

# The orientation is the mean over this many of the nearest points on the surface.
_AVERAGED = 24
_FEWEST_POINTS, _MOST_POINTS = 5000, 300_000


class MeshHeights:
    """A function that returns the height of a surface at points (n, 2 or 3), or NaN outside its extent.

    Where the surface overhangs, the highest level is used. With `takes_floor`, the lowest is used.
    """

    def __init__(self, source: str | os.PathLike[str], *, takes_floor: bool) -> None:
        self.triangles, self.choose = read_triangles(source), np.fmin if takes_floor else np.fmax

    def __call__(self, points: Floats) -> Floats:
        lines, _, heights = crossings(self.triangles, points[:, :2])
        found = np.full(len(points), np.nan)
        self.choose.at(found, lines, heights)
        return found


def roofed_share(triangles: Floats) -> float:
    """Return the share of a wireframe's footprint where it has both a floor and a roof.

    This is 1 for a closed solid. For a pit shell it is 0, or small if some walls overhang.
    """
    areas, levels = np.abs(areas_of(triangles)[:, 2]), triangles[..., 2]
    lines, _, heights = crossings(
        triangles, np.einsum("c,tcx->tx", [0.3371, 0.3259, 0.337], triangles)[:, :2]
    )
    lowest, highest = np.full((2, len(areas)), np.nan)
    np.fmin.at(lowest, lines, heights)
    np.fmax.at(highest, lines, heights)
    # Each triangle that a line crosses covers the same piece of the footprint.
    weights = areas / np.maximum(np.bincount(lines, minlength=len(areas)), 1)
    has_roof = highest - lowest > 1e-6 * (np.ptp(levels) + np.abs(levels).max())
    return float(weights[has_roof].sum() / (weights.sum() or 1.0))


class MeshNormals:
    """A local anisotropy that follows the nearest part of a wireframe, averaged over about `reach`."""

    def __init__(self, triangles: Floats, name: str, reach: float) -> None:
        self.name, normals = name, areas_of(triangles)
        sizes = np.linalg.norm(normals, axis=1)
        if not sizes.any():
            raise GeokrigeError(
                f"The triangles of {name} have no area, so they have no orientation. Export the wireframe "
                "again."
            )
        count = int(np.clip(_AVERAGED * sizes.sum() / (np.pi * reach**2), _FEWEST_POINTS, _MOST_POINTS))
        steps = np.arange(count) + 0.5
        faces = np.searchsorted(np.cumsum(sizes), steps / count * sizes.sum())
        # These two irrational steps spread points evenly over a square, which is folded into a triangle.
        shares = steps[:, None] * [0.7548776662466927, 0.5698402909980532] % 1
        shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
        points = triangles[faces, 0] + np.einsum(
            "ne,nex->nx", shares, triangles[faces, 1:] - triangles[faces, :1]
        )
        self.tree, self.normals = KDTree(points), normals[faces] / sizes[faces, None]

    def directions(self, points: Floats) -> Floats:
        distances, nearest = self.tree.query(points, k=_AVERAGED + 1)
        # The weights fall to zero at the farthest point, so that the result is continuous.
        weights, normals = distances[:, -1:] ** 2 - distances**2 + 1e-300, self.normals[nearest]
        # The mean of n n' does not depend on which way a triangle faces.
        return np.asarray(
            np.linalg.eigh(np.einsum("nk,nki,nkj->nij", weights / weights[:, :1], normals, normals))[1][
                :, :, -1
            ]
        )
