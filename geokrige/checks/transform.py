"""Whether a transform suits the values."""

from __future__ import annotations

import math

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import notify, option
from geokrige.base.phrases import rounded
from geokrige.model.marginal.transforms import AUTO

# A bias counts if it is this many of its standard errors, and this share of the values' standard deviation.
_CERTAIN, _LARGE = 3.0, 0.25


def bias_finding(observed: Floats, predicted: Floats) -> str:
    """Describe a clear bias of back-transformed, left-out predictions, or return an empty string.

    The back-transform is unbiased only if the scores are Gaussian. A few values near zero have logarithms
    that are far too low. They inflate the variance, and with it every prediction.
    """
    errors = predicted - observed
    if len(errors) < 2 or not np.isfinite(errors).all():
        return ""
    if abs(errors.mean()) <= max(
        _CERTAIN * errors.std(ddof=1) / math.sqrt(len(errors)), _LARGE * observed.std()
    ):
        return ""
    return (
        f"With this transform, the predictions are too {'high' if errors.mean() > 0 else 'low'}. In "
        f"cross-validation their mean is {rounded(predicted.mean())}, but the mean of the samples is "
        f"{rounded(observed.mean())}."
    )


def report_bias(finding: str) -> None:
    if finding:
        notify("transform-biased", f"{finding} Use no transform, or give {option('transform', AUTO)}.")
