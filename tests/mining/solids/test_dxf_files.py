import itertools

import ezdxf
import numpy as np
import pytest
from ezdxf.render import MeshVertexMerger
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.mining.solids.mesh_files import read_triangles
from tests.mining.cases import box
from tests.support import no_notices, notice


@pytest.fixture
def drawing():
    """A drawing with the block "box", which is 1 × 2 × 3 from its base point."""
    drawing = ezdxf.new()
    block = drawing.blocks.new("box", base_point=(5, 5, 5))
    for triangle in box((5, 5, 5), (6, 7, 8)):
        block.add_3dface(triangle)
    return drawing


@pytest.fixture
def saved(drawing, tmp_path):
    def save(layer="", **options):
        drawing.saveas(path := tmp_path / "a.dxf", **options)
        return f"{path}|layername={layer}" if layer else path

    return save


@pytest.mark.parametrize("fmt", ["asc", "bin"])
def test_an_array_of_inserts_turns_but_its_spacing_is_not_scaled(drawing, saved, fmt):
    insert = drawing.modelspace().add_blockref("box", (100, 0, 0), {"rotation": 90, "xscale": 2})
    insert.grid(size=(2, 3), spacing=(10, 20))
    with no_notices():
        solid = gk.mining.Solid(saved(fmt=fmt))
    assert solid.volume == pytest.approx(6 * 12)
    assert_allclose(solid.bounds, [[88, 0, 0], [100, 42, 3]], atol=1e-9)


def test_an_insert_is_placed_in_its_object_coordinate_system(drawing, saved):
    # By the arbitrary axis algorithm, the axes of this system are y, z and x.
    drawing.modelspace().add_blockref("box", (10, 20, 30), {"extrusion": (1, 0, 0)})
    assert_allclose(gk.mining.Solid(saved()).bounds, [[30, 10, 20], [33, 11, 22]])


def test_nested_inserts_shear_and_pass_their_layer_to_layer_0(drawing, saved):
    pair = drawing.blocks.new("pair")
    pair.add_blockref("box", (0, 0, 0), {"rotation": 45})
    pair.add_blockref("box", (0, 0, 10), {"layer": "waste", "zscale": 2})
    drawing.modelspace().add_blockref("pair", (0, 0, 0), {"layer": "Reef", "xscale": -3})
    solid = gk.mining.Solid(saved("reef"))
    assert solid.volume == pytest.approx(18)
    assert_allclose(solid.bounds[:, :2], np.array([[-3, 0], [6, 3]]) / 2**0.5, atol=1e-9)
    assert gk.mining.Solid(saved("waste")).volume == pytest.approx(36)


def test_a_polygon_mesh_is_closed_in_both_directions(drawing, saved):
    mesh = drawing.modelspace().add_polymesh((4, 4))
    for (m, (x, y)), (n, (half, z)) in itertools.product(
        enumerate([(1, 1), (-1, 1), (-1, -1), (1, -1)]), enumerate([(1, 0), (2, 0), (2, 5), (1, 5)])
    ):
        mesh.set_mesh_vertex((m, n), (half * x, half * y, z))
    mesh.close(True, True)
    with no_notices():
        assert gk.mining.Solid(saved()).volume == pytest.approx((16 - 4) * 5)


@pytest.mark.parametrize("kind", ["render_mesh", "render_polyface", "render_3dfaces"])
def test_each_kind_of_mesh_may_have_a_concave_face(drawing, saved, kind):
    mesh, dart = MeshVertexMerger(), [(0, 0, 0), (4, 2, 0), (0, 4, 0), (1, 2, 0)]
    mesh.add_face(dart[::-1][1:] + dart[-1:])
    for place in range(4):
        mesh.add_face([dart[place - 1], dart[place], (2, 2, 6)])
    getattr(mesh, kind)(drawing.modelspace())
    assert gk.mining.Solid(saved()).volume == pytest.approx(12)


@pytest.mark.parametrize(
    "add",
    [
        lambda space: space.add_line((0, 0), (1, 1)),
        lambda space: space.add_blockref("absent", (0, 0)),
        lambda space: space.add_blockref("box", (9, 0), {"invisible": 1}),
        lambda space: space.doc.blocks["box"].add_solid([(0, 0), (1, 0), (0, 1)]),
        lambda space: space.doc.paperspace().add_3dface([(0, 0), (1, 0), (0, 1)]),
    ],
)
def test_what_is_skipped_is_reported(drawing, saved, add):
    drawing.modelspace().add_blockref("box", (0, 0))
    add(drawing.modelspace())
    with notice("shapes-skipped"):
        assert len(read_triangles(saved())) == 12


def test_endless_or_huge_inserts_are_refused(drawing, saved):
    drawing.modelspace().add_blockref("box", (0, 0)).grid(size=(30_000, 30_000), spacing=(5, 5))
    with pytest.raises(gk.GeokrigeError, match="limit"):
        read_triangles(saved())
    drawing.blocks["box"].add_blockref("box", (1, 1))
    with pytest.raises(gk.GeokrigeError, match="contains itself"):
        read_triangles(saved())


def test_decimal_commas_are_refused(drawing, saved):
    drawing.modelspace().add_blockref("box", (7.25, 0))
    path = saved()
    path.write_text(path.read_text().replace("7.25", "7,25"))
    with pytest.raises(gk.GeokrigeError, match="decimal commas"):
        read_triangles(path)
