"""Advice on the samples, and on the mean and the transform that they are prepared with."""

from __future__ import annotations

import re

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.notices import if_offered, notify, option
from geokrige.base.phrases import counted
from geokrige.data.near_repeats import near_repeats, near_repeats_of_classes
from geokrige.data.samples import Samples
from geokrige.model.problem import Problem

#: Above this skewness, a few extreme values dominate a fit and its scores.
HEAVY_SKEW = 2.0
_DIRECTION = re.compile(
    r"dire[ckzç]|richt[iu]ng|azimut|bearing|heading|aspect|(?<![a-z])(w?dir|winddir|wd|strike|course|rumbo)(?![a-z])"
)


def skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / (values.std() or 1.0)) ** 3))


def check_repeats(samples: Samples, classes: Integers | None = None) -> None:
    """Warn of rows that seem to be entered twice. Any `classes` are compared instead of the values."""
    repeats = (
        near_repeats(samples) if classes is None else near_repeats_of_classes(samples.cartesian, classes)
    )
    if not repeats.any():
        return
    remedy = "remove them."
    if classes is None:
        remedy = if_offered("repeats", f"give {option('repeats', 'skip')}.", remedy)
    notify(
        "repeats-suspected",
        f"{counted(int(repeats.sum()), 'sample')} repeat{'s' * (int(repeats.sum()) == 1)} the value of "
        f"another at almost the same place ({samples.named_rows(repeats)}), as when rows are entered "
        "twice. That makes the nugget too small, and makes the map look better in cross-validation than "
        f"it is. If they are duplicates, {remedy}",
        samples.rows[repeats],
    )


def _check_directions(samples: Samples) -> None:
    """Warn if the values seem to be directions. Kriging would average 359° and 1° to 180°."""
    values = samples.values
    low, high = float(values.min()), float(values.max())
    if high - low <= 180 or not ((low >= 0 and high <= 360) or (low >= -180 and high <= 180)):
        return
    # If the name does not suggest a direction, the values must cluster at both ends of their range.
    agreement = abs(np.mean(np.exp(1j * np.radians(values))))
    is_crowded = len(values) >= 20 and high - low > 340 and agreement > 0.7 and values.std() > 120
    if is_crowded or _DIRECTION.search(samples.name.casefold()):
        notify(
            "values-circular",
            f"{samples.name!r} seems to be a direction. Directions wrap at 360°, but kriging takes the mean "
            "of 359° and 1° as 180°. Krige the sine and the cosine as two columns, and take atan2 of the two "
            "maps.",
        )


def check_problem(problem: Problem) -> None:
    _check_directions(problem.samples)
    if problem.is_transformed and problem.errors.any():
        notify(
            "error-transformed",
            "The measurement error is a variance of the original values. It is carried through the "
            f"{problem.transforms[0].name} transform approximately, using the mean slope of the transform "
            "around each sample.",
        )
    mean, terms = problem.mean, problem.terms
    if mean.known is not None:
        low, high, level = (
            problem.scores.min(),
            problem.scores.max(),
            np.mean(problem.scores - problem.residuals),
        )
        if max(low - level, level - high) > high - low > 0:
            notify(
                "mean-outside-values",
                f"The known mean, {level:.4g}, is outside the values, which run from {low:.4g} to "
                f"{high:.4g}. Check its units.",
            )
    elif mean.prior is None and terms.shape[1] > 1:
        novelty = np.abs(np.diag(np.linalg.qr(terms, mode="r"))) / np.sqrt(len(problem))
        novelty = np.pad(novelty, (0, terms.shape[1] - len(novelty)))
        if unknown := [name for name, share in zip(mean.names, novelty, strict=True) if share < 1e-9]:
            notify(
                "drift-redundant",
                f"At the samples, the drift term {', '.join(unknown)} is constant or follows from the other "
                "terms, so it cannot be estimated. Targets that need it are nodata. Leave it out.",
            )
