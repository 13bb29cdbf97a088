"""Advice on the results: what could not be estimated, and estimates that cannot be right."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.notices import if_offered, notify, option
from geokrige.base.phrases import rounded
from geokrige.model.marginal.limits import NO_LIMITS, Limits
from geokrige.model.marginal.transforms import AUTO
from geokrige.targets.status import Status

#: This layer is counted but not written. It is 1 where the back-transform cannot correct for an extrapolated
#: drift.
OVERREACHED = "overreached"
#: This layer is counted but not written. It is how far the limits move a prediction, beyond clipping it.
LIFT = "lift"
#: The counts of estimates that cannot be right. These are not statuses.
DOUBTS = "negative", "above_whole", "wild"
# The samples look like fractions or percentages if the highest reaches this share of 1 or of 100.
_NEAR_WHOLE = 0.9
# A lift matters if it is this share of the distance from the samples' mean to the limit, at this share of
# the targets.
_LARGE_LIFT, _OFTEN = 0.1, 0.05
# Lifts are added up in whole steps, so that their sum does not depend on the tiles.
_LIFT_STEP = 1e-4


def _reasons() -> dict[Status, str]:
    return {
        Status.TOO_FEW_SAMPLES: "the search found too few samples. "
        f"Widen {option('radius')} or lower {option('min_samples')}",
        Status.SINGULAR_DRIFT: (
            "their neighbours cannot determine the drift. They are too few, lie in a line, have the same "
            "value of a covariate, or lack the class of the target. Simplify the drift. With a moving "
            f"search, you can also raise {option('max_samples')}"
        ),
        Status.ILL_CONDITIONED: "their systems are singular. Add a nugget to the model",
        Status.NO_COVARIATE: "a drift or the mean has no value there, or has a class that no sample has",
        Status.NO_LOCATION: (
            "they have no usable coordinates, or have no area although the layer holds polygons"
        ),
        Status.OVERFLOW: "the result overflows. Check that the model was fitted to the transformed values",
    }


@dataclass(frozen=True)
class Diagnostics:
    """Counts problems tile by tile, and gives the notices about them at the end."""

    lowest: float
    highest: float
    #: A description of how nearly singular systems are regularised.
    regularisation: str
    limits: Limits = NO_LIMITS
    #: The mean of the samples.
    mean: float = field(default=np.nan, kw_only=True)
    #: Whether a transform could still be added to the run.
    may_transform: bool = field(default=False, kw_only=True)

    @staticmethod
    def pooled(bands: Sequence[Diagnostics]) -> Diagnostics:
        """The diagnostics of several dates of one variable together."""
        return replace(
            bands[0],
            lowest=min(one.lowest for one in bands),
            highest=max(one.highest for one in bands),
            mean=float(np.mean([one.mean for one in bands])),
            may_transform=all(one.may_transform for one in bands),
        )

    @property
    def _margin(self) -> float:
        return min(self.mean - self.limits.low, self.limits.high - self.mean)

    @property
    def _whole(self) -> float:
        """100 if the samples look like percentages, 1 if like fractions, and otherwise infinity."""
        if self.lowest >= 0 and self.limits.high == np.inf:
            for whole in (1, 100):
                if _NEAR_WHOLE * whole <= self.highest <= whole:
                    return whole
        return np.inf

    def masked(self, cells: int) -> Counter[str]:
        """The counts of a tile that is masked as a whole."""
        return Counter(masked=cells)

    def count(self, layers: Mapping[str, NDArray[Any]]) -> Counter[str]:
        status = layers["status"].ravel()
        found = np.bincount(status) if status.any() else [len(status)]
        counts = Counter({Status(code).name.lower(): int(count) for code, count in enumerate(found) if count})
        if (values := layers.get("prediction", layers.get("realizations"))) is not None and len(status):
            # A target counts once, in however many realisations it is wrong.
            rows = values.reshape(-1, len(status))
            is_unexpected = self.lowest >= 0 and self.limits.low == -np.inf
            counts["negative"] = int(np.count_nonzero((rows < 0).any(axis=0))) if is_unexpected else 0
            # On a sample, rounding can leave the estimate slightly too high.
            counts["above_whole"] = int(np.count_nonzero((rows > self._whole * (1 + 1e-9)).any(axis=0)))
        if "prediction" in layers:
            prediction, span = layers["prediction"], self.highest - self.lowest
            span = max(span, 1e-6 * abs(self.highest)) if span else np.inf
            counts["wild"] = int(
                np.count_nonzero((prediction < self.lowest - span) | (prediction > self.highest + span))
            )
        if OVERREACHED in layers:
            counts[OVERREACHED] = int(np.count_nonzero(layers[OVERREACHED] == 1))
        if LIFT in layers and self._margin > 0:
            lifts = np.abs(layers[LIFT]) / self._margin
            counts["lifted"] = len(lifts := lifts[lifts > _LARGE_LIFT])
            counts[LIFT] = int(np.rint(lifts / _LIFT_STEP).sum())
        return counts

    def report(self, counts: Counter[str]) -> dict[str, Any]:
        """Give the notices, and return the counts in the form that a summary uses."""
        statuses = {status.name.lower(): counts[status.name.lower()] for status in Status}
        total = sum(statuses.values())

        def share(name: str) -> str:
            return f"{counts[name]:,} of {total:,} targets"

        for status, reason in _reasons().items():
            if counts[status.name.lower()]:
                notify("targets-unestimated", f"{share(status.name.lower())} are nodata, because {reason}.")
        if counts["masked"] == total > 0:
            notify(
                "mask-empty",
                "Every target is nodata, because its centre lies outside the mask or too far from the "
                f"samples. Check {option('mask')} and {option('max_distance')}.",
            )
        if counts["regularized"]:
            notify(
                "systems-regularized",
                f"{share('regularized')} had nearly singular systems, which were regularised by "
                f"{self.regularisation}. The model is too smooth for samples that are so close together. To "
                "avoid this, add a nugget.",
            )
        if counts[OVERREACHED]:
            notify(
                "drift-extrapolated",
                f"At {share(OVERREACHED)} the drift is extrapolated so far that the mean in the original "
                "units is unreliable, and can lie outside its quantiles. Simplify the drift. You can also "
                f"map the median, with {option('quantiles', 0.5)}.",
            )
        if counts["negative"]:
            high = None if self.limits.high == np.inf else self.limits.high
            limit = option("limits", (0, high))
            remedy = f"set a lower limit with {limit}."
            notify(
                "estimates-negative",
                f"{share('negative')} have a negative estimate, though no sample is negative. If the values "
                "cannot be negative, "
                + if_offered(
                    "transform",
                    f"give {option('transform', AUTO)} together with {limit}. The limit alone makes low "
                    "estimates too high."
                    if self.may_transform
                    else remedy,
                    remedy,
                ),
            )
        if counts["lifted"] > _OFTEN * (counts["ok"] + counts["regularized"]):
            is_low = self.mean - self.limits.low == self._margin
            size = rounded(counts[LIFT] / counts["lifted"] * _LIFT_STEP * self._margin)
            notify(
                "limits-lift",
                f"The limits {'raise' if is_low else 'lower'} {share('lifted')} by {size} on average, and "
                f"the mean of the samples is {rounded(self.mean)}. Near a limit, the error can go only one "
                f"way, so the estimates there are too {'high' if is_low else 'low'}. Use "
                f"{option('transform', 'boxcox' if is_low and self.lowest >= 0 else 'normal-score')}, with "
                f"a model that is fitted to it. Or leave out {option('limits')}, and clip the map yourself.",
            )
        if counts["above_whole"]:
            notify(
                "estimates-above-whole",
                f"{share('above_whole')} have an estimate above {self._whole}, though all samples lie from "
                f"0 to {self._whole}. If the values are "
                f"{'fractions' if self._whole == 1 else 'percentages'}, give "
                f"{option('limits', (0, self._whole))} to keep the estimates in that range.",
            )
        if counts["wild"]:
            notify(
                "estimates-wild",
                f"{share('wild')} have an estimate far outside the samples' values ({self.lowest:.4g} to "
                f"{self.highest:.4g}). A trend is being extrapolated, or the model is too smooth and needs a "
                "nugget.",
            )
        return {
            "statuses": {name: count for name, count in statuses.items() if count},
            "negative_estimates": counts["negative"],
        }
