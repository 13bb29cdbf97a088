"""Reading the samples of each band from one table: a band for each column, each label, or both."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats, Indices, finite_rows
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import Notice, by_band, collect_notices, joined, notify, option, repeat, silenced
from geokrige.base.phrases import counted, quoted
from geokrige.data.nodata import NodataRule
from geokrige.data.samples import Samples
from geokrige.io.rounds import Visit, report_split_rounds
from geokrige.io.sample_table import ON_COORDINATES, SampleTable
from geokrige.io.share_columns import Shares, find_shares
from geokrige.io.tables.labels import in_order
from geokrige.io.tables.table_reader import find_column, numbering_of, rows_in

MAX_BANDS = 10_000
MAX_CLASSES = 64
_SKIPPING = {"missing-skipped", "nodata-skipped", "nodata-guessed", "origin-skipped", "reprojection-failed"}
_MERGING = {"samples-merged", "repeats-skipped"}
_ON_THE_CRS = {"reprojected", "distortion-large", "distortion-moderate", "crs-misfit"}


class Labelling(NamedTuple):
    """A column of dates or other labels, each of which makes a band."""

    by: str
    date_order: str | None = None
    period: str | None = None
    #: The rest is known once the table has been read.
    labels: Sequence[str] = ()
    times: Sequence[datetime] | None = None
    #: The place in `labels` of each entry that the column has.
    entries: Sequence[tuple[str, int]] = ()

    def places_of(self, given: NDArray[np.str_]) -> Indices:
        """The place in `labels` of each entry of another table, or -1. It may spell the dates differently."""
        own, places = map(list, zip(*self.entries, strict=True))
        with silenced():
            together = in_order(np.append(own, given), self.by, self.date_order, self.period)[1]
        known = dict(zip(together[: len(own)].tolist(), places, strict=True)) | {-1: -1}
        return np.array([known.get(one, -1) for one in together[len(own) :].tolist()], dtype=np.intp)


class BandSamples(NamedTuple):
    #: The names of the columns of values.
    variables: Sequence[str]
    #: For each variable, the samples of each label. None means that the label has no usable row.
    samples: Sequence[Sequence[Samples | None]]
    #: The places of all bands, in their common working CRS.
    places: Samples
    labelling: Labelling | None = None
    #: The sets of columns that add up to a whole.
    shares: Sequence[Shares] = ()
    #: The classes, if the values are classes. Their indicators are covariates of the samples.
    classes: Sequence[str] = ()

    @classmethod
    def of(cls, samples: Samples) -> BandSamples:
        return cls([samples.name], [[samples]], samples)

    def name(self, variable: int, label: int) -> str:
        """The name of a band. It is empty if there is only one."""
        parts = [self.variables[variable]] * (len(self.variables) > 1)
        return " ".join([*parts, self.labelling.labels[label]] if self.labelling else parts)

    @property
    def names(self) -> list[str]:
        return [self.name(*place) for place in np.ndindex(len(self.variables), len(self.samples[0]))]

    def indicators(self, samples: Samples) -> Floats:
        """(samples, classes): 1 or 0, or the share of the class in a merged sample."""
        return np.column_stack([samples.covariates[_indicator_name(label)] for label in self.classes])


def read_bands(
    source: Any,
    values: Sequence[str],
    labelling: Labelling | None = None,
    as_classes: bool = False,
    **options: Any,
) -> BandSamples:
    """`options` are those of `read_samples`. A `labelling` that has labels already keeps them."""
    with joined(*ON_COORDINATES):
        table = SampleTable(source, values, by=labelling and labelling.by, **options)
        if len(set(names := list(table.names.values()))) < len(values):
            raise GeokrigeError(f"{option('value')} names a column twice, among {quoted(values)}.")
        classes: Sequence[str] = ()
        readers = [partial(table.samples, value) for value in values]
        if as_classes:
            classes, readers[0] = _class_reader(table, values[0], NodataRule.parse(options.get("nodata")))
        places = _common_places(table, values) if len(values) > 1 else None
        wholes, usable = [], []
        with by_band(names if places else [""]) as band:
            for name, read in zip(names, readers, strict=True):
                # Nodata codes and extreme values are easiest to detect among all labels together.
                with band(name):
                    with silenced(), collect_notices() as heard:
                        wholes.append(read(to_crs=places.space) if places else read())
                    repeat(notice for notice in heard if not (labelling and notice.code in _MERGING))
                    _check_values(table, wholes[-1], labelling is None, as_classes)
                usable.append(_is_usable(table, heard))
    found = BandSamples(
        names, [[table.as_read(one, ())] for one in wholes], table.as_read(places or wholes[0], ())
    )
    if places:
        numbers = np.where(usable, [table.values(value) for value in values], np.nan)
        found = found._replace(
            shares=find_shares(names, numbers, table.located.rows, numbering_of(table.frame))
        )
    if as_classes:
        found = found._replace(classes=_present(classes, wholes[0]))
    return _split(found, table, labelling, readers, usable) if labelling else found


def _check_values(table: SampleTable, samples: Samples, is_one_band: bool, are_classes: bool) -> None:
    if is_one_band:
        table.report_repeated_places(samples)
    if not are_classes:
        table.report_likely_classes(samples)


def _common_places(table: SampleTable, values: Sequence[str]) -> Samples:
    points = np.flatnonzero(np.isfinite([table.values(value) for value in values]).any(axis=0))
    table.read_covariates()
    with silenced(), collect_notices() as heard:
        places = table.places(points)
    repeat(notice for notice in heard if notice.code in _ON_THE_CRS)
    return places


def _is_usable(table: SampleTable, heard: Iterable[Notice]) -> Flags:
    return ~np.isin(table.located.rows, [row for one in heard if one.code in _SKIPPING for row in one.rows])


def _indicator_name(label: str) -> str:
    return f"class={label}"


def _class_reader(table: SampleTable, value: str, nodata: NodataRule) -> tuple[tuple[str, ...], Any]:
    """The classes of a column, and a function like `SampleTable.samples` for it."""
    classes = table.classes(value)
    if len(classes.labels) > MAX_CLASSES:
        raise GeokrigeError(
            f"The column {value!r} has {len(classes.labels):,} different entries, and a map takes at most "
            f"{MAX_CLASSES} classes. Group them, or leave out {option('classes', True)} if they are "
            "measurements."
        )

    def read(points: Indices | slice = slice(None), **changes: Any) -> Samples:
        indices = classes.indices[points]
        # As covariates, the indicators are skipped and merged together with their rows.
        columns = {_indicator_name(label): 1.0 * (indices == at) for at, label in enumerate(classes.labels)}
        changes = {"nodata": None if nodata.guesses else (), **changes}
        return table.samples(value, points, values=indices, covariates=columns, **changes)

    return classes.labels, read


def _present(classes: Sequence[str], samples: Samples) -> list[str]:
    found = [label for label in classes if samples.covariates[_indicator_name(label)].any()]
    if len(found) < 2:
        raise GeokrigeError(
            f"Every sample has the class {found[0]!r}, so there is nothing to map. Check {option('value')}."
        )
    return found


def _split(
    whole: BandSamples,
    table: SampleTable,
    labelling: Labelling,
    readers: Sequence[Callable[..., Samples]],
    usable: Sequence[Flags],
) -> BandSamples:
    """Divide each variable's samples among the labels."""
    entries = np.where(finite_rows(table.located.coords), table.labels(labelling.by), "")
    is_used = np.logical_or.reduce(usable)
    if labelling.labels:
        label_of = labelling.places_of(entries)
    else:
        labelling, label_of = _find_labels(table, labelling, entries, is_used, len(readers))
    whole, bands = whole._replace(labelling=labelling), []
    names = [
        [whole.name(variable, at) for at in range(len(labelling.labels))] for variable in range(len(readers))
    ]
    with by_band([name for own in names for name in own]) as band:
        for own, read, is_usable in zip(names, readers, usable, strict=True):
            bands.append(list[Samples | None]())
            for name, points in zip(own, _members(label_of, is_usable, len(own)), strict=True):
                with band(name):
                    found = read(points, to_crs=whole.places.space, nodata=()) if len(points) else None
                bands[-1].append(found and table.as_read(found, ()))
    return whole._replace(samples=bands)


def _members(label_of: Indices, is_used: Flags, count: int) -> list[Indices]:
    order = np.flatnonzero(is_used & (label_of >= 0))
    order = order[np.argsort(label_of[order], kind="stable")]
    return np.split(order, np.searchsorted(label_of[order], range(1, count)))


def _find_labels(
    table: SampleTable, asked: Labelling, entries: NDArray[np.str_], is_used: Flags, variables: int
) -> tuple[Labelling, Indices]:
    by = find_column(table.frame, asked.by)
    labels, label_of, times, days = in_order(entries, by, asked.date_order, asked.period)
    if not 0 < len(labels) * variables <= MAX_BANDS:
        raise GeokrigeError(
            f"The column {by!r} has {len(labels):,} different entries, but a stack must have 1 to "
            f"{MAX_BANDS:,} bands. Check {option('by')}."
            + f" To group the dates, give {option('period')}."
            * (times is not None)
        )
    if len(unlabelled := table.located.rows[is_used & (label_of < 0)]):
        notify(
            "missing-skipped",
            f"Skipped {counted(len(unlabelled), 'row')} without a {by!r}: "
            f"{rows_in(table.frame, unlabelled)}.",
            unlabelled,
        )
    if days:
        place_of = np.unique(table.located.coords, axis=0, return_inverse=True)[1].ravel()
        visits = [
            Visit(label, *span, set(place_of[points].tolist()))
            for label, span, points in zip(
                labels, days, _members(label_of, is_used, len(labels)), strict=True
            )
            if len(points)
        ]
        report_split_rounds(visits, by)
    distinct = list(dict(zip(entries.tolist(), label_of.tolist(), strict=True)).items())
    return asked._replace(by=by, labels=labels, times=times, entries=distinct), label_of
