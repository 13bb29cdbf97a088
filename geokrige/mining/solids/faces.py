"""The faces of a wireframe file, and how they are split into triangles."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from geokrige.base.arrays import Floats, Indices
from geokrige.base.errors import GeokrigeError

#: The names that select a part of a file: its layer, or its groups. The first is shown in messages.
Names = tuple[str, ...]
# An area below this share of the area of its face is rounding error.
_FLAT = 1e-9


@dataclass
class Contents:
    """What was found in a wireframe file."""

    #: Arrays of triangles (n, 3 corners, 3).
    parts: defaultdict[Names, list[Floats]] = field(default_factory=lambda: defaultdict(list))
    #: How many things were not used, by their part and their kind.
    skipped: Counter[tuple[Names, str]] = field(default_factory=Counter)
    #: The memory that the triangles take, in bytes.
    size: int = 0

    def add(self, names: Names, triangles: Floats) -> None:
        if len(triangles):
            self.parts[names].append(triangles)
            self.size += triangles.nbytes

    def add_faces(self, names: Names, vertices: Floats, faces: Sequence[Sequence[int]] | Indices) -> None:
        """Add faces with any number of corners. The corners are rows of `vertices`, counted from 0."""
        by_size = defaultdict(list)
        for face in faces if not isinstance(faces, np.ndarray) else ():
            by_size[len(face)].append(face)
        for corners in [faces] if isinstance(faces, np.ndarray) else map(np.array, by_size.values()):
            if corners.shape[1] < 3:
                self.skipped[names, "face with fewer than three corners"] += len(corners)
                continue
            if ((corners < 0) | (corners >= len(vertices))).any():
                raise GeokrigeError("A face refers to a vertex that is not in the file. Export it again.")
            triangles, crossed = _split(vertices[corners])
            self.add(names, triangles)
            if crossed:
                self.skipped[names, "face that crosses itself"] += crossed


def _split(polygons: Floats) -> tuple[Floats, int]:
    """Split polygons (n, corners, 3) into triangles. Also count those that are left out, as they cross."""
    if polygons.shape[1] == 3:
        return polygons, 0
    spokes = polygons[:, 1:] - polygons[:, :1]
    areas = np.cross(spokes[:, :-1], spokes[:, 1:])
    normals = areas.sum(axis=1)
    # A fan around the first corner covers the polygon, unless one of its triangles is turned over.
    slack = _FLAT * np.square(areas).sum(axis=(1, 2))
    facing = np.einsum("ptx,px->pt", areas, normals)
    is_awkward = (facing < -slack[:, None]).any(axis=1) | (np.square(normals).sum(axis=1) < _FLAT * slack)
    # A face without an area has no inside to miss.
    is_awkward &= slack > _FLAT**3 * np.square(spokes).sum(axis=(1, 2)) ** 2
    fan = [(0, place, place + 1) for place in range(1, polygons.shape[1] - 1)]
    found, crossed = [polygons[~is_awkward][:, fan].reshape(-1, 3, 3)], 0
    for polygon, normal in zip(polygons[is_awkward], normals[is_awkward], strict=True):
        if ears := _ears(polygon - polygon[0], normal):
            found.append(polygon[np.array(ears)])
        elif _is_twisted(polygon):
            found.append(polygon[np.array(fan)])
        else:
            crossed += 1
    return np.concatenate(found), crossed


def _is_twisted(polygon: Floats) -> bool:
    """Whether a polygon is far from flat. Then its edges only seem to cross, as seen from one side."""
    _, width, thickness = np.linalg.svd(polygon - polygon.mean(axis=0), compute_uv=False)
    return bool(thickness > 0.01 * width)


def _ears(polygon: Floats, normal: Floats) -> list[list[int]]:
    """Triangulate a polygon by ear clipping, as seen along its normal. Returns nothing if that fails."""

    def turn(start: Floats, end: Floats, points: Floats) -> Floats:
        return np.asarray((points - start) @ np.cross(normal, end - start))

    slack = _FLAT * float(normal @ normal)
    left, ears, place, misses = list(range(len(polygon))), [], 0, 0
    while slack and len(left) > 2 and misses < 2 * len(left):
        place %= len(left)
        ear = [left[place - 1], left[place], left[(place + 1) % len(left)]]
        (a, b, c), others = polygon[ear], polygon[left]
        # A polygon with a hole visits some points twice. They do not block an ear that has them as corners.
        others = others[(others[:, None] != polygon[ear]).any(axis=2).all(axis=1)]
        is_inside = np.min([turn(a, b, others), turn(b, c, others), turn(c, a, others)], axis=0) >= -slack
        # A flat ear is cut off only after a whole round has found no other.
        area = float(turn(a, b, c))
        if (area > slack and not is_inside.any()) or (abs(area) <= slack and misses >= len(left)):
            ears.append(ear)
            del left[place]
            misses = 0
        else:
            place, misses = place + 1, misses + 1
    return ears if len(left) == 2 else []
