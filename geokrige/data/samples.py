"""Samples: measurements with no missing numbers, in the working CRS, and each at a different place."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats, Indices, finite_rows
from geokrige.base.display import Displayed, range_of
from geokrige.base.errors import GeokrigeError, require_type
from geokrige.base.notices import Notice, collect_notices, notify, option
from geokrige.base.phrases import BY_POSITION, Numbering, counted, quoted, row_list
from geokrige.data.classes import Classes, as_classes, holds_classes
from geokrige.data.coincident import coincidence_tolerance, find_coincident
from geokrige.data.crs import crs_label, crs_text, parse_crs, reproject
from geokrige.data.location import location_in_words
from geokrige.data.longitudes import in_one_piece
from geokrige.data.misfit import require_valid_angles
from geokrige.data.nodata import (
    HUGE,
    NodataRule,
    absurd_values,
    doubtful_codes,
    far_from_the_rest,
    holds_code,
    stray_origins,
)
from geokrige.data.projection import choose_space, plane_for
from geokrige.data.space import Space

# Beyond this, squares overflow.
_LARGEST_VALUE = 1e150


class Origin(NamedTuple):
    """How samples were read. Their targets and drift rasters are read in the same way."""

    nodata: NodataRule
    #: The columns that the user named for "x", "y" and "z".
    columns: tuple[tuple[str, str], ...] = ()
    summary_rows: str | None = "keep"
    #: The distance within which two points coincide.
    tolerance: float = 0.0
    numbering: Numbering = BY_POSITION
    #: Whether the values are the z of the points' geometry, and so are heights in their vertical CRS.
    are_heights: bool = False
    #: For each row that was merged: the row of its sample, its own row, and its value.
    merged: tuple[Indices, Indices, Floats] | None = None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Samples(Displayed):
    """Measurements at points, cleaned for kriging. Immutable.

    Use this class when your data are in arrays. For a file or a table, use `read_samples`.

    Rows with a missing number are skipped. The other rows are reprojected to the working CRS, which is the
    CRS in which distances are measured. Samples at the same place are merged. Each step is reported in
    `notices`.

    Args:
        coords: The positions, with shape (n, 2 or 3): x (easting or longitude), y and optionally z.
        crs: The CRS of `coords`, in any form that pyproj reads. Without it the data are treated as planar.
        to_crs: The CRS in which to measure distances, or "sphere".
        error: The variance of the measurement error: one number, or one for each sample.
        covariates: Other variables, as a mapping from each name to an array. Text or a pandas Categorical is
            treated as classes.
        groups: An integer for each sample that identifies its group, such as its drillhole.
        name: What was measured.
        nodata: Values that mean "not measured". Common codes such as −9999 are also skipped if they lie far
            outside the other values. To turn that off, include "none" among the values, or pass `()`.
        rows: The row of each sample in its original table, counted from 0. The default is its position in
            `coords`.
        numbering: The lines of a file that those rows came from, for messages. `read_samples` sets it.
        values: The measurement at each point.

    Examples:
        >>> samples = gk.Samples([[0, 0], [10, 0], [0, 10], [0, 10]], [1.0, 2.0, 3.0, 5.0])
        >>> samples.values.tolist(), samples.merged
        ([1.0, 2.0, 4.0], 1)
    """

    coords: Floats
    """Positions in the working CRS."""
    values: Floats
    error: Floats
    """Measurement error variances; zeros if none were given."""
    covariates: Mapping[str, Floats]
    """The values of each covariate. For classes, these are indices into the labels in `classes`."""
    classes: Mapping[str, tuple[str, ...]]
    """The labels of each covariate of classes."""
    groups: NDArray[Any] | None
    rows: Indices
    """The 0-based input row of each sample; for merged samples, the first."""
    name: str
    space: Space
    """Where distances are measured."""
    _on_sphere: Floats | None
    source_crs: CRS | None
    """The CRS in which the coordinates were given."""
    skipped: int
    """How many rows were unusable."""
    merged: int
    """How many rows were removed by merging."""
    notices: tuple[Notice, ...]
    """What was skipped, merged or guessed."""
    _origin: Origin

    def __init__(
        self,
        coords: ArrayLike,
        values: ArrayLike,
        crs: Any = None,
        *,
        to_crs: Any = None,
        error: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike | Classes] | None = None,
        groups: ArrayLike | None = None,
        name: str = "value",
        nodata: float | str | Iterable[float | str] | None = None,
        rows: ArrayLike | None = None,
        numbering: Numbering = BY_POSITION,
    ) -> None:
        points = as_floats("coords", coords)
        if points.size == 0:
            raise GeokrigeError("There are no samples.")
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise GeokrigeError(f"coords must have the shape (n, 2) or (n, 3), not {points.shape}.")
        if covariates is not None and not hasattr(covariates, "items"):
            raise GeokrigeError("covariates must map each name to an array, as in {'elevation': heights}.")
        count, columns = (
            len(points),
            {str(key): column for key, column in ({} if covariates is None else covariates).items()},
        )
        classes = {key: as_classes(column) for key, column in columns.items() if holds_classes(column)}
        self._set(
            coords=points,
            values=_column("values", values, count),
            error=_error_column(0.0 if error is None else error, count),
            covariates={
                key: _column(
                    f"The covariate {key!r}", classes[key].indices if key in classes else column, count
                )
                for key, column in columns.items()
            },
            classes={key: found.labels for key, found in classes.items()},
            groups=None if groups is None else _one_each("groups", np.array(groups), count),
            rows=np.arange(count) if rows is None else _one_each("rows", np.array(rows, np.intp), count),
            name=str(name),
            source_crs=parse_crs(crs),
            _on_sphere=None,
            skipped=0,
            merged=0,
            _origin=Origin(NodataRule.parse(nodata), numbering=numbering),
        )
        with collect_notices() as notices:
            self._skip_missing()
            self._skip_nodata(self._origin.nodata)
            self._require_valid_numbers()
            self._report_strays()
            self._reproject(to_crs)
            self._merge_coincident()
        self._set(notices=tuple(notices))

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Samples: {len(self):,} of {self.name!r}, {self.dimension}D, {crs_label(self.crs)}>"

    def _facts(self) -> Mapping[str, object]:
        return {
            "value": self.name,
            "samples": f"{len(self):,}, in {self.dimension}D",
            "range": range_of(self.values),
            "working CRS": crs_label(self.crs),
            "covariates": ", ".join(self.covariates) or None,
            "skipped": self.skipped or None,
            "merged": self.merged or None,
        }

    @property
    def crs(self) -> CRS | None:
        """The working CRS."""
        return self.space.crs

    @property
    def on_sphere(self) -> bool:
        """Whether distances are chords of the ellipsoid, in metres, and not measured in the working CRS."""
        return self.space.is_sphere

    @property
    def cartesian(self) -> Floats:
        """The Cartesian points used for distances: `coords`, or points of shape (n, 3) on the sphere."""
        return self.coords if self._on_sphere is None else self._on_sphere

    @property
    def location(self) -> str:
        """Where the samples are, such as "41.4°N to 41.9°N, 70.2°W to 70.9°W"."""
        return location_in_words(self.coords, self.crs)

    @property
    def dimension(self) -> int:
        """The number of coordinates of each sample: 2 or 3."""
        return self.coords.shape[1]

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in the working CRS."""
        x, y = self.coords[:, 0], self.coords[:, 1]
        return float(x.min()), float(y.min()), float(x.max()), float(y.max())

    def named_rows(self, index_or_mask: Any) -> str:
        """Say where some samples are in their file. Use it in messages.

        Args:
            index_or_mask: The indices of the samples, or a boolean for each sample.

        Returns:
            Text such as "lines 4, 9".
        """
        return row_list(self.rows[index_or_mask], self._origin.numbering)

    def subset(self, index_or_mask: ArrayLike | slice) -> Samples:
        """Select some of the samples. They keep the working CRS, and are not cleaned or reported again.

        Args:
            index_or_mask: The indices of the samples, a slice, or a boolean for each sample.

        Returns:
            The chosen `Samples`.
        """
        index = index_or_mask if isinstance(index_or_mask, slice) else np.atleast_1d(index_or_mask)
        try:
            chosen = np.arange(len(self))[index]
        except IndexError as problem:
            raise GeokrigeError(
                f"The index or mask is not valid for {counted(len(self), 'sample')}: {problem}."
            ) from None
        if chosen.ndim != 1 or len(chosen) == 0:
            raise GeokrigeError("A subset needs a flat index or mask that selects at least one sample.")
        return self._replace(**self._take(chosen))

    def with_values(self, values: ArrayLike, *, error: ArrayLike | None = None) -> Samples:
        """Make samples with other values at the same places, such as transformed values.

        Args:
            values: A value for each sample.
            error: The variances of their measurement errors. By default the current ones are kept.

        Returns:
            The new `Samples`.
        """
        changed = self._replace(
            values=_column("values", values, len(self)),
            error=self.error if error is None else _error_column(error, len(self)),
            _origin=self._origin._replace(merged=None),
        )
        if (missing := ~(np.isfinite(changed.values) & np.isfinite(changed.error))).any():
            raise GeokrigeError(f"The new value or error is not finite in {self.named_rows(missing)}.")
        changed._require_valid_numbers()
        return changed

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "covariates": dict(self.covariates)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def _set(self, **fields: Any) -> None:
        """Store fields, read-only. Only for an object that is still being built."""
        for array in (*fields.values(), *fields.get("covariates", {}).values()):
            if isinstance(array, np.ndarray):
                array.flags.writeable = False
        if "covariates" in fields:
            fields["covariates"] = MappingProxyType(fields["covariates"])
        vars(self).update(fields)

    def _replace(self, **fields: Any) -> Samples:
        other = object.__new__(type(self))
        other._set(**{**self.__getstate__(), **fields})
        return other

    def _take(self, index: NDArray[Any]) -> dict[str, Any]:
        """Writable copies of the fields that have an entry for each sample."""
        return {
            "coords": self.coords[index],
            "_on_sphere": None if self._on_sphere is None else self._on_sphere[index],
            "values": self.values[index],
            "error": self.error[index],
            "covariates": {key: column[index] for key, column in self.covariates.items()},
            "groups": None if self.groups is None else self.groups[index],
            "rows": self.rows[index],
        }

    def _skip(self, code: str, unusable: Flags, reason: str, remedy: str = "") -> None:
        if not unusable.any():
            return
        count = int(unusable.sum())
        if count == len(self):
            which = f"the {counted(count, 'row')} left" if self.skipped else counted(count, "row")
            raise GeokrigeError(f"There are no usable samples: found only {which} with {reason}.{remedy}")
        notify(
            code,
            f"Skipped {counted(count, 'row')} with {reason}: {self.named_rows(unusable)}.{remedy}",
            self.rows[unusable],
        )
        self._set(**self._take(~unusable), skipped=self.skipped + count)

    def _skip_missing(self) -> None:
        self._skip("missing-skipped", ~finite_rows(self.coords), "missing coordinates")
        self._skip("missing-skipped", ~np.isfinite(self.values), f"a missing value of {self.name!r}")
        self._skip("missing-skipped", ~np.isfinite(self.error), "a missing measurement error")
        for key in self.covariates:
            self._skip("missing-skipped", ~np.isfinite(self.covariates[key]), f"a missing value of {key!r}")

    def _skip_nodata(self, rule: NodataRule) -> None:
        keeping = f" To keep such numbers, give {option('nodata', 'none')}." * rule.guesses

        def skip_likely(column: Floats, label: str, *, is_coordinate: bool = False) -> None:
            found = rule.likely(column, is_coordinate=is_coordinate)
            reason = f"the likely nodata code {_distinct(column[found])} in {label}"
            self._skip("nodata-guessed", found, reason, keeping)

        found = holds_code(self.values, rule.codes)
        self._skip(
            "nodata-skipped", found, f"the nodata code {_distinct(self.values[found])} in {self.name!r}"
        )
        skip_likely(self.values, repr(self.name))
        doubtful = doubtful_codes(self.values)
        if rule.guesses and (absurd := absurd_values(self.values) & ~doubtful).any():
            others = self.values[~absurd & ~doubtful]
            notify(
                "values-absurd",
                f"{self.name!r} is {_distinct(self.values[absurd])} in {self.named_rows(absurd)}, while the "
                f"other values run from {others.min():.6g} to {others.max():.6g}. Such an extreme value "
                "will dominate the map. Correct it, or give "
                f"{option('nodata', float(self.values[absurd][0]))} if it means no data.",
                self.rows[absurd],
            )
        if rule.guesses and doubtful.any():
            code = float(self.values[doubtful][0])
            notify(
                "nodata-suspected",
                f"{self.name!r} is {code:.10g} in {self.named_rows(doubtful)}, which is kept as a "
                f"measurement. If it means no data, give {option('nodata', code)}. If it is a real value, "
                f"give {option('nodata', 'none')}.",
                self.rows[doubtful],
            )
        # A declared code such as 0 is meant for the values. In other columns, a number is skipped only if it
        # also looks like a nodata code.
        skip_likely(self.error, "the measurement error")
        for key in [key for key in self.covariates if key not in self.classes]:
            skip_likely(self.covariates[key], repr(key))
        for axis in range(self.dimension):
            skip_likely(self.coords[:, axis], "xyz"[axis], is_coordinate=True)
        if rule.guesses and self.source_crs is not None:
            reason = "the position (0, 0), far from all the others"
            self._skip("origin-skipped", stray_origins(self.coords), reason, keeping)

    def _require_valid_numbers(self) -> None:
        checks = [
            (self.error < 0, "Measurement error is a variance, but it is negative"),
            (
                np.logical_or.reduce([np.abs(axis) >= HUGE for axis in self.coords.T]),
                "The coordinates are impossibly large",
            ),
            *(
                (np.abs(column) > _LARGEST_VALUE, f"{key!r} is too large to compute with")
                for key, column in [(self.name, self.values), *self.covariates.items()]
            ),
        ]
        for wrong, problem in checks:
            if wrong.any():
                raise GeokrigeError(f"{problem} in {self.named_rows(wrong)}. Correct or remove those rows.")

    def _report_strays(self) -> None:
        coords = self.coords
        if self.source_crs is not None and self.source_crs.is_geographic:
            coords = np.column_stack([(coords[:, 0] - coords[0, 0] + 180) % 360, coords[:, 1]])
        if (far := far_from_the_rest(coords)).any():
            notify(
                "position-stray",
                f"The position in {self.named_rows(far)} lies far from all the others, which stretches "
                "the map and a fitted model. Check the coordinates.",
                self.rows[far],
            )

    def _reproject(self, to_crs: Any) -> None:
        require_valid_angles(self.coords, self.source_crs, self.rows, self._origin.numbering)
        space = choose_space(self.coords, self.source_crs, to_crs)
        self._set(
            space=space,
            _on_sphere=space.enter(self.coords, self.source_crs) if space.is_sphere else None,
            coords=in_one_piece(reproject(self.coords, self.source_crs, space.crs), space.crs),
        )
        if (lost := np.isnan(self.coords[:, 0] + self.cartesian[:, 0])).any():
            reason = f"coordinates that cannot be transformed to {crs_label(space.crs)}"
            self._skip("reprojection-failed", lost, reason, f" Check {option('crs')} and {option('to_crs')}.")

    def _merge_coincident(self) -> None:
        self._set(_origin=self._origin._replace(tolerance=coincidence_tolerance(self.cartesian)))
        sets = find_coincident(self.cartesian, self._origin.tolerance)
        if sets is None:
            return
        firsts = sets.least(sets.members)
        keep = np.ones(len(self), dtype=bool)
        keep[sets.members] = False
        keep[firsts] = True
        slots = (np.cumsum(keep) - 1)[firsts]

        fields = self._take(keep)
        weights, totals, fields["error"][slots] = sets.precision_weights(self.error)
        if self.on_sphere:
            fields["_on_sphere"][slots] = sets.places
            fields["coords"][slots] = self.space.leave(sets.places, None)
            fields["coords"] = in_one_piece(fields["coords"], self.crs)
        else:
            fields["coords"][slots] = sets.places
        fields["values"][slots] = sets.mean(self.values, weights, totals)
        # Covariates use the same weights as the values, so the drift also applies to the merged sample.
        mixed = ""
        for key, column in self.covariates.items():
            fields["covariates"][key][slots] = sets.mean(column, weights, totals)
            if key in self.classes:
                fields["covariates"][key][slots] = first = sets.least(column[sets.members])
                if (sets.spread(first) != column[sets.members]).any():
                    mixed += (
                        f" Where their classes of {key!r} differ, the first class in the list of classes is "
                        "kept."
                    )
        if self.groups is not None:
            labels = self.groups[sets.members]
            _, examples, ranks = np.unique(labels.astype(str), return_index=True, return_inverse=True)
            fields["groups"][slots] = labels[examples[sets.least(ranks)]]

        kind = "precision-weighted mean" if self.error[sets.members].any() else "mean"
        groups = "" if self.groups is None else f", of {quoted(dict.fromkeys(self.groups[sets.members]), 8)}"
        notify(
            "samples-merged",
            f"Merged {len(sets.members):,} coincident samples at {counted(len(firsts), 'place')} "
            f"into the {kind} of each place: {self.named_rows(sets.members)}{groups}.{mixed}",
            self.rows[sets.members],
        )
        members = self.rows[sets.spread(firsts)], self.rows[sets.members], self.values[sets.members]
        self._set(
            **fields, merged=len(sets.members) - len(firsts), _origin=self._origin._replace(merged=members)
        )


def origin_of(samples: Samples) -> Origin:
    return samples._origin


def unmerged_values(samples: Samples) -> tuple[Indices, Floats]:
    """The rows and the values that the samples were made from, before coincident ones were averaged."""
    if samples._origin.merged is None:
        return samples.rows, samples.values
    owners, rows, values = samples._origin.merged
    is_single, is_used = ~np.isin(samples.rows, owners), np.isin(owners, samples.rows)
    return np.append(samples.rows[is_single], rows[is_used]), np.append(
        samples.values[is_single], values[is_used]
    )


def as_read(samples: Samples, notices: Iterable[Notice], **origin: Any) -> Samples:
    """Return the samples with the notices from reading their table, and these fields of their `Origin`."""
    return samples._replace(_origin=samples._origin._replace(**origin), notices=tuple(notices))


def on_a_plane(samples: Samples, need: str) -> Samples:
    """Measure distances in the working CRS instead of on the sphere. `need` names what requires a plane."""
    return (
        samples._replace(space=plane_for(samples.space, need), _on_sphere=None)
        if samples.on_sphere
        else samples
    )


def in_space_of(samples: Samples, other: Samples) -> Samples:
    """Return the samples with distances measured in the same space as those of `other`."""
    space = other.space
    if samples.space == space:
        return samples
    return samples._replace(
        space=space,
        _on_sphere=space.enter(samples.coords, samples.crs) if space.is_sphere else None,
        coords=in_one_piece(reproject(samples.coords, samples.crs, space.crs), space.crs),
    )


def moved_onto(samples: Samples, rows: Indices, other: Samples, their_rows: Indices) -> Samples:
    """Move the samples in `rows` to the positions of `their_rows` in `other`. Both must share a space."""
    fields = samples._take(np.arange(len(samples)))
    fields["coords"][rows] = other.coords[their_rows]
    if other.on_sphere:
        fields["_on_sphere"][rows] = other.cartesian[their_rows]
    return samples._replace(**fields)


def named(samples: Samples, name: str) -> Samples:
    return samples._replace(name=name)


def classes_of(samples: Samples, key: str) -> Classes:
    """Return a covariate as classes, even if it was read as numbers."""
    column = samples.covariates[key]
    return Classes(samples.classes[key], column) if key in samples.classes else as_classes(column)


def without(samples: Samples, unusable: Flags) -> Samples:
    """Remove the unusable samples, and count them as skipped."""
    if not unusable.any():
        return samples
    return samples.subset(~unusable)._replace(skipped=samples.skipped + int(unusable.sum()))


def require_samples(samples: object, user: str) -> None:
    require_type(samples, Samples, f"{user} takes Samples, made by read_samples(...) or Samples(...)")


def describe_samples(samples: Samples) -> dict[str, Any]:
    """Return the entries of a summary that describe the samples."""
    return {
        "value": samples.name,
        "samples_used": len(samples),
        "samples_skipped": samples.skipped,
        "samples_merged": samples.merged,
        "dimension": samples.dimension,
        "location": samples.location,
        "crs": crs_text(samples.crs),
        "on_sphere": samples.on_sphere,
    }


def _distinct(numbers: Floats) -> str:
    return ", ".join(f"{number:.10g}" for number in np.unique(numbers)[:5])


def as_floats(label: str, data: Any) -> Floats:
    """A float copy in C order, with NaN for whatever is masked or NULL."""
    try:
        if hasattr(data, "isna"):  # pandas, whose NA does not convert by itself
            data = data.to_numpy(na_value=np.nan) if data.isna().to_numpy().any() else data.to_numpy()
        array = np.asarray(data)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}")
        array = np.array(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as problem:
        raise GeokrigeError(f"{label} must be an array of real numbers: {problem}.") from None
    if np.ma.isMaskedArray(data):
        array[np.ma.getmaskarray(data)] = np.nan
    return array


def _one_each(label: str, array: NDArray[Any], count: int) -> NDArray[Any]:
    if array.shape not in ((count,), (count, 1)):
        raise GeokrigeError(
            f"{label} must have one entry for each of the {counted(count, 'point')}, "
            f"but has the shape {array.shape}."
        )
    return array.reshape(count)


def _column(label: str, data: Any, count: int) -> Floats:
    return _one_each(label, as_floats(label, data), count)


def _error_column(error: ArrayLike, count: int) -> Floats:
    variances = as_floats("error", error)
    if variances.ndim > 0:
        return _one_each("error", variances, count)
    if not 0 <= variances < np.inf:
        raise GeokrigeError(f"Measurement error is a variance, so it must be 0 or more, not {variances}.")
    return np.full(count, float(variances))
