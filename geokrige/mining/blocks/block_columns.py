"""The columns of a block model, as rows of a table and as arrays on the grid."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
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

    A table has a row for each block and domain. A grid has one entry per block, which describes only the
    estimated parts of the block. In both, volume × share × density × grade adds up to the resource table.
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
        #: For each array that is a mean over the parts of a block: its column, and the share that weights it.
        self._means = {
            name: (name, "proportion") for name in (*(one.column for one in plan.reported), "density")
        }
        # A pit can hold the parts of a block in another ratio than the whole block does.
        in_pits = {
            f"{name}_{share}": (name, share)
            for share in self.shares[1:] * plan.mixes_domains
            for name in self._means
        }
        self._means |= in_pits
        has_densities = bool(plan.density) or len({domain.density for domain in plan.domains}) > 1
        #: The arrays of a grid.
        self.arrays = [
            "domain",
            *grades,
            *figures,
            *shares,
            *(densities if is_partial or has_densities else []),
            *in_pits,
        ]
        #: The arrays that each have a GeoTIFF. The files are named before the domain table is read.
        self.rasters = [
            *grades,
            *self.shares * (plan.cuts_blocks or plan.domain_table is not None),
            *["density"] * has_densities,
            *in_pits,
        ]
        taken = Counter(
            name.casefold()
            for name in (*self.columns, *in_pits, *({"class", *self.shares} - {*shares, *figures}))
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

        The shares of the block's estimated parts are added. Their grades are averaged by tonnes, and their
        densities by volume. The other figures are those of the largest estimated part, or else of the largest
        part. Domains and classes are numbered by `label_numbers`.
        """
        blocks, count, found = slab.parts.numbers - slab.numbers.start, len(slab.numbers), slab.found
        is_estimated = found["pass"] > 0
        if name in self.shares:
            return np.bincount(blocks, found[name] * is_estimated, count).astype(float)
        if name in self._means:
            column, share = self._means[name]
            weights = found[share] * is_estimated * (1.0 if column == "density" else found["density"])
            return _mean_by_block(blocks, found[column], weights, count)
        values = slab.parts.codes if name == "domain" else found[name]
        if name in self.labels:
            values = np.array([*label_numbers(self.labels[name]), np.nan])[values]
        ranks, best = found["proportion"] + 2.0 * is_estimated, np.zeros(count)
        np.maximum.at(best, blocks, ranks)
        rows = np.flatnonzero(ranks == best[blocks])
        rows = rows[np.diff(blocks[rows], prepend=-1) > 0]
        gridded = np.full(count, 0.0 if name in COUNTS else np.nan)
        gridded[blocks[rows]] = values[rows]
        return gridded


def _mean_by_block(blocks: Integers, values: Floats, weights: Floats, count: int) -> Floats:
    """A part without a value counts as zero, as in the resource table. A block without any value gets NaN."""
    totals, has_value = np.bincount(blocks, weights, count), (weights > 0) & np.isfinite(values)
    blocks, values, weights = blocks[has_value], values[has_value], weights[has_value]
    # Dividing the weights first keeps the value of a block with one part exact.
    means = np.bincount(blocks, weights / totals[blocks] * values, count)
    return np.where(np.bincount(blocks, minlength=count) > 0, means, np.nan)
