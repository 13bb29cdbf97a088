"""The columns of a block model, as rows of a table and as arrays on the grid."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError
from geokrige.io.tables.gslib import label_numbers
from geokrige.mining.blocks.block_kriging import COUNTS, FIGURES, Columns
from geokrige.mining.blocks.classification import uses_hole_spacing
from geokrige.mining.blocks.zoning import Parts
from geokrige.mining.plans.plan import Plan
from geokrige.targets.status import status_names

_SIZES = "dx", "dy", "dz"


class Slab(NamedTuple):
    numbers: range
    parts: Parts
    #: The figures for each row of `parts`.
    found: Columns


class Layout:
    """The columns of the outputs.

    A table has a row for each block and domain. A grid has one entry per block.
    """

    def __init__(self, plan: Plan, is_partial: bool) -> None:
        self.plan = plan
        self.shares = ["proportion", *(f"in_{name}" for name in plan.pits)]
        grades = [name for grade in plan.reported for name in (grade.column, grade.variance) if name]
        figures = [name for name in FIGURES if name not in ("grade", "variance")]
        figures += ["hole_spacing"] * uses_hole_spacing(plan) + ["class"] * bool(plan.classes)
        shares, densities = (
            self.shares if is_partial else [],
            ["density", *["density_variance"] * bool(plan.density)],
        )
        sizes = _SIZES if plan.has_block_sizes else ()
        #: The columns of a table.
        self.columns = [*"ijkxyz", *sizes, "domain", *shares, *densities, *grades, *figures, "status"]
        #: The arrays of a grid.
        self.arrays = [
            "domain",
            *grades,
            *figures,
            *shares,
            *(densities if is_partial or plan.density else []),
        ]
        #: The arrays that each have a GeoTIFF.
        self.rasters = [*grades, *["proportion"] * plan.cuts_blocks]
        taken = Counter(
            name.casefold() for name in (*self.columns, *({"class", *self.shares} - {*shares, *figures}))
        )
        if twice := [name for name in grades if taken[name.casefold()] > 1]:
            raise GeokrigeError(
                f"The block model already has a column {twice[0]!r}. Give that grade another name."
            )
        #: The names that the domain and class numbers stand for.
        self.labels = {"domain": [domain.name for domain in plan.domains], "class": plan.class_names}

    @property
    def bytes_a_block(self) -> dict[str, int]:
        """The largest number of bytes per block in each format, for the check of disk space."""
        table, grid = len(self.columns), len(self.arrays)
        return {
            "csv": 11 * table,
            "parquet": 7 * table,
            "geotiff": 4 * len(self.rasters),
            "vtk": 4 * grid,
            "gslib": 10 * (grid + 3),
            "omf": 8 * grid,
        }

    def frame(self, slab: Slab) -> pd.DataFrame:
        """Return the slab as a table. "domain" and "class" are indices into `labels`."""
        blocks, numbers = self.plan.blocks, slab.parts.numbers
        found = {
            **slab.found,
            **dict(zip("ijk", blocks.indices(numbers).T + 1, strict=True)),
            **dict(zip("xyz", blocks.centres(numbers).T, strict=True)),
            **{
                name: np.full(len(numbers), side)
                for name, side in zip(_SIZES, blocks.size, strict=True)
                if self.plan.has_block_sizes
            },
            "domain": slab.parts.codes,
            "status": status_names(slab.found["status"]),
        }
        return pd.DataFrame({name: found[name] for name in self.columns})

    def on_grid(self, slab: Slab, name: str) -> Floats:
        """Return one column of the slab, with one value per block.

        If a block has several rows, its grades are averaged by tonnes and its shares are added. Its other
        figures are those of its largest part. Domains and classes are numbered by `label_numbers`.
        """
        blocks, count, found = slab.parts.numbers - slab.numbers.start, len(slab.numbers), slab.found
        values, shares = slab.parts.codes if name == "domain" else found[name], found["proportion"]
        if name in self.shares:
            return np.bincount(blocks, values, count).astype(float)
        if name in self.labels:
            values = np.array([*label_numbers(self.labels[name]), np.nan])[values]
        gridded = np.full(count, 0.0 if name in COUNTS else np.nan)
        gridded[blocks] = values
        if len(rows := np.flatnonzero(np.bincount(blocks, minlength=count)[blocks] > 1)):
            rows = rows[np.lexsort((-shares[rows], blocks[rows]))]
            starts = np.flatnonzero(np.diff(blocks[rows], prepend=-1))
            joined = values[rows[starts]]
            if name in ("density", *(grade.column for grade in self.plan.reported)):
                weights = (shares * (1.0 if name == "density" else found["density"]) * np.isfinite(values))[
                    rows
                ]
                totals = np.add.reduceat(weights, starts)
                joined = np.add.reduceat(weights * np.nan_to_num(values[rows]), starts) / np.where(
                    totals, totals, np.nan
                )
            gridded[blocks[rows[starts]]] = joined
        return gridded
