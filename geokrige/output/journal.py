"""The journal from which an unfinished raster is resumed. It has a header, and a line for each tile.

A line is valid only if the bytes of its tile are in the draft files. Resuming therefore does not depend on
the order in which the system writes to disk.
"""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.io.drift_sources import drift_rasters
from geokrige.io.rasters import source_files
from geokrige.io.staging import draft_of
from geokrige.model.problem import Problem
from geokrige.output.band_statistics import Statistics
from geokrige.output.tiff_blocks import BlockFile
from geokrige.output.tiles import PackedLayer, PackedTile
from geokrige.targets.cells import Cells
from geokrige.targets.grid import Window


def fingerprint(settings: Mapping[str, Any], problems: Sequence[Problem], cells: Cells) -> dict[str, str]:
    """A digest of each input that affects the result."""
    arrays = []
    for problem in problems:
        arrays += [problem.coords, problem.scores, problem.errors, problem.covariates, problem.values]
        arrays += [] if (groups := problem.samples.groups) is None else [groups[problem.order].astype(str)]
        arrays += problem.gradients or ()
        arrays += [problem.local_anisotropy.directions(problem.points)] if problem.local_anisotropy else []
    parts = {
        "samples": b"".join(np.ascontiguousarray(array).tobytes() for array in arrays),
        "mask": cells.mask.digest() if cells.mask else b"",
        "drift rasters": repr(
            [
                _stamp(path)
                for surface in drift_rasters(problems[0].mean).values()
                for path in source_files(surface.path)
            ]
        ).encode(),
        **{name: json.dumps(value).encode() for name, value in settings.items()},
    }
    return {name: hashlib.sha256(data).hexdigest() for name, data in parts.items()}


def _stamp(path: str) -> tuple[int, int] | None:
    with suppress(OSError):  # A GDAL source need not be a file.
        return os.path.getsize(path), os.stat(path).st_mtime_ns
    return None


class Journal:
    def __init__(self, output: Path) -> None:
        self.output, self.path = output, draft_of(output).with_name("journal")

    def head(self) -> dict[str, Any] | None:
        """The header that describes the unfinished run, or None if there is no such run."""
        with suppress(OSError, ValueError), self.path.open("rb") as file:
            return dict(json.loads(file.readline()))
        return None

    def may_overwrite(self, overwrite: bool, resume: bool) -> bool:
        """Whether files may be replaced. A resumed run keeps the permission that it was started with."""
        return bool(overwrite or (resume and (self.head() or {}).get("overwrite")))

    def require_same(self, digests: Mapping[str, str]) -> None:
        before = (self.head() or {}).get("digests", digests)
        if changed := [name for name in {**digests, **before} if before.get(name) != digests.get(name)]:
            raise GeokrigeError(
                f"The unfinished run for {self.output} differs from this one in: {', '.join(changed)}. "
                f"Repeat its command exactly, or leave out {option('resume', True)} to start again."
            )

    def start(self, head: Mapping[str, Any]) -> None:
        self.path.write_bytes(json.dumps(head).encode() + b"\n")

    def add(self, tile: PackedTile) -> None:
        layers = [[zlib.crc32(layer.data), layer.sizes, layer.statistics] for layer in tile.layers]
        with self.path.open("ab") as file:
            file.write(json.dumps([tile.window, tile.counts, layers]).encode() + b"\n")

    def recover(self, files: Sequence[BlockFile]) -> Iterator[PackedTile]:
        """Yield the tiles that are complete in the files, without their data. Later entries are removed."""
        with self.path.open("r+b") as journal:
            end = len(journal.readline())
            for line in journal:
                try:
                    window, counts, layers = json.loads(line)
                except ValueError:
                    break
                pairs = list(zip(files, layers, strict=True))
                if not line.endswith(b"\n") or not all(
                    file.holds_next(sum(sizes), crc) for file, (crc, sizes, _) in pairs
                ):
                    break
                end += len(line)
                for file, (_, sizes, _) in pairs:
                    file.place(Window(*window), sizes)
                found = [
                    PackedLayer(b"", sizes, [Statistics(*band) for band in bands])
                    for _, sizes, bands in layers
                ]
                yield PackedTile(Window(*window), Counter(counts), found)
            journal.truncate(end)
