"""Kriging each piece of a raster's gaps from its surroundings."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats, in_three_dimensions
from geokrige.base.notices import Notice, collect_notices, notify, repeat, silenced
from geokrige.base.running import Progress, ordered_map
from geokrige.data.samples import Samples
from geokrige.data.space import SPHERE, Space
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.jobs import KrigingJob, compute_targets
from geokrige.kriging.layers import OutputLayers
from geokrige.kriging.preparation import prepare_problem
from geokrige.kriging.target_setup import is_quick_exactly
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.limits import Limits
from geokrige.model.marginal.transforms import Transform
from geokrige.model.mean import Mean
from geokrige.solvers.search import Search
from geokrige.targets.bitmap import Bitmap
from geokrige.targets.grid import Grid, Window
from geokrige.targets.targets import Targets, located
from geokrige.workflow.filling.class_gaps import LikeliestClass
from geokrige.workflow.filling.pieces import Division, Piece
from geokrige.workflow.filling.spool import Spool, as_records
from geokrige.workflow.filling.surroundings import surroundings
from geokrige.workflow.filling.survey import Survey

# Each small piece goes to one thread. All threads share a large piece, so that memory does not grow with the
# number of threads.
_SMALL_RIM, _SMALL_SIZE = 150, 2048
# A worker gets this many tiles of a piece at once, which limits the size of its answer.
_TILES_IN_A_CALL = 16


class GapTile(NamedTuple):
    window: Window
    #: Which of its cells are gaps of the piece, and which are wanted.
    own: Flags
    wanted: Flags


@dataclass(frozen=True)
class PieceKriging:
    """All that kriging one piece needs. It refers to no file, so it can be sent to a worker."""

    piece: Piece
    estimator: Estimator
    #: The class codes, if the cells are classes.
    codes: Floats | None
    grid: Grid
    space: Space

    def job(self) -> KrigingJob:
        self.estimator.settle(None)
        if self.codes is None:
            return KrigingJob(self.estimator, OutputLayers())
        return LikeliestClass(self.estimator, OutputLayers(), self.codes)

    def records(self, job: KrigingJob, tile: GapTile) -> NDArray[Any]:
        rows, columns = (np.argwhere(tile.own) + tile.window[:2]).T
        coords = self.space.enter(
            np.column_stack(self.grid.position(columns + 0.5, rows + 0.5)), self.grid.crs
        )
        centres = in_three_dimensions(coords).T
        layers, _ = compute_targets(job, Targets(centres, located(centres), clipped=~tile.wanted[tile.own]))
        return as_records(rows, columns, layers, self.piece.weights(rows, columns, blends=self.codes is None))


class Batch(NamedTuple):
    """Some tiles of the piece with this number."""

    number: int
    windows: list[Window]
    #: The share of the work, in squares.
    work: float


#: Each batch, with the records of each of its tiles.
Results = Generator[tuple[Batch, list[NDArray[Any]]], None, None]


def _on_a_worker(
    batch: Batch, kriging: PieceKriging, tiles: list[GapTile]
) -> tuple[Batch, list[NDArray[Any]], list[Notice]]:
    with silenced(), collect_notices() as notices:
        job = kriging.job()
        return batch, [kriging.records(job, tile) for tile in tiles], notices


@dataclass(frozen=True)
class GapKriging:
    survey: Survey
    division: Division
    wanted: Bitmap
    model: Model
    mean: Mean
    limits: Limits
    space: Space

    def run(self, spool: Spool, progress: Progress, scheduler: Any = None) -> None:
        """Krige what the spool does not hold yet. The order is fixed, because it decides the last bits."""
        pieces = self.division.pieces
        order = sorted(range(len(pieces)), key=lambda number: not _is_small(pieces[number]))
        with silenced(), collect_notices() as notices:
            total, done = sum(piece.size for piece in pieces), 0.0
            progress("kriging", 0, total)
            batches = (self._remaining(number, spool) for number in order)
            results = self._on_threads(batches) if scheduler is None else self._on_cluster(batches, scheduler)
            with closing(results):
                for batch, found in results:
                    for window, records in zip(batch.windows, found, strict=True):
                        spool.add(batch.number, window, records)
                    done += batch.work
                    progress("kriging", min(int(done), total), total)
            progress("kriging", total, total)
        # Thousands of pieces may give the same notice, so give each kind once.
        for notice in {notice.code: notice for notice in reversed(notices)}.values():
            notify(notice.code, notice.text)

    def _remaining(self, number: int, spool: Spool) -> Batch:
        piece = self.division.pieces[number]
        windows = [
            window
            for window in piece.tiles()
            if not spool.holds(number, window)
            and (self.division.cells(piece, window) & self.wanted.read(window)).any()
        ]
        return Batch(number, windows, piece.size)

    def _on_threads(self, batches: Iterable[Batch]) -> Results:
        def whole(batch: Batch) -> tuple[Batch, list[NDArray[Any]]]:
            estimate = self._estimating(batch.number) if batch.windows else None
            return batch, list(map(estimate, batch.windows)) if estimate else []

        for are_small, alike in groupby(batches, lambda batch: _is_small(self.division.pieces[batch.number])):
            if are_small:
                yield from ordered_map(whole, alike)
                continue
            for batch in (batch for batch in alike if batch.windows):
                found = ordered_map(self._estimating(batch.number), batch.windows)
                yield from ((part, [records]) for part, records in zip(_split(batch, 1), found, strict=True))

    def _on_cluster(self, batches: Iterable[Batch], scheduler: Any) -> Results:
        from geokrige.output.cluster import cluster_map

        def calls() -> Iterator[tuple[Batch, PieceKriging, list[GapTile]]]:
            for batch in (batch for batch in batches if batch.windows):
                kriging = self._kriging(self.division.pieces[batch.number])
                for part in _split(batch, _TILES_IN_A_CALL):
                    yield part, kriging, [self._tile(kriging.piece, window) for window in part.windows]

        with closing(cluster_map(_on_a_worker, calls(), scheduler)) as results:
            for batch, found, notices in results:
                repeat(notices)
                yield batch, found

    def _estimating(self, number: int) -> Callable[[Window], NDArray[Any]]:
        kriging = self._kriging(self.division.pieces[number])
        job = kriging.job()
        return lambda window: kriging.records(job, self._tile(kriging.piece, window))

    def _tile(self, piece: Piece, window: Window) -> GapTile:
        return GapTile(window, self.division.cells(piece, window), self.wanted.read(window))

    def _kriging(self, piece: Piece) -> PieceKriging:
        numbers, grid = surroundings(self.survey, self.division, piece), self.survey.grid
        # Advice on samples is about tables of points, and does not suit cells that were chosen here.
        with silenced():
            values, centres = self.limits.clip(self.survey.values(numbers)), self.survey.centres(numbers)
            if self.space.is_sphere:
                samples = Samples(centres, values, grid.crs, to_crs=SPHERE, nodata=())
            else:
                samples = Samples(self.space.enter(centres, grid.crs), values, nodata=())
            codes = np.unique(values) if self.survey.band.legend else None
            indicators = None if codes is None else (samples.values[:, None] == codes).astype(float)
            problem = prepare_problem(samples, self.mean, Transform(), indicators, self.limits)
        estimator = Estimator(problem, self.model, Search())
        if is_quick_exactly(
            len(problem), sum(self.division.cells(piece, tile).sum() for tile in piece.tiles())
        ):
            estimator = estimator.exact
        return PieceKriging(piece, estimator, codes, grid, self.space)


def _is_small(piece: Piece) -> bool:
    return piece.rim <= _SMALL_RIM and piece.size <= _SMALL_SIZE


def _split(batch: Batch, most: int) -> Iterator[Batch]:
    for start in range(0, len(batch.windows), most):
        windows = batch.windows[start : start + most]
        yield Batch(batch.number, windows, batch.work * len(windows) / len(batch.windows))
