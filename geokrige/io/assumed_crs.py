"""Coordinates that carry no CRS of their own, such as typed bounds. Their unit is never guessed."""

from __future__ import annotations

import math

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Floats, finite_rows
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.data.crs import crs_label, lonlat_crs, reproject, same_crs, with_length_unit
from geokrige.data.datums import report_missing_shift
from geokrige.data.longitudes import in_one_piece, is_in_degrees
from geokrige.data.misfit import complete, mostly_degrees, within_degrees
from geokrige.data.samples import Samples

# If an area could be in degrees, and is smaller than this fraction of the samples' extent, then it is
# unlikely to be in metres.
_SPECK = 1e-3


def remoteness(points: Floats, sample_points: Floats, axes: int = 2) -> float:
    """The gap between two bounding boxes, divided by the diagonal of the second."""
    points = points[finite_rows(points[:, :axes]), :axes]
    low, high = np.array([(np.nanmin(axis), np.nanmax(axis)) for axis in sample_points.T[:axes]]).T
    if not len(points):
        return np.inf
    gap = np.maximum(np.maximum(points.min(axis=0) - high, low - points.max(axis=0)), 0)
    return math.hypot(*gap) / (math.hypot(*(high - low)) or np.inf)


def _samples_in(samples: Samples, crs: CRS | None) -> Floats:
    return complete(
        in_one_piece(reproject(samples.coords[:: len(samples) // 1000 + 1, :2], samples.crs, crs), crs)
    )


def _remoteness_in(points: Floats, samples: Samples, crs: CRS | None) -> float:
    if not len(places := _samples_in(samples, crs)):
        return np.inf
    if not is_in_degrees(crs):
        return remoteness(points, places)
    if not mostly_degrees(points):
        return np.inf
    return min(remoteness(points[:, :2] + np.array([turn, 0]), places) for turn in (-360, 0, 360))


def likely_crs(
    points: Floats, samples: Samples, subject: str, remedy: str, *, as_given: bool = False
) -> CRS | None:
    """Choose the CRS for points that have none.

    The default is the working CRS of the samples, or their original CRS with `as_given`. The other of these
    two is chosen if it is the only one that puts the points near the samples.
    """
    usual, other = (samples.source_crs, samples.crs) if as_given else (samples.crs, samples.source_crs)
    if usual is None or other is None:
        return samples.crs
    if not same_crs(usual, other) and _remoteness_in(points, samples, usual) > 1 >= _remoteness_in(
        points, samples, other
    ):
        notify(
            "crs-inferred",
            f"{subject} lie near the samples only in {crs_label(other)}, and are taken to be in that CRS.",
        )
        return other
    require_no_degrees(points, usual, samples, subject, remedy)
    return usual


def require_no_degrees(points: Floats, crs: CRS | None, samples: Samples, subject: str, remedy: str) -> None:
    """Refuse points that make sense as degrees, but not in this CRS.

    An automatic projection has its origin among the samples, so degrees can seem to lie near them.
    """
    points = complete(points)
    if crs is None or not crs.is_projected or not len(points) or not mostly_degrees(points):
        return
    places, size = _samples_in(samples, crs), float(np.ptp(points[within_degrees(points)], axis=0).max())
    if samples.crs is None or not len(places) or not points.any():
        return
    is_far = remoteness(points, places) > 1
    is_speck = size < _SPECK * np.ptp(places, axis=0).max()
    if (is_far or is_speck) and _remoteness_in(points, samples, lonlat_crs(crs)) <= 1:
        reading = "lie far from the samples" if is_far else f"span only {with_length_unit(size, crs)}"
        raise GeokrigeError(
            f"{subject} look like longitudes and latitudes. In {crs_label(crs)} they would {reading}. "
            f"{remedy}"
        )


def notify_of_assumed_crs(
    subject: str, crs: CRS | None, working_crs: CRS | None, coords: Floats, *, is_working: bool = True
) -> None:
    """Give a notice if a layer and the samples are only assumed to share a CRS, or to share a datum.

    `coords` are those of the samples, in `working_crs`. If `is_working` is False, that is the CRS of a grid.
    """
    report_missing_shift(subject, crs, working_crs, coords, is_working=is_working)
    if crs is not None and working_crs is None and crs.is_geographic and not mostly_degrees(coords):
        raise GeokrigeError(
            f"{subject} is in degrees, in {crs_label(crs)}. The samples have no CRS, and their coordinates "
            f"are not degrees. Give the CRS of the samples with {option('crs')}."
        )
    if crs is None and working_crs is not None:
        notify(
            "crs-assumed",
            f"{subject} has no CRS, and is taken to be in the working CRS, {crs_label(working_crs)}.",
        )
    elif crs is not None and working_crs is None:
        notify(
            "crs-assumed",
            f"{subject} is in {crs_label(crs)}. The samples have no CRS, and are taken to be in the same "
            "CRS.",
        )


def check_crs_of_mask(own_crs: CRS | None, grid_crs: CRS | None, samples: Samples) -> None:
    """A mask is transformed straight to the CRS of its grid, whatever the working CRS is."""
    notify_of_assumed_crs("The mask", own_crs, grid_crs, _samples_in(samples, grid_crs), is_working=False)
