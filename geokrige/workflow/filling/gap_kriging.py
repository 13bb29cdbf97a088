"""Kriging each piece of a raster's gaps from its surroundings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Indices, in_three_dimensions
from geokrige.base.notices import collect_notices, notify, silenced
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
from geokrige.targets.grid import Window
from geokrige.targets.targets import Targets, located
from geokrige.workflow.filling.class_gaps import LikeliestClass
from geokrige.workflow.filling.pieces import Division, Piece
from geokrige.workflow.filling.spool import Spool, as_records
from geokrige.workflow.filling.surroundings import surroundings
from geokrige.workflow.filling.survey import Survey

# Each small piece goes to one thread. All threads share a large piece, so that memory does not grow with the
# number of threads.
_SMALL_RIM, _SMALL_SIZE = 150, 2048


@dataclass(frozen=True)
class GapKriging:
    survey: Survey
    division: Division
    wanted: Bitmap
    model: Model
    mean: Mean
    limits: Limits
    space: Space

    def run(self, spool: Spool, progress: Progress) -> None:
        with silenced(), collect_notices() as notices:
            total, done = sum(piece.size for piece in self.division.pieces), 0.0
            progress("kriging", 0, total)
            for work, results in self._results():
                for tile, records in results:
                    spool.add(tile, records)
                done += work
                progress("kriging", min(int(done), total), total)
            progress("kriging", total, total)
        # Thousands of pieces may give the same notice, so give each kind once.
        for notice in {notice.code: notice for notice in reversed(notices)}.values():
            notify(notice.code, notice.text)

    def _results(self) -> Iterator[tuple[float, list[tuple[Window, NDArray[Any]]]]]:
        """Yield the results in a fixed order, each with the amount of work in squares."""

        def is_small(piece: Piece) -> bool:
            return piece.rim <= _SMALL_RIM and piece.size <= _SMALL_SIZE

        yield from ordered_map(self._whole, filter(is_small, self.division.pieces))
        for piece in self.division.pieces:
            if not is_small(piece) and (tiles := self._tiles(piece)):
                for result in ordered_map(partial(self._estimate, self._job(piece), piece), tiles):
                    yield piece.size / len(tiles), [result]

    def _whole(self, piece: Piece) -> tuple[float, list[tuple[Window, NDArray[Any]]]]:
        if not (tiles := self._tiles(piece)):
            return piece.size, []
        job = self._job(piece)
        return piece.size, [self._estimate(job, piece, tile) for tile in tiles]

    def _tiles(self, piece: Piece) -> list[Window]:
        return [
            tile
            for tile in piece.tiles()
            if (self.division.cells(piece, tile) & self.wanted.read(tile)).any()
        ]

    def _coords(self, numbers: Indices) -> Floats:
        return self.space.enter(self.survey.centres(numbers), self.survey.grid.crs)

    def _job(self, piece: Piece) -> KrigingJob:
        numbers = surroundings(self.survey, self.division, piece)
        # Advice on samples is about tables of points, and does not suit cells that were chosen here.
        with silenced():
            values = self.limits.clip(self.survey.values(numbers))
            if self.space.is_sphere:
                samples = Samples(
                    self.survey.centres(numbers), values, self.survey.grid.crs, to_crs=SPHERE, nodata=()
                )
            else:
                samples = Samples(self._coords(numbers), values, nodata=())
            codes, indicators = np.unique(values), None
            if self.survey.band.legend:
                indicators = (samples.values[:, None] == codes).astype(float)
            problem = prepare_problem(samples, self.mean, Transform(), indicators, self.limits)
        estimator = Estimator(problem, self.model, Search())
        if is_quick_exactly(
            len(problem), sum(self.division.cells(piece, tile).sum() for tile in piece.tiles())
        ):
            estimator = estimator.exact
        estimator.settle(None)
        return (
            KrigingJob(estimator, OutputLayers())
            if indicators is None
            else LikeliestClass(estimator, OutputLayers(), codes)
        )

    def _estimate(self, job: KrigingJob, piece: Piece, tile: Window) -> tuple[Window, NDArray[Any]]:
        own = self.division.cells(piece, tile)
        rows, columns = (np.argwhere(own) + tile[:2]).T
        centres = in_three_dimensions(self._coords(self.survey.numbers(rows, columns))).T
        layers, _ = compute_targets(
            job, Targets(centres, located(centres), clipped=~self.wanted.read(tile)[own])
        )
        weights = piece.weights(rows, columns, blends=self.survey.band.legend is None)
        return tile, as_records(rows, columns, layers, weights)
