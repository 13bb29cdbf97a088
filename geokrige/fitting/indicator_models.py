"""The variograms of indicators, and the estimators that follow from them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from geokrige.base.arrays import Flags, Floats
from geokrige.base.notices import collect_notices, repeat, silenced
from geokrige.base.running import Progress
from geokrige.data.samples import Samples
from geokrige.fitting.model_fit import described_by
from geokrige.fitting.shared_shape import fit_shared_shape
from geokrige.kriging.indicators import Indicators
from geokrige.kriging.preparation import prepare_estimator, prepare_problem
from geokrige.kriging.stack import CONSTANT_MODEL
from geokrige.model.covariance.model import Model, scaled_model
from geokrige.model.marginal.transforms import Transform
from geokrige.model.mean import Mean
from geokrige.solvers.search import Search

# If the share of ones or of zeros is below this, an indicator gives little information about the shared
# shape.
_RARE = 0.05


def fit_indicators(
    samples: Samples,
    columns: Floats,
    mean: Mean,
    search: Search,
    given: Model | None,
    options: Mapping[str, Any],
    fits_each: bool,
    progress: Progress | None,
) -> Indicators:
    """Fit the variograms of indicators, and return their estimators.

    `columns` are (samples, indicators). `options` are the keywords of `fit_problem`.

    The kriging weights depend only on the shape of a model, so indicators that share a shape also share one
    estimator.
    """
    # The measurement error is in the unit of the values, so it does not apply to an indicator.
    whole = prepare_problem(samples.with_values(columns[:, 0], error=0.0), mean, Transform(), columns)
    with silenced():
        singles = [
            prepare_problem(samples.with_values(column, error=0.0), mean, Transform()) for column in columns.T
        ]
    shares = whole.values.mean(axis=0)
    varies = np.ptp(whole.values, axis=0) > 0

    def model_of(chosen: Flags) -> Model:
        if given is not None or not chosen.any():
            return given or CONSTANT_MODEL
        # With two classes, each indicator is 1 minus the other. Using both would count the same evidence
        # twice.
        distinct = np.unique(np.abs(whole.values - whole.values[0])[:, chosen], axis=1, return_index=True)[1]
        problems = [singles[index] for index in np.flatnonzero(chosen)[np.sort(distinct)]]
        shape, sills = fit_shared_shape(problems, options, progress, are_indicators=True)
        return described_by(scaled_model(shape, float(np.mean(sills))), whole)

    if fits_each:
        models = [model_of(varies & (np.arange(len(singles)) == index)) for index in range(len(singles))]
        pairs = list(zip(singles, models, strict=True))
    else:
        is_common = varies & (np.minimum(shares, 1 - shares) >= _RARE)
        pairs = [(whole, model_of(is_common if is_common.any() else varies))]
    with silenced(), collect_notices() as heard:
        estimators = [prepare_estimator(problem, model, search) for problem, model in pairs]
    repeat(
        dict.fromkeys(
            notice for notice in heard if notice.code not in ("model-scale-wrong", "values-constant")
        )
    )
    return Indicators(estimators)
