"""The estimates of the pieces, kept on disk until the rasters are written tile by tile."""

from __future__ import annotations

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


def as_records(rows: Indices, columns: Indices, layers: Layers, weights: Floats) -> NDArray[Any]:
    """One piece's weighted share in the cells of one tile."""
    records = np.empty(len(rows), _RECORD)
    records["row"], records["column"] = rows % BLOCK_SIDE, columns % BLOCK_SIDE
    records["status"] = layers["status"]
    for name in ("prediction", "variance"):
        records[name] = weights * layers[name]
    return records[layers["status"] != Status.MASKED]


class Spool:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)

    def add(self, tile: Window, records: NDArray[Any]) -> None:
        key = tile.row // BLOCK_SIDE, tile.column // BLOCK_SIDE
        self._places[key].append((self._file.tell(), records.nbytes))
        self._file.write(records.tobytes())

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
                self.add(tile, as_records(rows, columns, layers, np.ones(count)))

    def blended(self, key: tuple[int, int]) -> Layers | None:
        """The layers of a whole block, or None if nothing was estimated there.

        Call it after the last `add`.
        """
        if key not in self._places:
            return None
        shape = BLOCK_SIDE, BLOCK_SIDE
        layers: Layers = {"prediction": np.zeros(shape), "variance": np.zeros(shape)}
        status = np.full(shape, Status.MASKED, dtype=np.uint8)
        for start, size in self._places[key]:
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
