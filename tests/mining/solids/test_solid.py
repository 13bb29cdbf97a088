import numpy as np
import pytest

import geokrige as gk
from tests.mining.cases import box, sheet, write_obj
from tests.support import notice

LATTICE = np.indices((13, 13, 13)).reshape(3, -1).T - [1.0, 1.0, 0.5]


def test_open_edges_and_flipped_triangles_are_tolerated(tmp_path):
    triangles = box((0.5, 0.5, 0), (9.5, 9.5, 10))[1:]
    triangles[::3] = triangles[::3, ::-1]
    with notice("solid-open", "solid-facing"):
        solid = gk.mining.Solid(write_obj(tmp_path / "a.obj", triangles))
    assert solid.volume == pytest.approx(810)
    # The points on the diagonal lie under the edges of the roof and the floor.
    assert solid.contains(LATTICE).tolist() == ((LATTICE > 0.4) & (LATTICE < 9.6)).all(axis=1).tolist()


def test_a_shell_inside_another_is_a_cavity_and_overlapping_ones_are_joined(tmp_path):
    outer = box((0, 0, 0), (10, 10, 10))
    with notice("solid-hollow"):
        hollow = gk.mining.Solid(write_obj(tmp_path / "a.obj", [outer, box((4, 4, 4), (6, 6, 6))]))
    joined = gk.mining.Solid(write_obj(tmp_path / "b.obj", [outer, box((4, 4, 4), (6, 6, 16))]))
    points = [[5, 5, 5], [2, 2, 2], [5, 5, 12]]
    assert hollow.volume == pytest.approx(992)
    assert (hollow.contains(points).tolist(), joined.contains(points).tolist()) == (
        [False, True, False],
        [True] * 3,
    )


def test_a_surface_has_no_inside(tmp_path):
    with pytest.raises(gk.GeokrigeError, match="no clear inside"):
        gk.mining.Solid(write_obj(tmp_path / "a.obj", sheet(range(9), range(9), lambda x, y: np.sin(x))))
