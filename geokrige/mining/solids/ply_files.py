"""Reading PLY files, as text or binary."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.mining.solids.faces import Contents

_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8"},
}
_BYTE_ORDERS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}


class _Property(NamedTuple):
    name: str
    item: np.dtype[Any]
    #: For a list: the type of the number of its items.
    counter: np.dtype[Any] | None


def read_ply(data: bytes) -> Contents:
    if not (
        parts := re.match(rb"(?s)(?:\xef\xbb\xbf)?\s*ply\s(.*?)[\r\n]end_header[ \t]*(?:\r\n|\r|\n)", data)
    ):
        raise GeokrigeError("It has no complete PLY header. Export it again.")
    order, body = None, data[parts.end() :]
    elements: list[tuple[str, int, list[_Property]]] = []
    for keyword, *words in filter(None, map(str.split, re.split(r"[\r\n]", parts[1].decode("latin-1")))):
        if keyword == "format":
            order = _BYTE_ORDERS[words[0]]
        elif keyword == "element":
            elements.append((words[0], int(words[1]), []))
        elif keyword == "property":
            count = _type(words[1], order) if words[0] == "list" else None
            elements[-1][2].append(_Property(words[-1], _type(words[-2], order), count))
    if order is None:
        # Text is read as if it were a binary file in which every number is a double.
        body = np.array(body.split(), dtype=float).tobytes()
    contents, tables, start = Contents(), {}, 0
    for name, rows, properties in elements:
        if rows and properties:
            tables[name], start = _read_element(body, start, rows, properties)
        if rows and name in ("edge", "tristrips"):
            contents.skipped[(), "line" if name == "edge" else "list of triangle strips"] += rows
    if "face" in tables:
        vertices = np.column_stack([tables["vertex"][axis] for axis in "xyz"]).astype(float)
        faces = tables["face"]["vertex_index" if "vertex_index" in tables["face"] else "vertex_indices"]
        is_array = isinstance(faces, np.ndarray)
        contents.add_faces(
            (), vertices, faces.astype(np.intp) if is_array else [face.astype(np.intp) for face in faces]
        )
    return contents


def _type(name: str, order: str | None) -> np.dtype[Any]:
    return np.dtype(order + np.dtype(_TYPES.get(name, name)).str[1:] if order else float)


def _read_element(
    body: bytes, start: int, rows: int, properties: list[_Property]
) -> tuple[dict[str, Any], int]:
    """Return the values of each property, and the position after them."""
    first, end = _read_row(body, start, properties)
    # Usually all rows have lists of the same length, and can be read at once.
    fields: list[Any] = []
    for one, value in zip(properties, first, strict=True):
        fields += [(f"{one.name} count", one.counter)] * (one.counter is not None)
        fields.append((one.name, one.item, np.shape(value)))
    if (stop := start + rows * (end - start)) <= len(body):
        table = np.frombuffer(body, np.dtype(fields), rows, start)
        if not any(np.ptp(table[f"{one.name} count"]) for one in properties if one.counter is not None):
            return {one.name: table[one.name] for one in properties}, stop
    found = [first]
    for _ in range(rows - 1):
        row, end = _read_row(body, end, properties)
        found.append(row)
    return dict(zip((one.name for one in properties), zip(*found, strict=True), strict=True)), end


def _read_row(body: bytes, start: int, properties: list[_Property]) -> tuple[list[Any], int]:
    def take(kind: np.dtype[Any], count: int) -> Any:
        nonlocal start
        if count < 0 or (end := start + count * kind.itemsize) > len(body):
            raise GeokrigeError("It is cut off before its end. Export it again.")
        values, start = np.frombuffer(body, kind, count, start), end
        return values

    row = [
        take(one.item, 1)[0] if one.counter is None else take(one.item, int(take(one.counter, 1)[0]))
        for one in properties
    ]
    return row, start
