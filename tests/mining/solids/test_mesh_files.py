import gzip

import ezdxf
import numpy as np
import omf
import pytest
import trimesh

import geokrige as gk
from geokrige.mining.solids.mesh_files import read_triangles
from tests.mining.cases import box, write_obj
from tests.support import notice

BOX = box((500_000, 7_000_000, 10), (500_040, 7_000_030, 30))


def write_dxf(path, layers):
    drawing = ezdxf.new()
    for layer, triangles in layers.items():
        for triangle in triangles:
            drawing.modelspace().add_3dface([*triangle, triangle[2]], dxfattribs={"layer": layer})
    drawing.saveas(path)


def write_omf(path):
    geometry = omf.SurfaceGeometry(
        origin=BOX[0, 0], vertices=BOX.reshape(-1, 3) - BOX[0, 0], triangles=np.arange(36).reshape(-1, 3)
    )
    omf.OMFWriter(omf.Project(elements=[omf.SurfaceElement(name="ore", geometry=geometry)]), str(path))


def write_with_trimesh(path):
    trimesh.Trimesh(BOX.reshape(-1, 3), np.arange(36).reshape(-1, 3)).export(path)


WRITERS = {
    "ore.dxf": lambda path: write_dxf(path, {"0": BOX}),
    "ore.stl": write_with_trimesh,
    "ore.ply": write_with_trimesh,
    "ore.obj": lambda path: write_obj(path, BOX),
    "ore.omf": write_omf,
}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_box_and_a_damaged_one_is_refused(tmp_path, name):
    WRITERS[name](path := tmp_path / name)
    (packed := tmp_path / f"{name}.gz").write_bytes(gzip.compress(path.read_bytes()))
    for solid in map(gk.mining.Solid, (path, packed)):
        assert solid.volume == pytest.approx(24_000)
        assert solid.bounds.tolist() == [[500_000, 7_000_000, 10], [500_040, 7_000_030, 30]]
    for data in (b"", path.read_bytes()[:150]):
        path.write_bytes(data)
        with pytest.raises(gk.GeokrigeError, match=name):
            gk.mining.Solid(path)


def test_a_layer_can_be_chosen(tmp_path):
    write_dxf(path := tmp_path / "two.dxf", {"big": BOX, "small": box((0, 0, 0), (1, 2, 3))})
    assert gk.mining.Solid(f"{path}|layername=small").volume == pytest.approx(6)
    with notice("layers-joined"):
        assert len(read_triangles(path)) == 24
    with pytest.raises(gk.GeokrigeError, match="'big', 'small'"):
        read_triangles(f"{path}|layername=vein")


def test_a_thin_vein_in_single_precision_gets_a_warning(tmp_path):
    vein = box((500_000, 7_000_000.3, 0), (500_100, 7_000_001.7, 30))
    trimesh.Trimesh(vein.reshape(-1, 3), np.arange(36).reshape(-1, 3)).export(tmp_path / "vein.stl")
    with notice("solid-coarse"):
        gk.mining.Solid(tmp_path / "vein.stl")


def test_a_dxf_with_trailing_spaces_is_read_and_a_cut_one_is_refused(tmp_path):
    write_dxf(path := tmp_path / "a.dxf", {"0": BOX})
    data = path.read_bytes()
    path.write_bytes(data.replace(b"\n", b"  \r\n"))
    assert gk.mining.Solid(path).volume == pytest.approx(24_000)
    path.write_bytes(data[: data.rindex(b"3DFACE")])
    with pytest.raises(gk.GeokrigeError, match="cut off"):
        read_triangles(path)
