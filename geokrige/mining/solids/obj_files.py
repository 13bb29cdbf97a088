"""Reading Wavefront OBJ files."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.mining.solids.faces import Contents, Names

_NOT_FACES = {
    "p": "point",
    "l": "line",
    "curv": "curve",
    "surf": "free-form surface",
    "call": "reference to another file",
}


def read_obj(data: bytes) -> Contents:
    """Read the faces, by their groups and their object. Textures, normals and materials have no use here."""
    text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    contents, vertices = Contents(), []
    faces: defaultdict[Names, list[list[int]]] = defaultdict(list)
    names: Names = ("default",)
    groups: list[str] = []
    title = begun = ""
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        line = begun + line.partition("#")[0].rstrip()
        if line.endswith("\\"):
            begun = line[:-1] + " "
            continue
        (keyword, *words), begun = line.split() or [""], ""
        try:
            if keyword == "v":
                # A weight or a colour may follow.
                x, y, z = map(float, words[:3])
                vertices.append((x, y, z))
            elif keyword in ("f", "fo"):
                # A negative index counts back from the last vertex so far. There is no index 0.
                corners = [int(word.partition("/")[0]) for word in words]
                faces[names].append([one + len(vertices) if one < 0 else one - 1 for one in corners])
        except ValueError:
            raise GeokrigeError(
                f"Line {number} is not a valid vertex or face: {line[:60]!r}. Export it again."
            ) from None
        if keyword in ("g", "o"):
            groups, title = (words, title) if keyword == "g" else (groups, " ".join(words))
            # By the standard, "g a b" names two groups. But many programs write one name with a space.
            names = tuple(filter(None, [" ".join(groups), *groups, title])) or ("default",)
        elif keyword in _NOT_FACES:
            contents.skipped[names, _NOT_FACES[keyword]] += 1
    points = np.array(vertices, dtype=float).reshape(-1, 3)
    for names, own in faces.items():
        contents.add_faces(names, points, own)
    return contents
