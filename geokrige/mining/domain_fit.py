"""Fitting the model of a domain, whose samples lie along holes.

If some holes vary far more than others, the likelihood can prefer an ellipsoid that is long in the direction
of the holes, whatever the geology is. Such an ellipsoid is therefore compared with a second fit, in which
every hole is scaled to the same variance.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.running import Progress
from geokrige.fitting.fit_checks import Advice, check_fit
from geokrige.fitting.model_fit import FitResult, fit_problem, unchecked_fit
from geokrige.fitting.options import checked_options
from geokrige.io.drift_sources import read_mean
from geokrige.mining.grade_statistics import downhole_variogram
from geokrige.model.covariance.anisotropy import axes
from geokrige.model.covariance.model import Model, Structure
from geokrige.model.marginal.transforms import Transform
from geokrige.model.problem import Problem

# Two axes count as the same if they differ by less than this many degrees.
_SAME_AXIS = 30.0
# If the shortest axis is more than this many degrees from the holes, they say little about its range.
_ACROSS_HOLES = 60.0


def fit_domain(problem: Problem, options: Mapping[str, Any], progress: Progress | None) -> FitResult:
    problem = problem.localised(problem.local_anisotropy)
    if problem.local_anisotropy or "angles" in options.get("fixed", {}):
        return fit_problem(problem, **options, progress=progress)
    checked = checked_options(problem, **options)
    fit, trial = unchecked_fit(problem, checked, progress)
    before = after = trial.joint.error_share
    if (other := _other_orientation(problem, fit.model, progress)) is not None:
        fixed = {**options.get("fixed", {}), "angles": other.angles}
        turned = unchecked_fit(problem, checked_options(problem, **{**options, "fixed": fixed}), progress)
        if (after := turned[1].joint.error_share) < before:
            fit, trial = turned
    # The user did not fix the second angles, so the checks get the original options.
    check_fit([trial.band], checked, Advice(), trials=[trial])
    if other is None:
        return fit
    notify(
        "orientation-doubtful",
        "The first fit gave an ellipsoid that is long down the holes. A second fit, with the grades of each "
        "hole scaled to the same variance, gave a different orientation. "
        + (
            "The second orientation is used, because it lowers the error in left-out holes by "
            f"{1 - after / before:.0%}. "
            if after < before
            else "The second fit predicts left-out holes no better, so the data do not determine the "
            "orientation. "
        )
        + f"If you know the plane of the deposit, give it as {option('fixed')}.",
    )
    return fit


def _shortest_axis(model: Model) -> Floats | None:
    main = model.main_structure
    return None if main is None or len(main.ranges) < 3 else axes(main.angles)[int(np.argmin(main.ranges))]


def _degrees_apart(first: Floats, second: Floats) -> float:
    return math.degrees(math.acos(min(abs(float(first @ second)), 1.0)))


def _other_orientation(problem: Problem, model: Model, progress: Progress | None) -> Structure | None:
    samples, shortest = problem.samples, _shortest_axis(model)
    if shortest is None:
        return None
    try:
        down = downhole_variogram(samples).direction
    except GeokrigeError:
        return None
    if down is None or _degrees_apart(shortest, down.vector) < _ACROSS_HOLES:
        return None
    holes = pd.Series(samples.values).groupby(np.asarray(samples.groups))
    counts, variances, usual = (
        holes.transform("size"),
        holes.transform("var").fillna(0.0),
        holes.var().median(),
    )
    if not usual > 0:
        return None
    # The variance of a hole with few composites is pulled towards the median variance.
    spreads = np.sqrt(((counts - 1) * variances + usual) / counts).to_numpy()
    evened = samples.with_values((samples.values - samples.values.mean()) / spreads)
    even = Problem(evened, read_mean(evened), Transform(), np.empty((0, len(evened))))
    other = unchecked_fit(even, checked_options(even, kind="exponential", structures=1), progress)[0].model
    axis = _shortest_axis(other)
    return None if axis is None or _degrees_apart(axis, shortest) < _SAME_AXIS else other.main_structure
