"""Drillholes that the tests of several modules start from."""

import itertools

import numpy as np
import pandas as pd

import geokrige as gk
from geokrige.mining import read_drillholes
from tests.cases import COLLARS


def one_hole(assays=((0, 10, 1),), surveys=None, **options):
    assays = pd.DataFrame([("A", *row) for row in assays]).set_axis(
        ["BHID", "From (m)", "TO", "Au", "rock"][: 1 + len(assays[0])], axis=1
    )
    if surveys is not None:
        surveys = pd.DataFrame(
            [("A", *row) for row in surveys], columns=["hole_id", "Depth", "Azimuth", "Dip"]
        )
    return read_drillholes(collars=COLLARS, surveys=surveys, assays=assays, value="au", **options)


def run_plan(plan, **options):
    summary = gk.estimate(plan, overwrite=True, **options)
    return summary, pd.read_csv(plan["output"]["csv"])


_BOX_FACES = [(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)]


def box(low, high):
    """The twelve triangles of a box."""
    corners = np.array(list(itertools.product(*zip(low, high, strict=True))), dtype=float)
    return corners[[triangle for a, b, c, d in _BOX_FACES for triangle in ((a, b, c), (a, c, d))]]


def sheet(xs, ys, height):
    """The triangles of the surface z = height(x, y) over a grid."""
    x, y = np.meshgrid(np.asarray(xs, dtype=float), np.asarray(ys, dtype=float))
    nodes = np.dstack([x, y, height(x, y) + 0 * x])
    halves = (
        np.stack([nodes[:-1, :-1], corner, nodes[1:, 1:]], axis=2)
        for corner in (nodes[:-1, 1:], nodes[1:, :-1])
    )
    return np.concatenate([half.reshape(-1, 3, 3) for half in halves])


def write_obj(path, triangles):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in np.reshape(triangles, (-1, 3)).tolist()]
    lines += [f"f {first} {first + 1} {first + 2}" for first in range(1, len(lines), 3)]
    path.write_text("\n".join(lines) + "\n")
    return path
