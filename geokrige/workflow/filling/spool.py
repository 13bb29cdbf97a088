"""The estimates of the pieces, kept on disk until the rasters are written tile by tile."""

from __future__ import annotations

import struct
import zlib
from collections import defaultdict
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Indices
from geokrige.kriging.layers import Layers
from geokrige.targets.bitmap import BLOCK_SIDE, Bitmap, block_keys, block_window
from geokrige.targets.grid import Window
from geokrige.targets.status import Status, is_estimated

_RECORD = np.dtype(
    [("row", "u1"), ("column", "u1"), ("status", "u1"), ("prediction", "f8"), ("variance", "f8")]
)
RECORD_BYTES = _RECORD.itemsize
# The number of the piece, the row and the column of the block, and the number of records. A checksum follows.
_HEAD = struct.Struct("<4I")


def _key(tile: Window) -> tuple[int, int]:
    return tile.row // BLOCK_SIDE, tile.column // BLOCK_SIDE


def _checksum(head: bytes, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(head)).to_bytes(4, "little")


def as_records(rows: Indices, columns: Indices, layers: Layers, weights: Floats) -> NDArray[Any]:
    """One piece's weighted share in the cells of one tile."""
    records = np.empty(len(rows), _RECORD)
    records["row"], records["column"] = rows % BLOCK_SIDE, columns % BLOCK_SIDE
    records["status"] = layers["status"]
    for name in ("prediction", "variance"):
        records[name] = weights * layers[name]
    return records[layers["status"] != Status.MASKED]


class Spool:
    """A file of entries, each with the records of one piece in one tile. A later run can continue it."""

    def __init__(self, file: IO[bytes]) -> None:
        """Keep the entries that the file holds already, up to the first one that is damaged."""
        self._file = file
        self._places: dict[tuple[int, int], dict[int, tuple[int, int]]] = defaultdict(dict)
        end = 0
        while len(head := file.read(_HEAD.size + 4)) == _HEAD.size + 4:
            piece, row, column, count = _HEAD.unpack_from(head)
            size = min(count, BLOCK_SIDE**2) * RECORD_BYTES
            if _checksum(head[:-4], file.read(size)) != head[-4:]:
                break
            self._places[row, column][piece] = end + len(head), size
            end = file.tell()
        file.seek(end)
        file.truncate()

    def holds(self, piece: int, tile: Window) -> bool:
        return piece in self._places.get(_key(tile), ())

    def add(self, piece: int, tile: Window, records: NDArray[Any]) -> None:
        head, data = _HEAD.pack(piece, *_key(tile), len(records)), records.tobytes()
        self._file.write(head + _checksum(head, data))
        self._places[_key(tile)][piece] = self._file.tell(), len(data)
        self._file.write(data)
        self._file.flush()

    def add_constant(self, value: float, cells: Bitmap, whole: Window) -> None:
        """Give these cells of the raster one value, with a variance of 0."""
        for key in block_keys(whole):
            rows, columns = np.nonzero(cells.read(tile := block_window(*key)))
            if count := len(rows):
                layers: Layers = {
                    "prediction": np.full(count, value),
                    "variance": np.zeros(count),
                    "status": np.full(count, Status.OK, dtype=np.uint8),
                }
                self.add(0, tile, as_records(rows, columns, layers, np.ones(count)))

    def blended(self, key: tuple[int, int]) -> Layers | None:
        """The layers of a whole block, or None if nothing was estimated there.

        Call it after the last `add`.
        """
        if key not in self._places:
            return None
        shape = BLOCK_SIDE, BLOCK_SIDE
        layers: Layers = {"prediction": np.zeros(shape), "variance": np.zeros(shape)}
        status = np.full(shape, Status.MASKED, dtype=np.uint8)
        for start, size in self._places[key].values():
            self._file.seek(start)
            records = np.frombuffer(self._file.read(size), _RECORD)
            cells = records["row"], records["column"]
            for name, layer in layers.items():
                layer[cells] += records[name]
            # Where pieces overlap, the worse status is kept.
            before, new = status[cells], records["status"]
            status[cells] = np.where(
                (before == Status.MASKED) | (is_estimated(before) & (new != 0)), new, before
            )
        for layer in layers.values():
            layer[~is_estimated(status)] = np.nan
        return {**layers, "status": status}
