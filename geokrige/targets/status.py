"""The status of each target, which says whether it was estimated."""

from __future__ import annotations

import os
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags
from geokrige.engine import layout
from geokrige.io.tables.gslib import is_gslib


class Status(IntEnum):
    """Whether a target was estimated, and if not, why. Only OK and REGULARIZED targets have an estimate.

    Compare it with the `status` array of a result to find out why a target is nodata.
    """

    OK = layout.SOLVED
    #: Outside the mask, or too far from every sample.
    MASKED = 1
    #: The search found fewer samples, or groups, than it requires.
    TOO_FEW_SAMPLES = layout.TOO_FEW_SAMPLES
    #: The neighbours cannot determine the drift.
    SINGULAR_DRIFT = layout.SINGULAR_DRIFT
    #: The system could not be solved even when regularised.
    ILL_CONDITIONED = layout.ILL_CONDITIONED
    #: The target was estimated, after a small number was added to the diagonal of a nearly singular system.
    REGULARIZED = 5
    #: A drift or the known mean has no value at the target.
    NO_COVARIATE = 6
    #: The target has no coordinates, has no area in a layer of polygons, or is outside the area of the
    #: working CRS.
    NO_LOCATION = 7
    #: The result is too large for a floating-point number.
    OVERFLOW = 8


def is_estimated(status: NDArray[np.uint8]) -> Flags:
    return (status == int(Status.OK)) | (status == int(Status.REGULARIZED))


def status_names(status: NDArray[np.uint8]) -> NDArray[np.object_]:
    return np.array([Status(code).name.lower() for code in range(len(Status))], dtype=object)[status]


def status_column(status: NDArray[np.uint8], path: str | os.PathLike[str]) -> NDArray[Any]:
    """The names, or the codes for a file that holds only numbers."""
    return status if is_gslib(path) else status_names(status)
