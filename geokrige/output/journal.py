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
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from geokrige.base.errors import Cancelled, GeokrigeError, Interrupted
from geokrige.base.notices import notify, option
from geokrige.io.drift_sources import drift_rasters
from geokrige.io.rasters import source_files
from geokrige.io.staging import draft_of, staged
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
        "drift rasters": stamps(surface.path for surface in drift_rasters(problems[0].mean).values()),
    }
    return digests_of(parts, settings)


def digests_of(parts: Mapping[str, bytes], settings: Mapping[str, Any]) -> dict[str, str]:
    parts = {**parts, **{name: json.dumps(value).encode() for name, value in settings.items()}}
    return {name: hashlib.sha256(data).hexdigest() for name, data in parts.items()}


def stamps(rasters: Iterable[str]) -> bytes:
    """The size and the date of each file of these rasters."""
    return repr([_stamp(path) for raster in rasters for path in source_files(raster)]).encode()


def _stamp(path: str) -> tuple[int, int] | None:
    with suppress(OSError):  # A GDAL source need not be a file.
        return os.path.getsize(path), os.stat(path).st_mtime_ns
    return None


class Journal:
    def __init__(self, output: Path) -> None:
        self.output, self.path = output, draft_of(output).with_name("journal")
        #: Whether the drafts hold work that a later run could continue.
        self.is_worth_keeping = False
        self._overwrite = self._resume = self._has_begun = False

    @contextmanager
    def drafts(self, paths: Sequence[Path], overwrite: bool, resume: bool) -> Iterator[list[Path]]:
        """Like `staged`, but the drafts of an interrupted run are kept, so that it can be resumed."""
        self._overwrite, self._resume = self.may_overwrite(overwrite, resume), resume
        with staged(
            paths, overwrite=self._overwrite, keep_earlier=True, is_kept=lambda: self.is_worth_keeping
        ) as drafts:
            self.is_worth_keeping = self.head() is not None
            try:
                yield drafts
            except (Cancelled, GeokrigeError) as failure:
                # A refusal that comes before `begin` must not cost the work of the earlier run.
                self.is_worth_keeping &= resume or isinstance(failure, Interrupted) or not self._has_begun
                raise
            except OSError as failure:
                advice = f" The tiles so far are kept: repeat the command with {option('resume', True)}."
                raise GeokrigeError(
                    f"Cannot write {self.output}: {failure.strerror or failure}."
                    + advice * self.is_worth_keeping
                ) from None

    def begin(self, digests: Mapping[str, str], **head: Any) -> dict[str, Any] | None:
        """Call it inside `drafts`. Return the header of the run to continue, or None after a new start."""
        earlier, self._has_begun = self.head(), True
        if earlier and self._resume:
            self.require_same(digests)
            return earlier
        if earlier:
            notify(
                "draft-discarded",
                f"An unfinished run for {self.output} is discarded. {option('resume', True)} would have "
                "continued it.",
            )
        elif self._resume:
            notify(
                "nothing-to-resume",
                f"There is no unfinished run for {self.output}, so this one starts from the beginning.",
            )
        self.is_worth_keeping = False
        self.start({"digests": digests, **head, "overwrite": self._overwrite})
        return None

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
