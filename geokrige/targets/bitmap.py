"""A flag for each cell of a large raster, compressed block by block."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Iterator

import numpy as np

from geokrige.base.arrays import Flags, Indices
from geokrige.targets.grid import Window

BLOCK_SIDE = 256


def block_window(row: int, column: int) -> Window:
    """The cells of the block in this row and column of blocks."""
    return Window(row * BLOCK_SIDE, column * BLOCK_SIDE, BLOCK_SIDE, BLOCK_SIDE)


def block_keys(window: Window) -> Iterator[tuple[int, int]]:
    """The rows and columns of the blocks that a window touches."""
    top, left, height, width = window
    for row in range(max(top, 0) // BLOCK_SIDE, -(-(top + height) // BLOCK_SIDE)):
        for column in range(max(left, 0) // BLOCK_SIDE, -(-(left + width) // BLOCK_SIDE)):
            yield row, column


def by_block(rows: Indices, columns: Indices) -> Iterator[tuple[tuple[int, int], Indices]]:
    """Each block that holds some of these cells, and their places in the list."""
    keys = (rows // BLOCK_SIDE).astype(np.int64) << 32 | columns // BLOCK_SIDE
    order = np.argsort(keys, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else ():
        yield divmod(int(keys[members[0]]), 1 << 32), members


class Bitmap:
    """A compressed flag for each cell of a raster.

    It is small enough to keep in memory, and to send to a worker that cannot open the raster.

    Cells beyond the raster's edge are not set.
    """

    def __init__(self) -> None:
        self._blocks: dict[tuple[int, int], bytes] = {}
        #: How many cells are set.
        self.count = 0

    def add(self, top: int, left: int, flags: Flags) -> None:
        """Store a part that starts on a block's corner."""
        for row, column in block_keys(Window(0, 0, *flags.shape)):
            if (part := flags[block_window(row, column).slices]).any():
                block = np.zeros((BLOCK_SIDE, BLOCK_SIDE), dtype=bool)
                block[: part.shape[0], : part.shape[1]] = part
                key = row + top // BLOCK_SIDE, column + left // BLOCK_SIDE
                self._blocks[key] = zlib.compress(np.packbits(block).tobytes(), 1)
                self.count += int(np.count_nonzero(part))

    def _block(self, key: tuple[int, int]) -> Flags:
        packed = np.frombuffer(zlib.decompress(self._blocks[key]), dtype=np.uint8)
        return np.unpackbits(packed).view(bool).reshape(BLOCK_SIDE, BLOCK_SIDE)

    def _parts(self, window: Window) -> Iterator[tuple[Window, Flags]]:
        for key in filter(self._blocks.__contains__, block_keys(window)):
            block = block_window(*key)
            shared = block.overlap(window)
            yield shared, self._block(key)[shared.within(block).slices]

    def read(self, window: Window) -> Flags:
        flags = np.zeros((window.height, window.width), dtype=bool)
        for shared, part in self._parts(window):
            flags[shared.within(window).slices] = part
        return flags

    def any_in(self, window: Window) -> bool:
        return any(part.any() for _, part in self._parts(window))

    def at(self, rows: Indices, columns: Indices) -> Flags:
        """The flags of cells whose rows and columns are not negative."""
        flags = np.zeros(len(rows), dtype=bool)
        for key, members in by_block(rows, columns):
            if key in self._blocks:
                flags[members] = self._block(key)[rows[members] % BLOCK_SIDE, columns[members] % BLOCK_SIDE]
        return flags

    def digest(self) -> bytes:
        found = hashlib.sha256()
        for key, data in sorted(self._blocks.items()):
            found.update(repr(key).encode() + data)
        return found.digest()
