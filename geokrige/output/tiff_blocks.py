"""GeoTIFFs that are filled by appending compressed blocks.

GDAL writes only the tags of the file. Each block is compressed where its tile is computed, and the blocks are
appended to the file in order. The table of their offsets is filled in last. Compression therefore runs on
every thread or worker, and an unfinished file is valid up to its last complete block.
"""

from __future__ import annotations

import os
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import rasterio
from numpy.typing import NDArray

from geokrige.output.profile import geotiff_profile
from geokrige.targets.grid import Grid, Window

_TILE_OFFSETS, _TILE_BYTE_COUNTS = 324, 325
_TIFF_TYPES = {3: "<u2", 4: "<u4", 16: "<u8"}


def block_side(tile_size: int) -> int:
    """The largest block side that divides the tile size."""
    return max(side for side in range(16, 513, 16) if tile_size % side == 0)


def compress_block(cells: NDArray[Any], side: int) -> bytes:
    """Compress with Deflate, after TIFF's floating-point predictor.

    The predictor sorts the bytes of each row by significance, and takes their differences.
    """
    if cells.shape != (side, side):
        cells = np.pad(cells, ((0, side - cells.shape[0]), (0, side - cells.shape[1])), mode="edge")
    size = cells.dtype.itemsize
    digits = np.ascontiguousarray(cells, f"<f{size}").view(np.uint8).reshape(side, side, size)
    planes = np.empty((side, size * side), dtype=np.uint8)
    for plane in range(size):
        planes[:, plane * side : (plane + 1) * side] = digits[:, :, size - 1 - plane]
    steps = planes.copy()
    steps[:, 1:] -= planes[:, :-1]
    # The differences are either runs of equal bytes or noise, so a search for longer matches would only cost
    # time.
    deflate = zlib.compressobj(1, strategy=zlib.Z_RLE)
    return deflate.compress(steps.data) + deflate.flush()


def compress_tile(bands: NDArray[Any], side: int) -> list[bytes]:
    """The blocks of (bands, rows, columns), in that order."""
    return [
        compress_block(band[top : top + side, left : left + side], side)
        for band in bands
        for top in range(0, band.shape[0], side)
        for left in range(0, band.shape[1], side)
    ]


class BlockFile:
    """A draft whose blocks are listed with `place`, whether they were appended now or by an earlier run."""

    def __init__(
        self, path: Path, grid: Grid, bands: int, dtype: str, side: int, are_heights: bool = False
    ) -> None:
        self.path, self.side = path, side
        profile = geotiff_profile(grid, bands, dtype, are_heights=are_heights)
        #: The header may be unable to hold it, so the finished file also needs `write_sidecar`.
        self.crs: str | None = profile["crs"]
        with rasterio.MemoryFile() as memory:
            layout = {"tiled": True, "blockxsize": side, "blockysize": side, "sparse_ok": True}
            memory.open(**profile, **layout, endianness="little").close()
            self._head = memory.read()
        self.end = len(self._head)
        self._table = np.zeros((2, bands, -(-grid.height // side), -(-grid.width // side)), dtype=np.uint64)
        path.touch()
        self.file: BinaryIO = path.open("r+b", buffering=0)

    def _write(self, place: int, data: bytes) -> None:
        self.file.seek(place)
        rest = memoryview(data)
        while rest:
            rest = rest[self.file.write(rest) :]

    def holds_next(self, size: int, checksum: int) -> bool:
        self.file.seek(self.end)
        data = self.file.read(size)
        return len(data) == size and zlib.crc32(data) == checksum

    def append(self, window: Window, data: bytes, sizes: Sequence[int]) -> None:
        self._write(self.end, data)
        self.place(window, sizes)

    def place(self, window: Window, sizes: Sequence[int]) -> None:
        rows, columns = (slice(part.start // self.side, -(-part.stop // self.side)) for part in window.slices)
        entries = self._table[:, :, rows, columns]
        ends = self.end + np.cumsum(sizes, dtype=np.int64)  # On Windows, numpy 1 would wrap at 2 GiB.
        entries[:] = np.reshape([ends - sizes, sizes], entries.shape)
        self.end = int(ends[-1])

    def finish(self) -> None:
        """Write the header and the table of blocks, which completes the GeoTIFF."""
        self.file.truncate(self.end)
        self._write(0, self._head)
        for tag, numbers in zip((_TILE_OFFSETS, _TILE_BYTE_COUNTS), self._table, strict=True):
            place, kind = _array_of(self._head, tag, numbers.size)
            assert numbers.max() <= np.iinfo(kind).max, "GDAL leaves room for the largest possible block"  # nosec B101
            self._write(place, numbers.astype(kind).tobytes())
        os.fsync(self.file.fileno())
        self.file.close()


def _array_of(head: bytes, wanted: int, length: int) -> tuple[int, str]:
    """Where a tag of the first directory keeps its numbers, and their type."""
    is_big = head[2] == 43
    word, width = ("Q", 8) if is_big else ("I", 4)
    (directory,) = struct.unpack_from(f"<{word}", head, width)
    (count,) = struct.unpack_from("<Q" if is_big else "<H", head, directory)
    for index in range(count):
        entry = directory + (8 if is_big else 2) + index * (4 + 2 * width)
        tag, code, found, pointer = struct.unpack_from(f"<HH{word}{word}", head, entry)
        if tag == wanted and found == length:
            kind = _TIFF_TYPES[code]
            return entry + 4 + width if length * np.dtype(kind).itemsize <= width else pointer, kind
    raise AssertionError(f"GDAL wrote no tag {wanted} with {length} numbers")
