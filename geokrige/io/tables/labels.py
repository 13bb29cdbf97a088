"""Putting the labels of a column in order: as dates, as numbers, or as text."""

from __future__ import annotations

import re
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Indices
from geokrige.base.errors import GeokrigeError, require_choice
from geokrige.base.notices import notify, option
from geokrige.io.tables.dates import PERIODS, Date, read_dates
from geokrige.io.tables.numerals import is_missing


class Ordered(NamedTuple):
    #: The distinct labels, in order. If a date or number has two spellings, the first is used for both.
    labels: list[str]
    #: For each given label, its index in `labels`, or −1 if it is missing.
    places: Indices
    #: The date of each label, or the start of its period. None if any label is not a date with a year.
    times: list[datetime] | None
    #: The first and the last day that each label stands for in the table. Empty without `times`.
    days: list[tuple[datetime, datetime]]


def in_order(
    given: NDArray[np.str_], name: str, date_order: str | None = None, period: str | None = None
) -> Ordered:
    """With a `period`, all dates in the same month, quarter or year get one label."""
    require_choice(option("period"), period, *PERIODS)
    spellings, which = np.unique(given, return_inverse=True)
    texts = [text for text in spellings.tolist() if not is_missing(text) and text != "NaT"]
    dates = read_dates(texts, name, date_order, period is not None) or []
    has_years = bool(dates) and dates[0].has_year
    keys: list[Any] = [date.time for date in dates] or _other_keys(texts)
    if period and texts:
        _require_dates_within(period, dates if has_years else [], texts, name)
        keys = [period_start(date.day, period) for date in dates]
        names = [_period_name(start, period) for start in keys]
    else:
        has_hours = any(date.time.time() != datetime.min.time() for date in dates)
        names = [text if has_hours else text.removesuffix(" 00:00:00") for text in texts]
    if not has_years and any(date.months == 0 for date in dates):
        notify(
            "dates-unread",
            f"The dates in {name!r} have no year, as in {texts[0]!r}. The bands run from January to "
            "December, and have no time axis. Write the dates as 2024-01-31.",
        )
    members: dict[Any, list[int]] = {key: [] for key in sorted(set(keys))}
    for index, key in enumerate(keys):
        members[key].append(index)
    places = {texts[index]: place for place, own in enumerate(members.values()) for index in own}
    days = [[dates[index].day for index in own] for own in members.values() if has_years]
    return Ordered(
        [names[own[0]] for own in members.values()],
        np.array([places.get(text, -1) for text in spellings.tolist()], dtype=np.intp)[which],
        list(members) if has_years else None,
        [(min(own), max(own)) for own in days],
    )


def period_start(day: datetime, period: str) -> datetime:
    return datetime(day.year, day.month - (day.month - 1) % PERIODS[period], 1)


def _period_name(start: datetime, period: str) -> str:
    within = {"month": f"-{start.month:02}", "quarter": f"-Q{(start.month + 2) // 3}", "year": ""}
    return f"{start.year}{within[period]}"


def _require_dates_within(period: str, dates: list[Date], texts: list[str], name: str) -> None:
    if not dates:
        raise GeokrigeError(
            f"{option('period')} groups dates, but the entries of {name!r} are not all dates with a year. "
            f"The first is {texts[0]!r}. Write the dates as 2024-01-31, or leave out {option('period')}."
        )
    for date, text in zip(dates, texts, strict=True):
        if date.months > PERIODS[period]:
            raise GeokrigeError(
                f"In the column {name!r}, {text!r} does not name a {period}. Give a longer "
                f"{option('period')}, or leave it out."
            )


def _other_keys(texts: list[str]) -> list[Any]:
    if all(re.fullmatch(r"[+-]?[0-9]+([.,][0-9]+)?", text) for text in texts):
        return [(float(text.replace(",", ".")), text) for text in texts]
    # "plot 2" comes before "plot 10".
    return [(re.sub(r"[0-9]+", lambda found: found[0].zfill(30), text.casefold()), text) for text in texts]
