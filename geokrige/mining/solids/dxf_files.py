"""Reading the faces of a DXF drawing, with those of the blocks that it inserts."""

from __future__ import annotations

import io
import logging
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.io.size_limit import require_small
from geokrige.mining.solids.faces import Contents, Names

# Flags of a vertex of a polygon mesh that was smoothed.
_FITTED, _CONTROL = 8, 16


def read_dxf(data: bytes) -> Contents:
    """Read the faces of model space, by layer."""
    from ezdxf import recover
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader

    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    if data.startswith(b"AutoCAD Binary DXF"):
        drawing, fixes = Drawing.load(binary_tags_loader(data)), []
    else:
        data = re.sub(rb"[ \t]+(?=\r?\n)", b"", data)
        if b"ENTITIES" in data and b"ENDSEC" not in data[data.index(b"ENTITIES") :]:
            raise GeokrigeError("It is cut off before its end. Export it again.")
        # The library would drop the decimals.
        if re.search(rb"\n *[123][0-3]\r?\n *-?\d+,\d+\r?\n", data):
            raise GeokrigeError("Its coordinates have decimal commas. Export it with decimal points.")
        drawing, auditor = recover.read(io.BytesIO(data))
        fixes = auditor.fixes
    contents = _read_entities(drawing.modelspace(), {})
    for fix in fixes:
        if match := re.match(r"(?i)(?:deleted|removed)\b.*?\b(INSERT|3DFACE|MESH|POLYLINE)\(", fix.message):
            contents.skipped[(), f"damaged or incomplete {match[1]}"] += 1
    for layout in drawing.layouts:
        if not layout.is_modelspace and (count := len(layout.query("3DFACE MESH"))):
            contents.skipped[(), "face or mesh in paper space"] += count
    return contents


def _read_entities(entities: Iterable[Any], blocks: dict[str, Contents | None]) -> Contents:
    """`blocks` has the blocks that were read, by name, and None for those that are still being read."""
    contents = Contents()
    loose: defaultdict[Names, list[list[Any]]] = defaultdict(list)
    for entity in entities:
        kind = entity.dxftype()
        layer: Names = (entity.dxf.layer if entity.dxf.is_supported("layer") else "0",)
        if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
            contents.skipped[layer, f"invisible {kind}"] += 1
        elif kind == "INSERT":
            _insert(contents, entity, blocks)
        elif kind == "3DFACE":
            loose[layer].append([point.xyz for point in entity.wcs_vertices()])
        elif kind == "MESH":
            contents.add_faces(layer, np.array(list(entity.vertices)).reshape(-1, 3), list(entity.faces))
            if entity.dxf.subdivision_levels:
                contents.skipped[layer, "smoothing of a MESH"] += 1
        elif kind == "POLYLINE" and entity.is_poly_face_mesh:
            vertices, faces = entity.indexed_faces()
            contents.add_faces(layer, _places(vertices), [face.indices for face in faces])
        elif kind == "POLYLINE" and entity.is_polygon_mesh:
            contents.add_faces(layer, *_polygon_mesh(entity))
        else:
            contents.skipped[layer, kind] += 1
    for layer, faces in loose.items():
        ends = np.cumsum([len(face) for face in faces]).tolist()
        corners = [range(end - len(face), end) for face, end in zip(faces, ends, strict=True)]
        contents.add_faces(layer, np.array([point for face in faces for point in face]), corners)
    return contents


def _places(vertices: Iterable[Any]) -> Any:
    return np.array([vertex.dxf.location.xyz for vertex in vertices], dtype=float).reshape(-1, 3)


def _polygon_mesh(mesh: Any) -> tuple[Any, Any]:
    """Return the vertices and the faces of a mesh of M × N vertices. It may be closed in M, in N or both."""
    vertices, shape = mesh.vertices, (mesh.dxf.m_count, mesh.dxf.n_count)
    if fitted := [vertex for vertex in vertices if vertex.dxf.flags & (_FITTED | _CONTROL) == _FITTED]:
        vertices, shape = fitted, (mesh.dxf.m_smooth_density, mesh.dxf.n_smooth_density)
    nodes = np.arange(len(vertices)).reshape(shape)
    nodes = np.pad(nodes, [(0, int(mesh.is_m_closed)), (0, int(mesh.is_n_closed))], mode="wrap")
    faces = np.dstack([nodes[:-1, :-1], nodes[:-1, 1:], nodes[1:, 1:], nodes[1:, :-1]])
    return _places(vertices), faces.reshape(-1, 4)


def _insert(contents: Contents, insert: Any, blocks: dict[str, Contents | None]) -> None:
    """Add each copy of a block. What lies on layer 0 in the block takes the layer of the insert."""
    layer, name, block = (insert.dxf.layer,), insert.dxf.name, insert.block()
    if block is None or block.block.is_xref:
        contents.skipped[layer, "INSERT of a block that is not in the file"] += 1
        return
    if name not in blocks:
        blocks[name] = None
        blocks[name] = _read_entities(block, blocks)
    if (inner := blocks[name]) is None:
        raise GeokrigeError(f"The block {name!r} contains itself. Export it again.")
    if insert.has_extension_dict and "ACAD_FILTER" in insert.get_extension_dict():
        contents.skipped[layer, "clipping boundary of an INSERT"] += 1
    for (names, kind), count in inner.skipped.items():
        contents.skipped[layer if names == ("0",) else names, kind] += count * insert.mcount
    if not inner.parts:
        return
    require_small(contents.size + insert.mcount * inner.size)
    copies = insert.multi_insert() if insert.mcount > 1 else [insert]
    # Matrices are used, because an INSERT cannot describe the shear that nested scales and rotations give.
    matrices = np.array([list(copy.matrix44().rows()) for copy in copies])
    for names, parts in inner.parts.items():
        placed = np.concatenate(parts) @ matrices[:, None, :3, :3] + matrices[:, None, None, 3, :3]
        contents.add(layer if names == ("0",) else names, placed.reshape(-1, 3, 3))
