"""Advice on the samples, and on the mean and the transform that they are prepared with."""

from __future__ import annotations

import numpy as np

from geokrige.arrays import Floats
from geokrige.core.near_repeats import near_repeats
from geokrige.core.samples import Samples
from geokrige.notices import if_offered, notify, option
from geokrige.phrases import counted, row_list
from geokrige.problem import Problem

#: Beyond this skewness, a few extremes rule a fit and its scores.
HEAVY_SKEW = 2.0


def skewness(values: Floats) -> float:
    return float(np.mean(((values - values.mean()) / (values.std() or 1.0)) ** 3))


def check_repeats(samples: Samples) -> None:
    if (repeats := near_repeats(samples)).any():
        notify(
            "repeats-suspected",
            f"{counted(int(repeats.sum()), 'sample')} repeat the value of another at almost the same place "
            f"({row_list(samples.rows[repeats])}), as when rows are entered twice. That makes the nugget "
            "too small, and cross-validation look better than the map is. If so, "
            + if_offered("repeats", f"give {option('repeats', 'skip')}.", "remove them."),
            samples.rows[repeats],
        )


def check_problem(problem: Problem) -> None:
    if problem.is_transformed and problem.errors.any():
        notify(
            "error-transformed",
            "The measurement error is a variance of the original values, and is carried through the "
            f"{problem.transforms[0].name} transform approximately, by its mean slope around each sample.",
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
                "terms, so it cannot be estimated and targets that need it are nodata. Leave it out.",
            )
