import struct

import pytest

import geokrige as gk

#: A pyramid, 6 m high, on a dart of 6 m².
VERTICES = [(0, 0, 0), (4, 2, 0), (0, 4, 0), (1, 2, 0), (2, 2, 6)]
WALLS = [(0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]
HEADER = """ply
format {} 1.0
comment Größe
element vertex 5
property uchar red
property double x
property float64 y
property short z
element face 5
property list uint8 int vertex_indices
property float quality
end_header
"""


@pytest.mark.parametrize(
    ("kind", "order"), [("ascii", ""), ("binary_little_endian", "<"), ("binary_big_endian", ">")]
)
@pytest.mark.parametrize("place", [0, 4])
def test_each_face_has_its_own_number_of_corners(tmp_path, kind, order, place):
    faces = [*WALLS[:place], (0, 3, 2, 1), *WALLS[place:]]
    rows = [("Bddh", 255, *vertex) for vertex in VERTICES]
    rows += [(f"B{len(face)}if", len(face), *face, 0.5) for face in faces]
    body = b"".join(
        struct.pack(order + layout, *row) if order else f"{' '.join(map(str, row))}\n".encode()
        for layout, *row in rows
    )
    (path := tmp_path / "a.ply").write_bytes(HEADER.format(kind).encode("latin-1") + body)
    assert gk.mining.Solid(path).volume == pytest.approx(12)
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(gk.GeokrigeError, match="cut off"):
        gk.mining.Solid(path)
