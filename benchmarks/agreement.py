"""Checks that another package (a peer) did the same job as geokrige, so that their speeds can be compared."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from jobs import Array, Job
from runners.common import Run

TOLERANCE = 1e-8


class Disagreement(Exception):
    """A peer's answers differ from geokrige's."""


def require_agreement(job: Job, ours: Run, peer: str, theirs: Run, cells: NDArray[np.intp]) -> float:
    """Return the largest difference at the peer's cells, relative to the scale. Raise if it is too large."""
    settled = ~_last_neighbour_ties(job, job.centres(cells))
    largest = 0.0
    for quantity in ("prediction", "variance"):
        expected, actual = getattr(theirs, quantity)[settled], getattr(ours, quantity)[cells][settled]
        difference = np.abs(actual - expected) / np.nanmax(np.abs(expected))
        # The test is negated, so that a NaN on either side counts as wrong.
        wrong = ~(difference <= TOLERANCE)
        if wrong.any():
            worst = difference.argmax()
            row, column = divmod(int(cells[settled][worst]), job.cells_a_side)
            raise Disagreement(
                f"{job.title}: {peer} and geokrige differ in {quantity} at {wrong.sum():,} of {wrong.size:,} "
                f"cells. At row {row}, column {column} they have {expected[worst]} and {actual[worst]}."
            )
        largest = max(largest, float(difference.max()))
    return largest


def _last_neighbour_ties(job: Job, centres: Array) -> NDArray[np.bool_]:
    """Find near ties for the last neighbour.

    gstat ranks distances in single precision, so it may pick another neighbour at a few cells in a million.
    """
    coords, _ = job.samples()
    distances, _ = KDTree(coords).query(centres, k=[job.neighbours, job.neighbours + 1], workers=-1)
    last, first_left_out = distances.T
    return first_left_out - last <= np.finfo(np.float32).eps * last
