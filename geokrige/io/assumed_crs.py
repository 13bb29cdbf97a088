"""Bringing coordinates that carry no CRS of their own, such as typed bounds, to the samples."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from geokrige.arrays import Floats
from geokrige.core.crs import crs_label, reproject, same_crs
from geokrige.core.samples import Samples
from geokrige.notices import notify


def remoteness(points: Floats, sample_points: Floats) -> float:
    """The gap between two bounding boxes, over the diagonal of the second."""
    points = points[np.isfinite(points[:, :2]).all(axis=1), :2]
    low, high = np.array([(np.nanmin(axis), np.nanmax(axis)) for axis in sample_points.T[:2]]).T
    if not len(points):
        return np.inf
    gap = np.maximum(np.maximum(points.min(axis=0) - high, low - points.max(axis=0)), 0)
    return float(np.hypot(*gap)) / float(np.hypot(*(high - low)) or np.inf)


def likely_crs(points: Floats, samples: Samples, subject: str, *, as_given: bool = False) -> CRS | None:
    """The samples' working CRS or the one they came in (`as_given`), unless only the other can be meant."""
    if samples.crs is None or samples.source_crs is None or same_crs(samples.crs, samples.source_crs):
        return samples.crs
    some = samples.coords[:: len(samples) // 1000 + 1]
    frames = [(samples.crs, some), (samples.source_crs, reproject(some, samples.crs, samples.source_crs))]
    (usual, in_usual), (other, in_other) = reversed(frames) if as_given else frames
    if remoteness(points, in_usual) > 1 >= remoteness(points, in_other):
        notify(
            "crs-inferred",
            f"{subject} lie near the samples only in {crs_label(other)}, and are taken to be in it.",
        )
        return other
    return usual


def notify_of_assumed_crs(subject: str, crs: CRS | None, working_crs: CRS | None) -> None:
    """Say so when only one of a layer and the samples has a CRS, and they are taken to share it."""
    if crs is None and working_crs is not None:
        notify(
            "crs-assumed",
            f"{subject} has no CRS, and is taken to be in the working CRS, {crs_label(working_crs)}.",
        )
    elif crs is not None and working_crs is None:
        notify(
            "crs-assumed",
            f"{subject} is in {crs_label(crs)}. The samples have no CRS, and are taken to be in the same.",
        )
