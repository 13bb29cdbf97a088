"""A closed wireframe, and what lies inside it."""

from __future__ import annotations

import os
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from geokrige.base.arrays import Flags, Floats, Indices, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import counted
from geokrige.data.coincident import find_coincident
from geokrige.mining.solids.mesh_files import mesh_ending, mesh_name, read_triangles
from geokrige.mining.solids.rays import crossings

# Corners that are closer than this share of the extent are merged.
_SAME_CORNER = 1e-7
# Shares of the whole area. Openings above the first give a warning. Above the second, the solid has no clear
# inside.
_SMALL_OPENINGS, _LARGEST_OPENINGS = 0.005, 0.25
_PROBES_A_SHELL = 30
# A warning is given if rounding can change the volume by more than this share.
_COARSE = 0.02


def areas_of(triangles: Floats) -> Floats:
    """Return the normal of each triangle as an array (n, 3). Its length is the triangle's area."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


class Solid:
    """A closed wireframe, such as an ore body. Use it to find its volume, or which points lie inside it.

    Small openings are closed, and it does not matter which way a triangle faces. Shells (connected surfaces)
    that overlap are joined. A shell that lies completely inside another is a cavity.

    Args:
        source: A DXF, STL, OBJ, PLY or OMF 1 file. "FILE|layername=NAME" selects one layer of a DXF file, or
            one element of an OMF file.

    Attributes:
        name: The name of the file.
        triangles: An array of shape (n, 3 corners, 3). It includes the triangles that close the openings.
    """

    def __init__(self, source: str | os.PathLike[str]) -> None:
        self.name = mesh_name(source)
        corners, faces = _indexed(read_triangles(source))
        faces, edges = _without_copies(faces)
        own = float(np.linalg.norm(areas_of(corners[faces]), axis=1).sum())
        corners, patches = _patched(corners, edges)
        added = float(np.linalg.norm(areas_of(corners[patches]), axis=1).sum())
        faces = np.vstack([faces, patches])
        self.triangles = corners[faces]
        self._shells = _components(len(corners), np.vstack([faces[:, :2], faces[:, 1:]]))[faces[:, 0]]
        if not own or added > _LARGEST_OPENINGS * (own + added) or self.volume <= 1e-9 * own**1.5:
            raise GeokrigeError(
                f"The wireframe {self.name} has no clear inside: it has {counted(len(edges), 'open edge')}, "
                "and is more like a surface. Close it, or use it as a topography or a pit."
            )
        if len(edges):
            share = added / (own + added)
            notify(
                "solid-open" if share > _SMALL_OPENINGS else "solid-closed",
                f"The solid {self.name} has {counted(len(edges), 'open edge')}. The openings were closed, "
                f"and make up {share:.2%} of its surface."
                + " Check that they were not meant to have another shape."
                * (share > _SMALL_OPENINGS),
            )
        if cavities := int(np.count_nonzero(self._signs < 0)):
            notify(
                "solid-hollow",
                f"The solid {self.name} has {counted(cavities, 'shell')} inside another, which is taken as a "
                "cavity. If that is rock, give it a file or a layer of its own.",
            )
        if mesh_ending(source) in (".stl", ".ply"):
            self._check_precision()
        if flipped := _flipped_edges(faces[: len(faces) - len(patches)]):
            notify(
                "solid-facing",
                f"The triangles of {self.name} face in opposite directions along "
                f"{counted(flipped, 'edge')}. This does not affect any result.",
            )

    def _check_precision(self) -> None:
        """Warn of rounding.

        Binary STL and PLY files use single precision, which is coarse at map coordinates.
        """
        rounded = self.triangles.astype(np.float32)
        steps = np.spacing(np.abs(rounded).max(axis=(0, 1))).astype(float)
        share = float(np.abs(areas_of(self.triangles)).sum(axis=0) @ steps) / 2 / self.volume
        if share > _COARSE and np.mean(rounded == self.triangles) > 0.9:
            notify(
                "solid-coarse",
                f"The coordinates of {self.name} are rounded to steps of {steps.max():g}, because a binary "
                f"STL or PLY file has limited precision. That can change its volume by up to {share:.0%}. "
                "Export it as DXF or OBJ instead.",
            )

    @property
    def bounds(self) -> Floats:
        """The lowest and the highest x, y and z, as an array of shape (2, 3)."""
        return np.array([self.triangles.min(axis=(0, 1)), self.triangles.max(axis=(0, 1))])

    @cached_property
    def volume(self) -> float:
        """The volume of the solid. It is exact, except that the overlap of two shells is counted twice."""
        middles = np.einsum("c,tcx->tx", [0.3371, 0.3259, 0.337], self.triangles)
        lines, hit, heights = crossings(self.triangles, middles[:, :2])
        is_above = (self._shells[hit] == self._shells[lines]) & (hit != lines)
        is_above &= (heights > middles[lines, 2]) | ((heights == middles[lines, 2]) & (hit > lines))
        # A triangle with an even number of others above it is a roof.
        signs = (1 - 2 * (np.bincount(lines[is_above], minlength=len(middles)) % 2)) * self._signs[
            self._shells
        ]
        levels = self.triangles[..., 2].mean(axis=1)
        return float(np.sum(signs * np.abs(areas_of(self.triangles)[:, 2]) * (levels - levels.mean())))

    def contains(self, points: ArrayLike) -> Flags:
        """Test which points lie inside the solid. Use it to select the composites or blocks of a domain.

        Args:
            points: An array of shape (n, 3) with the x, y and z of each point.

        Returns:
            An array of n booleans, which are True for the points inside.
        """
        places = np.asarray(points, dtype=float)
        if places.ndim != 2 or places.shape[1] != 3:
            raise GeokrigeError(f"The points must have the shape (n, 3), not {places.shape}.")
        near = np.flatnonzero(((places >= self.bounds[0]) & (places <= self.bounds[1])).all(axis=1))
        lines, heights, steps = self.passages(self.triangles, places[near, :2])
        inside = np.zeros(len(places), dtype=bool)
        inside[near] = np.bincount(lines, steps * (heights <= places[near[lines], 2]), len(near)) > 0
        return inside

    def passages(self, triangles: Floats, places: Floats) -> tuple[Indices, Floats, Integers]:
        """Find where vertical lines enter and leave the solid.

        Args:
            triangles: The solid's own triangles, in the same coordinates as `places`.
            places: An array of shape (n, 2) with the x and y of each line.

        Returns:
            Three arrays with an entry for each crossing, going up each line: the index of the line, the
            height, and 1 for entering or −1 for leaving.
        """
        lines, hit, heights = crossings(triangles, places)
        shells = self._shells[hit]
        runs = lines * len(self._signs) + shells
        order = np.lexsort((heights, runs))
        # At a vertical wall, rounding can give a line an odd number of crossings. Its last one is then
        # dropped.
        _, starts, counts = np.unique(runs[order], return_index=True, return_counts=True)
        order = np.delete(order, (starts + counts - 1)[counts % 2 == 1])
        steps = (1 - 2 * (np.arange(len(order)) % 2)) * self._signs[shells[order]]
        lines, heights = lines[order], heights[order]
        if len(self._signs) == 1:
            return lines, heights, steps
        order = np.lexsort((heights, lines))
        changes = np.diff((np.cumsum(steps[order]) > 0).astype(np.int64), prepend=0)
        return lines[order][changes != 0], heights[order][changes != 0], changes[changes != 0]

    @cached_property
    def _signs(self) -> Integers:
        """For each shell: 1, or −1 for a cavity."""
        count, order = int(self._shells.max()) + 1, np.random.default_rng(0).permutation(len(self._shells))
        order = order[np.argsort(self._shells[order], kind="stable")]
        shells = self._shells[order]
        probes = order[np.arange(len(order)) - np.searchsorted(shells, shells) < _PROBES_A_SHELL]
        points, owners = (
            np.einsum("c,tcx->tx", [0.8, 0.11, 0.09], self.triangles[probes]),
            self._shells[probes],
        )
        lines, hit, heights = crossings(self.triangles, points[:, :2])
        is_below = (heights < points[lines, 2]) & (self._shells[hit] != owners[lines])
        pairs, times = np.unique(lines[is_below] * count + self._shells[hit[is_below]], return_counts=True)
        pairs = pairs[times % 2 == 1]
        nested, times = np.unique(owners[pairs // count] * count + pairs % count, return_counts=True)
        nested = nested[times == np.bincount(owners, minlength=count)[nested // count]]
        return (1 - 2 * (np.bincount(nested // count, minlength=count) % 2)).astype(np.int64)


def _indexed(triangles: Floats) -> tuple[Floats, Indices]:
    """Return the distinct corners, and the faces that have three different corners."""
    corners, faces = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    same = np.arange(len(corners))
    if len(corners) > 1 and (
        sets := find_coincident(corners, _SAME_CORNER * float(np.linalg.norm(np.ptp(corners, axis=0))))
    ):
        same[sets.members] = sets.spread(sets.least(sets.members))
    faces = same[faces.reshape(-1, 3)]
    return corners, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _edge_keys(faces: Indices) -> tuple[Integers, Flags]:
    """A number for each edge of each face, and whether the face runs along it from the lower corner."""
    starts, ends = faces.ravel().astype(np.int64), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(starts, ends) << 32 | np.maximum(starts, ends), starts < ends


def _without_copies(faces: Indices) -> tuple[Indices, Indices]:
    """Return the faces without duplicates, and their open edges.

    Duplicate faces are kept only if they form the wall between two shells.
    """
    choices = []
    for some in (faces[np.sort(np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1])], faces):
        keys, counts = np.unique(_edge_keys(some)[0], return_counts=True)
        choices.append((some, np.column_stack(np.divmod(keys[counts % 2 == 1], 1 << 32))))
    return min(choices, key=lambda choice: len(choice[1]))


def _flipped_edges(faces: Indices) -> int:
    keys, is_forward = _edge_keys(faces)
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return int(np.count_nonzero((counts == 2) & (np.bincount(which, is_forward) != 1)))


def _components(count: int, links: Indices) -> Indices:
    """Return the number of the connected part of each linked corner, counted from 0."""
    parts = connected_components(
        coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count)), directed=False
    )[1]
    return np.searchsorted(np.unique(parts[links]), parts)


def _patched(corners: Floats, edges: Indices) -> tuple[Floats, Indices]:
    """Close each opening with a fan around its middle. Returns all corners, and the new faces."""
    openings = _components(len(corners), edges)[edges[:, 0]]
    middles = np.array(
        [np.bincount(openings, axis) / np.bincount(openings) for axis in corners[edges].mean(axis=1).T]
    ).T
    return np.vstack([corners, middles]), np.column_stack([edges, len(corners) + openings])
