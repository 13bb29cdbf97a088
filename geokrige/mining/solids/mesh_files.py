"""Reading triangles from DXF, STL, OBJ, PLY and OMF 1 files."""

from __future__ import annotations

import bz2
import gzip
import importlib
import io
import logging
import lzma
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import quoted
from geokrige.io.size_limit import read_unpacked, require_small
from geokrige.io.staging import file_and_layer
from geokrige.mining.solids.dxf_files import read_dxf
from geokrige.mining.solids.faces import Contents, Names
from geokrige.mining.solids.obj_files import read_obj
from geokrige.mining.solids.ply_files import read_ply

MESH_ENDINGS = ".dxf", ".stl", ".obj", ".ply", ".omf"
_PACKINGS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".xz": lzma.open, ".bz2": bz2.open}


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

    "FILE|layername=NAME" selects one layer of a DXF file, one group of an OBJ file, or one element of
    an OMF file.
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
        if ending == ".dxf":
            require_library("ezdxf")
        readers = {".dxf": read_dxf, ".obj": read_obj, ".ply": read_ply, ".stl": _from_stl, ".omf": _from_omf}
        contents = readers[ending](data)
    except GeokrigeError as problem:
        raise GeokrigeError(f"Cannot read the wireframe {path}: {problem}") from None
    except FileNotFoundError:
        raise GeokrigeError(f"The wireframe {path} does not exist. Check its path.") from None
    # trimesh mistakes a damaged binary file for text, and then looks for a package that guesses encodings.
    except (ImportError, UnicodeError):
        raise GeokrigeError(
            f"The wireframe {path} is cut off, damaged, or text that is not UTF-8. Export it again."
        ) from None
    # The libraries raise all kinds of errors for a damaged file.
    except Exception as problem:
        raise GeokrigeError(
            f"Cannot read the wireframe {path} as {ending[1:].upper()} "
            f"({str(problem)[:200] or type(problem).__name__}). Export it again."
        ) from None
    if not contents.parts:
        others = _skipped(contents, "")
        raise GeokrigeError(
            f"The wireframe {path} contains no triangles{others and f', but only this: {others}'}. Export it "
            "as a mesh of faces."
        )
    triangles = np.concatenate(
        [found for names in _chosen(contents, layer, path, ending) for found in contents.parts[names]]
    )
    if others := _skipped(contents, layer):
        notify(
            "shapes-skipped",
            f"Only the faces of the wireframe {path} are used. This is skipped: {others}. If it is part of "
            "the shape, export it as a plain mesh.",
        )
    if not (np.abs(triangles) < 1e12).all():
        raise GeokrigeError(
            f"The wireframe {path} has coordinates that are missing or impossibly large. Export it again."
        )
    return triangles


def _is_in(layer: str, names: Names) -> bool:
    return layer.casefold() in map(str.casefold, names)


def _skipped(contents: Contents, layer: str) -> str:
    kinds: Counter[str] = Counter()
    for (names, kind), count in contents.skipped.items():
        if not layer or not names or _is_in(layer, names):
            kinds[kind] += count
    return ", ".join(f"{count:,} × {kind}" for kind, count in kinds.items())


def _chosen(contents: Contents, layer: str, path: str, ending: str) -> list[Names]:
    if layer and ending in (".stl", ".ply"):
        raise GeokrigeError(f"STL and PLY files have no layers. Leave out |layername after {path}.")
    shown = list({names[0].casefold(): names[0] for names in contents.parts if names}.values())
    if layer:
        if not (found := [names for names in contents.parts if _is_in(layer, names)]):
            raise GeokrigeError(
                f"{path} has no faces in a layer {layer!r}. Its layers with faces are {quoted(shown)}."
            )
        return found
    if len(shown) > 1:
        remedy = f"To use only one, add |layername={shown[0]} to the name of the file."
        if ending == ".omf":
            raise GeokrigeError(f"{path} contains the surfaces {quoted(shown)}. {remedy}")
        notify(
            "layers-joined",
            f"{path} has triangles in the {'groups' if ending == '.obj' else 'layers'} {quoted(shown, 8)}, "
            f"and all are used. {remedy}",
        )
    return list(contents.parts)


def _from_stl(data: bytes) -> Contents:
    trimesh = require_library("trimesh")
    logging.getLogger("trimesh").setLevel(logging.ERROR)
    if (
        data.lstrip()[:5].lower() == b"solid"
        and b"vertex" in data[:1000].lower()
        and b"endsolid" not in data[-1000:].lower()
    ):
        raise GeokrigeError("It is cut off before its end. Export it again.")
    found, contents = trimesh.load(io.BytesIO(data), file_type="stl", process=False), Contents()
    for mesh in found.geometry.values() if isinstance(found, trimesh.Scene) else [found]:
        contents.add((), np.array(mesh.triangles, dtype=float))
    return contents


def _from_omf(data: bytes) -> Contents:
    omf = require_library("omf")
    if data.startswith(b"PK"):
        raise GeokrigeError("It is in version 2 of OMF. Export it as version 1.")
    project, contents = omf.OMFReader(io.BytesIO(data)).get_project(), Contents()
    for number, element in enumerate(project.elements, 1):
        geometry = element.geometry
        if isinstance(geometry, omf.SurfaceGeometry):
            triangles = np.array(geometry.vertices.array, dtype=float)[np.array(geometry.triangles.array)]
        elif isinstance(geometry, omf.SurfaceGridGeometry):
            triangles = _grid_triangles(geometry)
        else:
            continue
        name = element.name if element.name and (element.name,) not in contents.parts else str(number)
        contents.add((name,), triangles + np.array(geometry.origin) + np.array(project.origin))
    return contents


def _grid_triangles(grid: Any) -> Floats:
    u, v = np.meshgrid(*(np.r_[0, np.cumsum(steps)] for steps in (grid.tensor_u, grid.tensor_v)))
    w = np.zeros(u.shape) if grid.offset_w is None else np.reshape(grid.offset_w.array, u.shape)
    nodes = np.dstack([u, v, w]) @ np.array([grid.axis_u, grid.axis_v, np.cross(grid.axis_u, grid.axis_v)])
    halves = (
        np.stack([nodes[:-1, :-1], corner, nodes[1:, 1:]], axis=2)
        for corner in (nodes[:-1, 1:], nodes[1:, :-1])
    )
    return np.concatenate([half.reshape(-1, 3, 3) for half in halves])
