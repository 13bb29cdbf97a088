"""The jobs that are timed. To add a job, add an entry to `JOBS`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

import geokrige as gk

Array = NDArray[np.float64]

#: Metres along each side of the square that the samples and the grid cover.
SIDE = 10_000.0
#: A block is averaged over this many nodes along each axis.
NODES = 4


@dataclass(frozen=True)
class Job:
    """Ordinary kriging of uniformly scattered samples onto a square grid, with variances."""

    title: str
    sample_count: int
    cells_a_side: int
    model: gk.Model
    neighbours: int
    support: Literal["point", "block"]

    @property
    def cell_size(self) -> float:
        return SIDE / self.cells_a_side

    @property
    def cell_count(self) -> int:
        return self.cells_a_side**2

    def samples(self) -> tuple[Array, Array]:
        """Coordinates and values, the same at every call."""
        random = np.random.default_rng(1)
        coords = random.uniform(0, SIDE, (self.sample_count, 2))
        waves = np.sin(coords[:, 0] / 400) + np.cos(coords[:, 1] / 550)
        return coords, waves + random.normal(0, 0.3, self.sample_count)

    def spread_cells(self, count: int) -> NDArray[np.intp]:
        """Return the flat indices of about `count` cells, in whole rows spread evenly over the grid."""
        side = self.cells_a_side
        row_count = min(max(count // side, 1), side)
        rows = (2 * np.arange(row_count) + 1) * side // (2 * row_count)
        return (rows[:, None] * side + np.arange(side)).ravel()

    def centres(self, cells: NDArray[np.intp]) -> Array:
        """The centres of cells given by flat index, north row first."""
        rows, columns = np.divmod(cells, self.cells_a_side)
        return np.column_stack([(columns + 0.5) * self.cell_size, SIDE - (rows + 0.5) * self.cell_size])


REFERENCE = Job(
    title="10,000 samples onto 2000 × 2000 points",
    sample_count=10_000,
    cells_a_side=2000,
    model=gk.Nugget(0.1) + gk.Spherical(partial_sill=1, ranges=1500),
    neighbours=32,
    support="point",
)

JOBS = {
    "point": REFERENCE,
    "block": replace(REFERENCE, title="10,000 samples onto 2000 × 2000 blocks", support="block"),
    "dense": replace(
        REFERENCE, title="100,000 samples onto 1000 × 1000 points", sample_count=100_000, cells_a_side=1000
    ),
}
