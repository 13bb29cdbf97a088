"""From what a caller gives as targets to cells or features, checked against the model and the search."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from geokrige.advice.on_nodes import check_cell_nodes
from geokrige.advice.on_search import check_blocks, check_cells, check_far_cells, covering_search
from geokrige.errors import GeokrigeError
from geokrige.model.model import Model
from geokrige.problem import Observations
from geokrige.solving.estimator import MAX_TRANSFORMED_NODES
from geokrige.solving.search import Search
from geokrige.targets.cells import Cells
from geokrige.targets.features import feature_targets
from geokrige.targets.grid import Grid
from geokrige.targets.targets import MAX_NODES, Targets


@dataclass(frozen=True)
class Placing:
    """The keywords that say what targets are, which `Kriging.predict` explains."""

    support: str | None = None
    discretize: int | Sequence[int] | None = None
    block_size: float | Sequence[float] | None = None
    mask: Any = None
    elevation: float | None = None
    crs: Any = None
    covariates: Mapping[str, ArrayLike] | None = None

    def cells(
        self, grid: Grid, observations: Observations, model: Model, search: Search, *, is_given: bool
    ) -> Cells:
        if self.block_size is not None or self.crs is not None or self.covariates is not None:
            raise GeokrigeError(
                "block_size, crs and covariates describe points. A grid has its own cells and CRS."
            )
        if columns := observations.mean.columns:
            raise GeokrigeError(
                f"{columns[0]!r} is a column of the samples, which a grid's cells do not have. Give it as a "
                "raster, or estimate --at points that have the column."
            )
        samples = observations.samples
        cells = Cells(
            grid,
            samples,
            support=self.support,
            discretize=self.discretize,
            mask=self.mask,
            elevation=self.elevation,
        )
        check_cells(cells, samples, search)
        if not is_given:
            check_far_cells(cells, samples, search)
        check_cell_nodes(model, cells, samples.dimension)
        return cells

    def features(
        self, source: Any, observations: Observations, model: Model, search: Search, *, is_given: bool
    ) -> tuple[Targets, Search]:
        """The targets, and a search that reaches across large polygons unless this one `is_given`."""
        if self.mask is not None:
            raise GeokrigeError("--mask is for the cells of a grid, so it does not go with other targets.")
        targets = feature_targets(
            source,
            observations.samples,
            model,
            observations.mean.columns,
            most_nodes=MAX_TRANSFORMED_NODES if observations.is_transformed else MAX_NODES,
            **{name: value for name, value in vars(self).items() if name != "mask"},
        )
        check_blocks(targets, observations.samples, search)
        return targets, covering_search(targets, observations.samples, search, is_given=is_given)
