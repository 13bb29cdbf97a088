"""Measured gradients of a field, such as the dip of a geological surface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS

from geokrige.base.arrays import Floats, Indices, in_three_dimensions
from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import counted, row_list
from geokrige.data.coincident import coincidence_tolerance, find_coincident
from geokrige.data.crs import parse_crs, reproject
from geokrige.data.datums import report_missing_shift
from geokrige.data.ordering import coordinate_order
from geokrige.data.samples import Samples, as_floats, origin_of


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Gradients(Displayed):
    """Measured gradients of the value, for `Kriging(..., gradients=)`.

    Use them when you know the slope at some places, such as the dip of a rock layer. The model must be
    differentiable: use Gaussian, Cubic, or Matern with a smoothness above 1.

    Args:
        coords: The positions, with shape (n, 2 or 3). They must have as many axes as the samples.
        gradients: The change of the value per unit of length along x, y and z, with the same shape as
            `coords`. Use NaN for a component that was not measured.
        crs: The CRS of `coords`. It also sets the axes and the unit of length of the gradients. With
            longitudes and latitudes, the axes are true east and north and the unit is the metre. The default
            is the working CRS.
        error: The variance of the measurement error of a component: one number, or one for each place.
    """

    coords: Floats
    gradients: Floats
    crs: CRS | None
    error: Floats

    def __init__(
        self, coords: ArrayLike, gradients: ArrayLike, crs: Any = None, *, error: ArrayLike = 0.0
    ) -> None:
        points, vectors, errors = (
            as_floats("coords", coords),
            as_floats("gradients", gradients),
            as_floats("error", error),
        )
        if points.ndim != 2 or points.shape[1] not in (2, 3) or vectors.shape != points.shape:
            raise GeokrigeError(
                f"coords and gradients must both have the shape (n, 2) or (n, 3), not {points.shape} and "
                f"{vectors.shape}."
            )
        if errors.shape not in ((), (len(points),)) or not ((errors >= 0) & (errors < np.inf)).all():
            raise GeokrigeError("error must be a variance of 0 or more: one number, or one for each place.")
        vars(self).update(
            coords=points, gradients=vectors, crs=parse_crs(crs), error=np.broadcast_to(errors, len(points))
        )

    @classmethod
    def from_dips(
        cls,
        coords: ArrayLike,
        dip: ArrayLike,
        dip_direction: ArrayLike,
        crs: Any = None,
        *,
        error: ArrayLike = 0.0,
    ) -> Gradients:
        """Make gradients from measured dips.

        Use this when the value is the height of a surface. Heights must be in the same unit of length as the
        coordinates.

        Args:
            coords: The positions, with shape (n, 2).
            dip: Degrees below the horizontal, from 0 to less than 90.
            dip_direction: The downhill direction, in degrees clockwise from north.
            crs: The CRS of `coords`. The default is the working CRS.
            error: The error variance of each component of the gradient. It is not the variance of an angle.

        Returns:
            The `Gradients`.
        """
        dips, azimuths = as_floats("dip", dip).ravel(), as_floats("dip_direction", dip_direction).ravel()
        if len(dips) != len(azimuths):
            raise GeokrigeError(
                f"There are {len(dips):,} dips, but {len(azimuths):,} dip directions. Give one direction "
                "for each dip."
            )
        if (wrong := (dips < 0) | (dips >= 90)).any():
            raise GeokrigeError(
                f"A dip must be from 0 to less than 90 degrees. Correct {row_list(np.flatnonzero(wrong))}."
            )
        if (wrong := np.abs(azimuths) > 360).any():
            raise GeokrigeError(
                f"A dip direction must be within 360 degrees. Correct {row_list(np.flatnonzero(wrong))}. "
                "Use NaN for a missing direction."
            )
        # A level surface needs no direction.
        turns = np.radians(np.where(dips == 0, 0.0, azimuths))
        downhill = np.column_stack([np.sin(turns), np.cos(turns)])
        return cls(coords, -np.tan(np.radians(dips))[:, None] * downhill, crs, error=error)


class Components(NamedTuple):
    """One row for each measured component, in the working CRS: direction · gradient = value + error."""

    points: Floats
    directions: Floats
    values: Floats
    errors: Floats


def working_components(given: Gradients, samples: Samples) -> Components:
    """The usable components, in an order that does not depend on that of the rows."""
    if given.coords.shape[1] != samples.dimension:
        raise GeokrigeError(f"The samples are {samples.dimension}D, so the gradients must be too.")
    if given.crs is not None and samples.crs is None:
        raise GeokrigeError(
            "The gradients have a CRS, but the samples have none. Give a CRS for both, or for neither."
        )
    points = reproject(given.coords, given.crs, samples.crs)
    report_missing_shift("The gradients", given.crs, samples.crs, points)
    known = np.isfinite(given.gradients) & np.isfinite(points.sum(axis=1, keepdims=True))
    if not known.any():
        raise GeokrigeError("No gradient has both a usable place and a measured component.")
    if len(skipped := np.flatnonzero(~known.any(axis=1))):
        notify(
            "missing-skipped",
            f"Skipped {counted(len(skipped), 'gradient')} without a place or a value: {row_list(skipped)}.",
            skipped,
        )
    parts = []
    for axis in np.flatnonzero(known.any(axis=0)).tolist():
        rows = np.flatnonzero(known[:, axis])
        ahead, behind = (
            reproject(_stepped(given, rows, axis, step), given.crs, samples.crs) for step in (0.5, -0.5)
        )
        directions = ahead - behind if given.crs else np.tile(np.eye(samples.dimension)[axis], (len(rows), 1))
        found = Components(points[rows], directions, given.gradients[rows, axis], given.error[rows])
        parts.append(_merged(found, origin_of(samples).tolerance))
    places, directions, values, errors = map(np.concatenate, zip(*parts, strict=True))
    if repeats := int(known.sum()) - len(values):
        notify("samples-merged", f"Merged {counted(repeats, 'repeated slope')} into the mean of each place.")
    return Components(in_three_dimensions(places), in_three_dimensions(directions), values, errors)


def _stepped(given: Gradients, rows: Indices, axis: int, step: float) -> Floats:
    coords = given.coords[rows]
    if given.crs is None or not given.crs.is_geographic or axis == 2:
        return coords + step * np.eye(coords.shape[1])[axis]
    geod = given.crs.get_geod()
    assert geod is not None, "a geographic CRS has an ellipsoid"  # nosec B101
    turns, steps = np.full(len(rows), 90.0 if axis == 0 else 0.0), np.full(len(rows), step)
    coords[:, 0], coords[:, 1], _ = geod.fwd(coords[:, 0], coords[:, 1], turns, steps)
    return coords


def _merged(components: Components, tolerance: float) -> Components:
    """Sort the components along one axis, and merge those that are at the same place."""
    keep = np.ones(len(components.values), dtype=bool)
    if sets := find_coincident(components.points, max(tolerance, coincidence_tolerance(components.points))):
        firsts = sets.least(sets.members)
        weights, totals, errors = sets.precision_weights(components.errors)
        components.values[firsts], components.errors[firsts] = (
            sets.mean(components.values, weights, totals),
            errors,
        )
        keep[sets.members], keep[firsts] = False, True
    order = np.flatnonzero(keep)[coordinate_order(components.points[keep].T)]
    return Components(*(array[order] for array in components))
