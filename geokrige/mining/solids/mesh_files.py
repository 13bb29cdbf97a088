"""Reading triangles from DXF, STL, OBJ, PLY and OMF 1 files."""

from __future__ import annotations

import bz2
import gzip
import importlib
import io
import logging
import lzma
import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError
from geokrige.io.size_limit import read_unpacked, require_small
from geokrige.io.staging import file_and_layer
from geokrige.notices import notify
from geokrige.phrases import quoted

MESH_ENDINGS = ".dxf", ".stl", ".obj", ".ply", ".omf"
_PACKINGS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}

#: The triangles (n, 3 corners, 3) of each layer or element.
Parts = dict[str, list[Floats]]


def mesh_ending(source: object) -> str | None:
    """Return the mesh ending of a path, ignoring any compression ending, or None if it is not a mesh."""
    if not isinstance(source, str | os.PathLike):
        return None
    endings = [ending.lower() for ending in Path(file_and_layer(source)[0]).suffixes]
    endings = endings[:-1] if endings and endings[-1] in _PACKINGS else endings
    return endings[-1] if endings and endings[-1] in MESH_ENDINGS else None


def mesh_name(source: str | os.PathLike[str]) -> str:
    return os.path.basename(source)


def require_library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise GeokrigeError(f"This file format needs the package {name}. Run pip install {name}.") from None


def read_triangles(source: str | os.PathLike[str]) -> Floats:
    """Read the triangles of a wireframe, as an array (triangles, 3 corners, 3).

    "FILE|layername=NAME" selects one layer of a DXF file, or one element of an OMF file.
    """
    (path, layer), ending = file_and_layer(source), mesh_ending(source)
    if ending is None:
        raise GeokrigeError(
            f"{source} is not a wireframe file. Export it as one of {', '.join(MESH_ENDINGS)}."
        )
    try:
        require_small(os.path.getsize(path))
        with _PACKINGS.get(Path(path).suffix.lower(), open)(path, "rb") as file:
            data = read_unpacked(file)
        parts = (
            _from_dxf(data)
            if ending == ".dxf"
            else _from_omf(data)
            if ending == ".omf"
            else _from_trimesh(data, ending)
        )
    except GeokrigeError as problem:
        raise GeokrigeError(f"Cannot read the wireframe {path}: {problem}") from None
    except FileNotFoundError:
        raise GeokrigeError(f"The wireframe {path} does not exist. Check its path.") from None
    # trimesh mistakes a damaged binary file for text, and then looks for a package that guesses encodings.
    except (ImportError, UnicodeError):
        raise GeokrigeError(
            f"The wireframe {path} is cut off, damaged, or text that is not UTF-8. Export it again."
        ) from None
    # The three libraries raise all kinds of errors for a damaged file.
    except Exception as problem:
        raise GeokrigeError(
            f"Cannot read the wireframe {path} as {ending[1:].upper()} "
            f"({str(problem)[:200] or type(problem).__name__}). Export it again."
        ) from None
    parts = {name: found for name, found in parts.items() if sum(map(len, found))}
    if not parts:
        raise GeokrigeError(
            f"The wireframe {path} contains no triangles. Export its faces, and not only points or lines."
        )
    triangles = np.concatenate(
        [found for name in _chosen(parts, layer, path, ending) for found in parts[name]]
    )
    if not (np.abs(triangles) < 1e12).all():
        raise GeokrigeError(
            f"The wireframe {path} has coordinates that are missing or impossibly large. Export it again."
        )
    return triangles


def _chosen(parts: Parts, layer: str, path: str, ending: str) -> list[str]:
    if layer and ending not in (".dxf", ".omf"):
        raise GeokrigeError(f"Only DXF and OMF files have layers. Leave out |layername after {path}.")
    if layer:
        if not (found := [name for name in parts if name.casefold() == layer.casefold()]):
            raise GeokrigeError(
                f"{path} has no layer {layer!r}. Its layers with triangles are {quoted(parts)}."
            )
        return found
    remedy = f"To use only one, add |layername={next(iter(parts))} to the name of the file."
    if len(parts) > 1 and ending == ".omf":
        raise GeokrigeError(f"{path} contains the surfaces {quoted(parts)}. {remedy}")
    if len(parts) > 1:
        notify(
            "layers-joined",
            f"{path} has triangles in the layers {quoted(parts, 8)}, and all are used. {remedy}",
        )
    return list(parts)


def _from_trimesh(data: bytes, ending: str) -> Parts:
    trimesh = require_library("trimesh")
    logging.getLogger("trimesh").setLevel(logging.ERROR)
    if (
        ending == ".stl"
        and data.lstrip()[:5].lower() == b"solid"
        and b"vertex" in data[:1000].lower()
        and b"endsolid" not in data[-1000:].lower()
    ):
        raise GeokrigeError("It is cut off before its end. Export it again.")
    if ending == ".obj":
        # The names of objects may be in any encoding. They are not used.
        data = data.decode(
            "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace"
        ).encode()
    if ending == ".ply":
        # Comments in the header may be in any encoding too.
        head, mark, body = data.partition(b"end_header")
        data = head.decode("ascii", "ignore").encode() + mark + body
    found = trimesh.load(io.BytesIO(data), file_type=ending[1:], process=False, skip_materials=True)
    meshes = found.geometry.values() if isinstance(found, trimesh.Scene) else [found]
    return {
        "": [np.array(mesh.triangles, dtype=float) for mesh in meshes if isinstance(mesh, trimesh.Trimesh)]
    }


def _from_dxf(data: bytes) -> Parts:
    require_library("ezdxf")
    from ezdxf import recover
    from ezdxf.document import Drawing
    from ezdxf.lldxf.tagger import binary_tags_loader
    from ezdxf.render import MeshBuilder

    logging.getLogger("ezdxf").setLevel(logging.ERROR)
    is_binary = data.startswith(b"AutoCAD Binary DXF")
    if not is_binary:
        data = re.sub(rb"[ \t]+(?=\r?\n)", b"", data)
        if b"ENTITIES" in data and b"ENDSEC" not in data[data.index(b"ENTITIES") :]:
            raise GeokrigeError("It is cut off before its end. Export it again.")
    drawing = Drawing.load(binary_tags_loader(data)) if is_binary else recover.read(io.BytesIO(data))[0]
    corners: dict[str, list[Any]] = {}
    for entity in _exploded(drawing.modelspace()):
        kind, faces = entity.dxftype(), []
        if kind == "3DFACE":
            faces = [[point.xyz for point in entity.wcs_vertices()]]
        elif kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
            mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
            faces = [[point.xyz for point in face] for face in mesh.faces_as_vertices()]
        fans = ((face[0], *face[place : place + 2]) for face in faces for place in range(1, len(face) - 1))
        corners.setdefault(entity.dxf.layer, []).extend(fans)
    return {layer: [np.array(found, dtype=float).reshape(-1, 3, 3)] for layer, found in corners.items()}


def _exploded(entities: Iterable[Any]) -> Iterator[Any]:
    for entity in entities:
        yield from _exploded(entity.virtual_entities()) if entity.dxftype() == "INSERT" else [entity]


def _from_omf(data: bytes) -> Parts:
    omf = require_library("omf")
    if data.startswith(b"PK"):
        raise GeokrigeError("It is in version 2 of OMF. Export it as version 1.")
    project, parts = omf.OMFReader(io.BytesIO(data)).get_project(), Parts()
    for number, element in enumerate(project.elements, 1):
        geometry = element.geometry
        if isinstance(geometry, omf.SurfaceGeometry):
            triangles = np.array(geometry.vertices.array, dtype=float)[np.array(geometry.triangles.array)]
        elif isinstance(geometry, omf.SurfaceGridGeometry):
            triangles = _grid_triangles(geometry)
        else:
            continue
        name = element.name if element.name and element.name not in parts else str(number)
        parts[name] = [triangles + np.array(geometry.origin) + np.array(project.origin)]
    return parts


def _grid_triangles(grid: Any) -> Floats:
    u, v = np.meshgrid(*(np.r_[0, np.cumsum(steps)] for steps in (grid.tensor_u, grid.tensor_v)))
    w = np.zeros(u.shape) if grid.offset_w is None else np.reshape(grid.offset_w.array, u.shape)
    nodes = np.dstack([u, v, w]) @ np.array([grid.axis_u, grid.axis_v, np.cross(grid.axis_u, grid.axis_v)])
    halves = (
        np.stack([nodes[:-1, :-1], corner, nodes[1:, 1:]], axis=2)
        for corner in (nodes[:-1, 1:], nodes[1:, :-1])
    )
    return np.concatenate([half.reshape(-1, 3, 3) for half in halves])
