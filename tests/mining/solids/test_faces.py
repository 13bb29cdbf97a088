import numpy as np
import pytest
import shapely
from scipy.spatial.transform import Rotation

from geokrige.mining.solids.faces import Contents
from geokrige.mining.solids.solid import areas_of

OUTLINES = {
    "dart": [(0, 0), (4, 2), (0, 4), (1, 2)],
    "comb": [(0, 0), (2, 0), (5, 0), (5, 3), (4, 3), (4, 1), (3, 1), (3, 3), (2, 3), (2, 1), (1, 1), (0, 3)],
    "ring": [(0, 0), (6, 0), (6, 6), (0, 6), (0, 0), (2, 2), (2, 4), (4, 4), (4, 2), (2, 2)],
    "repeats": [(0, 0), (3, 0), (3, 0), (3, 1), (1, 1), (1, 3), (0, 3), (0, 0)],
}


@pytest.mark.parametrize("name", OUTLINES)
@pytest.mark.parametrize("way", [1, -1])
def test_the_triangles_cover_a_face_exactly_from_any_first_corner(name, way):
    flat = np.pad(np.array(OUTLINES[name], dtype=float), [(0, 0), (0, 1)])
    vertices = Rotation.from_euler("xyz", [70, 20, 40], degrees=True).apply(flat) + np.array([5e5, 7e6, 0])
    for first in range(len(flat)):
        (contents := Contents()).add_faces((), vertices, [np.roll(np.arange(len(flat))[::way], first)])
        area = np.linalg.norm(areas_of(np.concatenate(contents.parts[()])), axis=1).sum()
        assert area == pytest.approx(shapely.Polygon(OUTLINES[name]).area)


@pytest.mark.parametrize("height", [1, 3])
def test_a_face_that_crosses_itself_is_counted_as_skipped(height):
    vertices = np.array([(0, 0, 0), (2, height, 0), (2, 0, 0), (0, 1, 0)], dtype=float)
    (contents := Contents()).add_faces((), vertices, [[0, 1, 2, 3]])
    assert not contents.parts
    assert contents.skipped.total() == 1


@pytest.mark.parametrize(
    "corners", [[(0, 0, 0), (2, 3, 0), (2, 0, 0), (0, 1, 0.3)], np.outer([0, 2, 1, 3], [0.1, 0.7, 0.3])]
)
def test_a_twisted_face_or_one_without_an_area_still_joins_its_neighbours(corners):
    (contents := Contents()).add_faces((), np.array(corners, dtype=float), [[0, 1, 2, 3]])
    assert len(np.concatenate(contents.parts[()])) == 2
