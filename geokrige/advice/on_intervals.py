"""Whether intervals hold the left-out samples as often as they should, at each level of the prediction."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from geokrige.arrays import Floats, Indices
from geokrige.model.transforms.definitions import AUTO, BoxCox
from geokrige.notices import notify, option
from geokrige.problem import Problem

#: The intervals that are checked hold this share.
NOMINAL = 0.9
FIFTHS = "lowest", "second", "middle", "fourth", "highest"
# Intervals are clearly too narrow if they hold no more than this, and chance would rarely do that.
_TOO_FEW, _BY_CHANCE = 0.8, 0.005
# They are clearly too wide if intervals of this share already hold 90% of at least so many samples.
_NARROW, _FEWEST_FOR_WIDE = 0.4, 25
# Predictions that vary by less than this share of the values' deviation have no levels worth the name.
_FLAT = 0.2


class Coverage(NamedTuple):
    """For the left-out samples that were estimated."""

    #: From 0 to 4: the fifth of the predictions that each lies in.
    fifths: Indices
    #: The share of the narrowest central interval that holds each.
    needed: Floats
    #: Whether the predictions vary enough to have levels. Those of a pure nugget are only the mean of the
    #: others.
    has_levels: bool

    @classmethod
    def of(cls, observed: Floats, prediction: Floats, needed: Floats) -> Coverage:
        fifths = np.argsort(np.argsort(prediction, kind="stable")) * len(FIFTHS) // max(len(prediction), 1)
        return cls(fifths, needed, len(observed) > 1 and bool(prediction.std() > _FLAT * observed.std()))

    def by_level(self) -> list[dict[str, Any]]:
        """As a summary holds it."""
        parts = ((name, self.needed[self.fifths == fifth]) for fifth, name in enumerate(FIFTHS))
        return [
            {"fifth": name, "count": len(needed), "coverage_90": float(np.mean(needed <= NOMINAL))}
            for name, needed in parts
            if len(needed)
        ]

    def finding(self) -> str:
        """What is clearly wrong, or nothing."""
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
    # An interval that lies beyond a limit ends on it, and so holds a sample that is on the limit.
    is_held = np.where(normal > 0, is_floor, observed == problem.limits.high)
    return np.where(is_held, 0.0, special.erf(np.abs(normal) / np.sqrt(2)))


def report_intervals(finding: str, *, transform_helps: bool = False) -> None:
    remedy = (
        f"{option('transform', AUTO)}, which did better in a quick cross-validation, and " * transform_helps
    )
    notify(
        "intervals-wrong",
        f"{finding} Quantiles and probabilities will mislead too. Give "
        f"{remedy}{option('variance', 'calibrated')}.",
    )
