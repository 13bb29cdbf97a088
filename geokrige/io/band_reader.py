"""Reading the samples of several bands from one table: one for each column, or for each label."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, finite_rows
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import Notice, by_band, collect_notices, joined, notify, option, repeat, silenced
from geokrige.base.phrases import counted, quoted
from geokrige.data.samples import Samples
from geokrige.io.rounds import Visit, report_split_rounds
from geokrige.io.sample_table import ON_COORDINATES, SampleTable
from geokrige.io.share_columns import Shares, find_shares
from geokrige.io.tables.labels import in_order
from geokrige.io.tables.table_reader import find_column, numbering_of, rows_in

MAX_BANDS = 10_000
_SKIPPING = {"missing-skipped", "nodata-skipped", "nodata-guessed", "origin-skipped", "reprojection-failed"}
_MERGING = {"samples-merged", "repeats-skipped"}


class BandSamples(NamedTuple):
    names: list[str]
    #: The samples of each band, or None if its label has no usable row.
    samples: list[Samples | None]
    #: The places of all bands, in their common working CRS.
    places: Samples
    #: The column of labels, or None if the bands are columns.
    by: str | None = None
    times: list[datetime] | None = None
    #: The sets of columns that add up to a whole.
    shares: Sequence[Shares] = ()


def read_columns(source: Any, values: Sequence[str], **options: Any) -> BandSamples:
    with joined(*ON_COORDINATES):
        table = SampleTable(source, values, **options)
        if len(set(names := list(table.names.values()))) < len(values):
            raise GeokrigeError(f"{option('value')} names a column twice, among {quoted(values)}.")
        numbers = np.array([table.values(value) for value in values])
        points = np.flatnonzero(np.isfinite(numbers).any(axis=0))
        table.read_covariates()
        with silenced(), collect_notices() as heard:
            places = table.places(points)
        repeat(
            notice
            for notice in heard
            if notice.code in ("reprojected", "distortion-large", "distortion-moderate", "crs-misfit")
        )
    bands: list[Samples | None] = []
    with by_band(names) as band:
        for value, name, column in zip(values, names, numbers, strict=True):
            with band(name):
                bands.append(table.as_read(samples := table.samples(value, to_crs=places.space), ()))
                table.report_repeated_places(samples)
            column[~_is_usable(table, samples.notices)] = np.nan
    shares = find_shares(names, numbers, table.located.rows, numbering_of(table.frame))
    return BandSamples(names, bands, table.as_read(places, ()), shares=shares)


def _is_usable(table: SampleTable, heard: Iterable[Notice]) -> Flags:
    return ~np.isin(table.located.rows, [row for one in heard if one.code in _SKIPPING for row in one.rows])


def read_labelled(
    source: Any, value: str, by: str, date_order: str | None, period: str | None, **options: Any
) -> BandSamples:
    with joined(*ON_COORDINATES):
        table = SampleTable(source, [value], by=by, **options)
        by = find_column(table.frame, by)
        # Nodata codes and extreme values are easiest to detect in the values of all bands together.
        with silenced(), collect_notices() as heard:
            places = table.samples(value)
        repeat(notice for notice in heard if notice.code not in _MERGING)
    is_placed = finite_rows(table.located.coords)
    labels, bands_of, times, days = in_order(
        np.where(is_placed, table.labels(by), ""), by, date_order, period
    )
    if not 0 < len(labels) <= MAX_BANDS:
        raise GeokrigeError(
            f"The column {by!r} has {len(labels):,} different entries, but a stack must have 1 to "
            f"{MAX_BANDS:,} bands. Check {option('by')}."
            + f" To group the dates, give {option('period')}."
            * (times is not None)
        )
    rows, usable = table.located.rows, _is_usable(table, heard)
    if len(unlabelled := rows[usable & (bands_of < 0)]):
        notify(
            "missing-skipped",
            f"Skipped {counted(len(unlabelled), 'row')} without a {by!r}: "
            f"{rows_in(table.frame, unlabelled)}.",
            unlabelled,
        )
    order = np.flatnonzero(usable & (bands_of >= 0))
    order = order[np.argsort(bands_of[order], kind="stable")]
    members = np.split(order, np.searchsorted(bands_of[order], range(1, len(labels))))
    if days:
        place_of = np.unique(table.located.coords, axis=0, return_inverse=True)[1].ravel()
        visits = [
            Visit(label, *span, set(place_of[points].tolist()))
            for label, span, points in zip(labels, days, members, strict=True)
            if len(points)
        ]
        report_split_rounds(visits, by)
    bands: list[Samples | None] = []
    with by_band(labels) as band:
        for label, points in zip(labels, members, strict=True):
            with band(label):
                found = table.samples(value, points, to_crs=places.space, nodata=()) if len(points) else None
                bands.append(found and table.as_read(found, ()))
    return BandSamples(labels, bands, table.as_read(places, ()), by, times)
