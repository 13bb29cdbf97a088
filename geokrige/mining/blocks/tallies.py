"""Running sums over the blocks of one domain: means, swaths and the distribution of grades."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.checks.results import Diagnostics
from geokrige.mining.blocks.block_kriging import Columns
from geokrige.mining.blocks.block_model import BlockModel

ESTIMATES = ("grade", "nearest", "inverse_distance")
_AVERAGED = (*ESTIMATES, "efficiency", "slope", "samples", "holes", "mean_distance")
_MOST_SWATHS = 25
_KEPT_BLOCKS = 500


class Tally:
    def __init__(self, blocks: BlockModel, passes: int, cutoffs: Floats, diagnostics: Diagnostics) -> None:
        self.cutoffs, self.diagnostics = cutoffs, diagnostics
        self.counts: Counter[str] = Counter()
        #: The number of blocks per swath, along each axis.
        self.widths = -(-np.array(blocks.count) // _MOST_SWATHS)
        #: (axes, tonnes and then `ESTIMATES`, swaths)
        self.swaths = np.zeros((3, 1 + len(ESTIMATES), _MOST_SWATHS))
        self._by_pass = np.zeros((2 + len(_AVERAGED), passes))
        #: The upper limits of the classes of distance to the nearest composite.
        self._reaches = max(blocks.size) * np.array([0.5, 1, 2, 4, 8, 16, np.inf])
        self._by_distance = np.zeros((2 + len(_AVERAGED), len(self._reaches)))
        self._by_grade = np.zeros((2, len(cutoffs) + 1))
        #: For the blocks below zero, and for those that were raised to the floor: their number, their tonnes,
        #: and tonnes × the grade that they lacked.
        self.negative, self.floored = np.zeros((2, 3))
        #: The block numbers of a small random sample of the estimated blocks.
        self.kept = np.empty(0, dtype=np.int64)

    def add(self, numbers: Integers, indices: Integers, tonnes: Floats, found: Columns) -> None:
        self.counts += self.diagnostics.count({"status": found["status"], "prediction": found["grade"]})
        done = found["pass"] > 0
        parts = [tonnes[done], *(tonnes[done] * found[name][done] for name in _AVERAGED), None]

        def sums(bins: Any, like: Floats) -> Floats:
            return np.array([np.bincount(bins, part, like.shape[1]) for part in parts[: len(like)]])

        self._by_pass += sums(found["pass"][done] - 1, self._by_pass)
        self._by_distance += sums(
            np.searchsorted(self._reaches, found["nearest_distance"][done]), self._by_distance
        )
        self._by_grade += sums(
            np.searchsorted(self.cutoffs, found["grade"][done], side="right"), self._by_grade
        )
        for swaths, places in zip(self.swaths, (indices[done] // self.widths).T, strict=True):
            swaths += sums(places, swaths)
        for totals, lack in ((self.negative, -found["grade"]), (self.floored, found["raised_by"])):
            is_low = lack > 0
            totals += is_low.sum(), tonnes[is_low].sum(), tonnes[is_low] @ lack[is_low]
        kept = np.r_[self.kept, numbers[done]]
        # Multiplying by the golden ratio shuffles the numbers, the same way in every run.
        self.kept = kept[np.argsort(kept.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15))[:_KEPT_BLOCKS]]

    @property
    def above(self) -> Floats:
        """(2, cutoffs): the tonnes at or above each cutoff, and their tonnes × grade."""
        return np.cumsum(self._by_grade[:, ::-1], axis=1)[:, -2::-1]

    def means(self, number: int | None = None) -> dict[str, Any]:
        """Return the means over the blocks of one pass, or of all passes, weighted by tonnes."""
        return self._means(self._by_pass.sum(axis=1) if number is None else self._by_pass[:, number - 1])

    def by_distance(self) -> list[dict[str, Any]]:
        """Return the means by distance to the nearest composite. The last class has no upper limit."""
        reaches = self._reaches.tolist()
        return [
            {"beyond": start, "up_to": reach if np.isfinite(reach) else None, **self._means(totals)}
            for start, reach, totals in zip([0.0, *reaches[:-1]], reaches, self._by_distance.T, strict=True)
            if totals[-1]
        ]

    def _means(self, totals: Floats) -> dict[str, Any]:
        tonnes, *sums, count = totals.tolist()
        means = {
            name: total / tonnes if count and np.isfinite(total) else None
            for name, total in zip(_AVERAGED, sums, strict=True)
        }
        bias = sums[0] / sums[1] - 1 if sums[1] else None
        return {"blocks": int(count), "tonnes": tonnes, **means, "relative_bias": bias}
