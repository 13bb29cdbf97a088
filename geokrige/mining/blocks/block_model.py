"""The geometry of a regular block model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.model.covariance.anisotropy import axes

MAX_BLOCKS = 2_000_000_000
_SLAB = 65_536


@dataclass(frozen=True)
class BlockModel:
    """A regular 3D grid of blocks. Use it to convert between block numbers and coordinates.

    The blocks are numbered from 0 along x, then y, then z upward. This is the order that GSLIB uses.

    Attributes:
        origin: The x, y and z of the outer corner of the first block. It is not the centre of that block.
        size: The size of a block along x, y and z.
        count: The number of blocks along each axis.
        azimuth: The azimuth of the model's y axis, in degrees clockwise from north. The model is rotated
            about its origin. Default: 0.

    Examples:
        >>> blocks = gk.mining.BlockModel((0, 0, 0), (10, 10, 5), (4, 3, 2))
        >>> len(blocks)
        24
    """

    origin: tuple[float, ...]
    size: tuple[float, ...]
    count: tuple[int, ...]
    _: KW_ONLY
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        for name in ("origin", "size", "count"):
            given: Any = getattr(self, name)
            if not isinstance(given, list | tuple | np.ndarray) or len(given) != 3:
                raise GeokrigeError(
                    f"The blocks' {name} must be three numbers, for x, y and z, not {given!r}."
                )
            title, above = f"The blocks' {name}", 0 if name == "size" else None
            checked = (
                require_count(title, one) if name == "count" else require_number(title, one, above=above)
                for one in given
            )
            object.__setattr__(self, name, tuple(checked))
        object.__setattr__(self, "azimuth", require_number("The blocks' azimuth", self.azimuth))
        if max(map(abs, (*self.origin, *self.size))) > 1e12 or min(self.size) < 1e-9:
            raise GeokrigeError(
                "The blocks' origin or size is too large or too small for a mine grid. Check their unit."
            )
        if math.prod(self.count) > MAX_BLOCKS:
            raise GeokrigeError(
                f"{' × '.join(f'{count:,}' for count in self.count)} blocks exceed the limit of "
                f"{MAX_BLOCKS:,}. Use larger blocks, or split the model."
            )

    def __len__(self) -> int:
        return math.prod(self.count)

    def indices(self, numbers: Integers) -> Integers:
        """Find the position of blocks in the grid.

        Args:
            numbers: An array of block numbers, counted from 0.

        Returns:
            An array of shape (blocks, 3) with the indices i, j and k, counted from 0.
        """
        return np.column_stack(np.unravel_index(numbers, self.count, order="F"))

    def centres(self, numbers: Integers) -> Floats:
        """Find the coordinates of the centres of blocks.

        Args:
            numbers: An array of block numbers, counted from 0.

        Returns:
            An array of shape (blocks, 3) with the x, y and z of each centre.
        """
        return self.origin + ((self.indices(numbers) + 0.5)[:, :, None] * block_edges(self)).sum(axis=1)

    def locate(self, points: Floats) -> Floats:
        """Find where points lie in the grid. Use it to see which block contains a point.

        Args:
            points: An array of shape (n, 3) with the x, y and z of each point.

        Returns:
            An array of shape (n, 3) with fractional indices. The first block runs from 0 to 1 along each
                axis.
        """
        return (points - self.origin) @ block_axes(self).T / self.size


def block_axes(blocks: BlockModel) -> Floats:
    """Return the model's x, y and z axes as unit vectors, one per row."""
    along, left, up = axes((blocks.azimuth,))
    return np.array([-left, along, up]) + 0.0  # −0 becomes 0


def block_edges(blocks: BlockModel) -> Floats:
    """Return the three edges of a block as vectors, one per row."""
    return block_axes(blocks) * np.array(blocks.size)[:, None]


def slabs_of(blocks: BlockModel) -> Iterator[range]:
    """Yield ranges of block numbers. Each range covers whole benches, or whole rows of one bench."""
    row, bench = blocks.count[0], blocks.count[0] * blocks.count[1]
    unit, whole = (bench, len(blocks)) if bench <= _SLAB else (row, bench)
    step = max(1, _SLAB // unit) * unit
    for first in range(0, len(blocks), whole):
        for start in range(first, first + whole, step):
            yield range(start, min(start + step, first + whole))
