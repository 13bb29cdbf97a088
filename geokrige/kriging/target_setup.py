"""Convert the caller's targets to cells or features, and check them against the model and the search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geokrige.base.errors import GeokrigeError, require_type
from geokrige.base.notices import notify, option
from geokrige.base.running import Progress
from geokrige.checks.search import check_blocks, check_cells, check_polygons
from geokrige.checks.targets import (
    check_block_nodes,
    check_polygon_nodes,
    check_remoteness,
    report_ignored,
)
from geokrige.data.classes import Classes
from geokrige.data.samples import Samples
from geokrige.io.rasters import Surface
from geokrige.kriging.estimator import MAX_TRANSFORMED_NODES, Estimator
from geokrige.model.mean import Mean
from geokrige.solvers.default_search import SMALL_SET, is_default_search, search_for_polygons, suited_search
from geokrige.solvers.search import MAX_GLOBAL_SAMPLES, MAX_NEIGHBOURS, most_neighbours, takes_all
from geokrige.targets.cells import Cells
from geokrige.targets.features import feature_targets
from geokrige.targets.grid import Grid
from geokrige.targets.reach import clip_far
from geokrige.targets.targets import MAX_NODES, Targets, node_counts

#: The number of floating-point operations that take about a second.
QUICK_WORK = 3e10
# A polygon with more samples has so small an error that the exact solver is preferred.
_MOST_INSIDE = 600


@dataclass(frozen=True)
class TargetOptions:
    """The keywords that describe the targets. See `Kriging.predict` for their meaning."""

    support: str | None = None
    discretize: int | Sequence[int] | None = None
    block_size: float | Sequence[float] | None = None
    mask: Any = None
    elevation: float | None = None
    crs: Any = None
    covariates: Mapping[str, ArrayLike | Classes] | None = None
    max_distance: float | None = None


def prepare_targets(
    estimator: Estimator, targets: Any, target_options: TargetOptions, progress: Progress | None = None
) -> tuple[Estimator, Cells | Targets]:
    """Return an estimator and the targets. The estimator is a new one if another search suits them better."""
    if isinstance(targets, Grid):
        return estimator, prepare_cells(estimator, targets, target_options, progress)
    return prepare_features(estimator, targets, target_options, progress)


def prepare_cells(
    estimator: Estimator, grid: Grid, target_options: TargetOptions, progress: Progress | None = None
) -> Cells:
    cells = cells_for(estimator.problem.samples, estimator.problem.mean, grid, target_options)
    check_against_cells(estimator, cells, progress)
    return cells


def cells_for(samples: Samples, mean: Mean, grid: Grid, target_options: TargetOptions) -> Cells:
    """Return the grid's cells. Raise an error if the mean cannot be evaluated on them. No model is needed."""
    require_type(grid, Grid, "A raster needs a Grid, such as Grid.around(samples)")
    if (
        target_options.block_size is not None
        or target_options.crs is not None
        or target_options.covariates is not None
    ):
        raise GeokrigeError(
            "block_size, crs and covariates apply only to points. A grid has its own cells and CRS, so leave "
            "them out."
        )
    if columns := list(mean.columns):
        raise GeokrigeError(
            f"{columns[0]!r} is a column of the samples, which a grid's cells do not have. Give it as a "
            f"raster, as in {option('drift', f'{columns[0]}=RASTER')}, or estimate points that have the "
            f"column, with {option('at')}."
        )
    cells = Cells(
        grid,
        samples,
        support=target_options.support,
        discretize=target_options.discretize,
        mask=target_options.mask,
        elevation=target_options.elevation,
        max_distance=target_options.max_distance,
    )
    check_remoteness(cells.outline(), samples, "The grid's cells")
    for covariate in mean.covariates:
        if covariate.column and isinstance(covariate.function, Surface):
            cells.take_cell_means(covariate.name, covariate.function)
    if cells.support != "block":
        _check_unused_nodes(target_options)
    return cells


def require_drift_on(cells: Cells, samples: Samples, mean: Mean) -> None:
    for covariate in mean.covariates:
        if not isinstance(surface := covariate.function, Surface):
            continue
        covered = samples.coords[np.isfinite(surface(samples.cartesian))]
        # A raster that covers no sample causes its own error later. A raster that covers some samples may be
        # smaller than the spacing of the test points, so those samples are tested too.
        is_refused_later = not len(covered) and not covariate.column
        if not (
            is_refused_later
            or cells.holds_any(covered, samples.crs)
            or np.isfinite(surface(cells.outline(side=65))).any()
        ):
            raise GeokrigeError(
                f"The raster {surface.path} has no value on the grid. Check its extent and its CRS."
            )


def check_against_cells(estimator: Estimator, cells: Cells, progress: Progress | None) -> None:
    samples = estimator.problem.samples
    estimator.settle(progress)
    check_cells(cells, samples, most_neighbours(estimator.search, len(samples)))
    if cells.support == "block":
        check_block_nodes(
            estimator.model, cells.middle_edges @ np.eye(2, samples.dimension), cells.counts, "cells"
        )


def prepare_features(
    estimator: Estimator, source: Any, target_options: TargetOptions, progress: Progress | None = None
) -> tuple[Estimator, Targets]:
    if target_options.mask is not None:
        raise GeokrigeError(
            f"{option('mask')} applies only to the cells of a grid. Leave it out for other targets."
        )
    problem, samples = estimator.problem, estimator.problem.samples
    most_nodes = MAX_TRANSFORMED_NODES if problem.is_transformed else MAX_NODES
    shape = {
        name: value for name, value in vars(target_options).items() if name not in ("mask", "max_distance")
    }
    targets = feature_targets(
        source, samples, estimator.model, problem.mean.columns, most_nodes=most_nodes, **shape
    )
    targets = clip_far(targets, samples, target_options.max_distance)
    check_remoteness(targets.centres[:, targets.status == 0].T, samples, "The targets")
    if (
        is_default_search(estimator.asked)
        and samples.dimension == 2
        and not problem.is_per_target
        and _is_worth_exact(targets, problem.size)
    ):
        estimator = estimator.exact
    estimator.settle(progress)
    search = estimator.search
    if targets.is_point:
        _check_unused_nodes(target_options)
    elif targets.block_size is not None:
        check_block_nodes(
            estimator.model,
            np.diag(targets.block_size),
            node_counts(target_options.discretize, samples.dimension),
        )
        check_blocks(targets, samples, most_neighbours(search, len(samples)))
    else:
        check_polygon_nodes(targets, most_nodes)
        search = search_for_polygons(estimator.asked, search, targets, problem)
        if not takes_all(search, len(samples)):
            most = most_neighbours(search, len(samples))
            check_polygons(targets, samples, most, search.radius, most < MAX_NEIGHBOURS)
    return estimator if search == estimator.search else estimator.with_search(search), targets


def _is_worth_exact(targets: Targets, count: int) -> bool:
    """Whether to use the exact solver: either it is quick, or a polygon contains very many samples."""
    if targets.samples_inside is not None and targets.samples_inside.max() > _MOST_INSIDE:
        return count <= MAX_GLOBAL_SAMPLES
    return is_quick_exactly(count, len(targets), len(targets.offsets))


def is_quick_exactly(samples: int, targets: int, nodes: int = 1) -> bool:
    # A covariance costs about as much as 30 steps of the solve.
    return samples**3 / 3 + targets * samples * (samples + 30 * nodes) <= QUICK_WORK


def for_weights(estimator: Estimator, targets: int) -> Estimator:
    """Return an estimator that can give the weight of each sample, to replace the default one."""
    problem = estimator.problem
    if len(problem) <= SMALL_SET or len(problem) ** 2 * (len(problem) / 3 + 10 * targets) <= 10 * QUICK_WORK:
        return estimator.exact
    search = suited_search(estimator.asked, problem, estimator.model)
    notify(
        "search-moving",
        f"Computing the weights of all {len(problem):,} samples would take too long, so each target uses its "
        f"nearest {search.max_samples} samples. The result differs a little from that of `predict`. Give a "
        "Search to make them agree.",
    )
    return estimator.with_search(search)


def _check_unused_nodes(target_options: TargetOptions) -> None:
    if target_options.discretize is not None:
        node_counts(target_options.discretize, np.size(target_options.discretize))
        report_ignored("discretize", "the targets are points and not blocks")
