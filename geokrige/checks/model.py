"""Advice on a model that is used with samples which it may not suit."""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import if_offered, notify, option
from geokrige.data.space import Space
from geokrige.data.spacing import typical_spacing
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem

_FEWEST_TO_COMPARE, _MOST_COMPARED = 30, 5000
_WRONG_SCALE = 100


def check_model(model: Model, problem: Problem) -> None:
    for structure in model.structures:
        if len(structure.ranges) == 1 and any(structure.angles):
            notify(
                "angle-without-effect",
                f"The {structure.kind} structure has one range, so its angle ({structure.angles[0]:g}) has "
                "no effect. For anisotropy, give several ranges. If you meant a nugget, add it as a "
                "separate term.",
            )
    mean, values = problem.mean, problem.values
    if len(mean.varying_terms) < len(model.residuals_of):
        notify(
            "model-of-residuals",
            f"The model describes the residuals after {', '.join(model.residuals_of)}, but this run has "
            f"{', '.join(mean.varying_terms) or 'a constant mean'}, so its variance is likely too low. "
            + if_offered(
                "trend",
                f"Give the {option('trend')}, {option('drift')} or {option('mean')} of the fit, or fit "
                "again.",
                "Fit it again.",
            ),
        )
    if model.drift_degree < 0:
        _check_length_unit(model, problem.coords, problem.samples.space)
    check_scale(model, problem)
    if values.min() == values.max() and problem.is_univariate and mean.known is None and mean.prior is None:
        notify(
            "values-constant", f"Every sample has the value {values[0, 0]:g}, so every estimate has it too."
        )


def _check_length_unit(model: Model, coords: Floats, space: Space) -> None:
    """Warn if the ranges seem to be in the wrong unit, such as kilometres for metres.

    The map is then flat.
    """
    longest = max((max(structure.ranges) for structure in model.structures), default=np.inf)
    if 100 * longest * len(coords) ** 0.5 < np.ptp(coords, axis=0).max() and 10 * longest < (
        spacing := typical_spacing(coords)
    ):
        notify(
            "range-too-short",
            f"The model's range ({space.length(longest)}) is far below the distance between samples "
            f"({space.length(spacing)}), so the map is flat. Check that the range is in the unit of the "
            "working CRS.",
        )


def check_scale(model: Model, problem: Problem) -> None:
    """Warn if the model seems to belong to another column.

    Such a model gives a plausible prediction, but a variance in the wrong unit.
    """
    if len(problem) < _FEWEST_TO_COMPARE or model.drift_degree > 0:
        return
    rows = np.random.default_rng(0).permutation(len(problem))[:_MOST_COMPARED]
    values, terms, coords = problem.residuals[rows], problem.terms[rows], problem.coords[rows]
    if terms.shape[1] > 1:
        values = values - terms @ np.linalg.lstsq(terms, values, rcond=1e-10)[0]
    found = float(np.mean(np.diff(values, axis=0) ** 2)) / 2
    expected = float(model.semivariance(np.diff(coords, axis=0)).mean() + np.median(problem.errors[rows]))
    if found > 0 and not found / _WRONG_SCALE < expected < found * _WRONG_SCALE:
        notify(
            "model-scale-wrong",
            f"The model expects the samples to vary by {expected:.3g}, but their variance is {found:.3g}, "
            "so the kriging variance is badly wrong. Check that the model belongs to this column, unit and "
            "transform.",
        )
