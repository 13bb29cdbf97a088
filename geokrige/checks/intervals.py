"""Whether the intervals contain the left-out samples as often as they should, at each level of prediction."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from geokrige.base.arrays import Floats, Indices
from geokrige.base.notices import if_offered, notify, option
from geokrige.model.marginal.transforms import AUTO, BoxCox
from geokrige.model.problem import Problem

#: The nominal coverage of the intervals that are checked.
NOMINAL = 0.9
FIFTHS = "lowest", "second", "middle", "fourth", "highest"
# Intervals are too narrow if their coverage is at most the first number, and its p-value is below the second.
_TOO_FEW, _BY_CHANCE = 0.8, 0.005
# Intervals are too wide if those with this nominal coverage already contain 90% of the samples. The check
# needs at least this many samples.
_NARROW, _FEWEST_FOR_WIDE = 0.4, 25
# Predictions are not split into levels if their standard deviation is below this share of that of the values.
_FLAT = 0.2


class Coverage(NamedTuple):
    """The coverage of the left-out samples that were estimated."""

    #: For each sample, the fifth of the predictions that it lies in, from 0 to 4.
    fifths: Indices
    #: For each sample, the nominal coverage of the narrowest central interval that contains it.
    needed: Floats
    #: Whether the predictions vary enough to have levels. With a pure nugget, each is only the mean of the
    #: other samples.
    has_levels: bool

    @classmethod
    def of(cls, observed: Floats, prediction: Floats, needed: Floats) -> Coverage:
        fifths = np.argsort(np.argsort(prediction, kind="stable")) * len(FIFTHS) // max(len(prediction), 1)
        return cls(fifths, needed, len(observed) > 1 and bool(prediction.std() > _FLAT * observed.std()))

    @classmethod
    def pooled(cls, parts: Sequence[Coverage]) -> Coverage:
        """The coverage of several bands together. Each keeps its own fifths."""
        fifths, needed, has_levels = zip(*parts, strict=True)
        return cls(np.concatenate(fifths), np.concatenate(needed), 2 * sum(has_levels) > len(parts))

    def by_level(self) -> list[dict[str, Any]]:
        """The coverage of each fifth, in the form that a summary uses."""
        parts = ((name, self.needed[self.fifths == fifth]) for fifth, name in enumerate(FIFTHS))
        return [
            {"fifth": name, "count": len(needed), "coverage_90": float(np.mean(needed <= NOMINAL))}
            for name, needed in parts
            if len(needed)
        ]

    def finding(self) -> str:
        """A sentence that says what is clearly wrong, or an empty string."""
        parts = {
            f" in the {name} fifth of the predictions": self.needed[self.fifths == fifth]
            for fifth, name in enumerate(FIFTHS)
        }
        parts = {
            where: needed
            for where, needed in (parts if self.has_levels else {"": self.needed}).items()
            if len(needed)
        }
        held = {where: float(np.mean(needed <= NOMINAL)) for where, needed in parts.items()}
        narrow = [
            where
            for where, needed in parts.items()
            if held[where] <= _TOO_FEW
            and special.bdtr(np.sum(needed <= NOMINAL), len(needed), NOMINAL) < _BY_CHANCE
        ]
        wide = [
            where
            for where, needed in parts.items()
            if len(needed) >= _FEWEST_FOR_WIDE and np.quantile(needed, NOMINAL) < _NARROW
        ]
        if narrow:
            where = min(narrow, key=held.__getitem__)
            return (
                f"The 90% intervals hold only {held[where]:.0%} of the "
                f"left-out samples{where}, so the variance is too low there."
            )
        if wide:
            return (
                f"The 90% intervals hold {held[wide[0]]:.0%} of the "
                f"left-out samples{wide[0]}, and are over three times too wide there."
            )
        return ""


def needed_intervals(problem: Problem, observed: Floats, normal: Floats) -> Floats:
    """`Coverage.needed`, from the errors as standard normal values."""
    lowest = max(problem.limits.low, float(problem.transforms[0].inverse(np.array([-np.inf]))[0]))
    is_floor = observed == (lowest if isinstance(problem.transforms[0], BoxCox) else problem.limits.low)
    # An interval is cut off at a limit, so it contains a sample that is on the limit.
    is_held = np.where(normal > 0, is_floor, observed == problem.limits.high)
    return np.where(is_held, 0.0, special.erf(np.abs(normal) / np.sqrt(2)))


def report_intervals(finding: str, *, transform_helps: bool = False) -> None:
    remedy = (
        f" Give {option('transform', AUTO)}, which did better in a quick cross-validation." * transform_helps
    )
    calibrate = if_offered(
        "variance",
        f"{'Also give' if transform_helps else 'Give'} {option('variance', 'calibrated')}.",
        "When you make the map, ask for the calibrated variance.",
    )
    notify(
        "intervals-wrong",
        f"{finding} Quantiles and probabilities will also be misleading.{remedy} {calibrate}",
    )
