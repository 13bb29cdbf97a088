"""Putting the labels of a column in order: as dates, as numbers, or as text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Indices
from geokrige.errors import GeokrigeError, require_choice
from geokrige.io.tables.numerals import is_missing
from geokrige.notices import notify, option

_TIME = r"(?:[ T](\d{1,2}):(\d\d)(?::(\d\d)(?:\.\d+)?)?(?: ?([ap]m))?(Z|[+-]\d\d:?\d\d)?)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d{{1,2}})(?:[-/.](\d{{1,2}}){_TIME})?", re.IGNORECASE)
_YEAR_LAST = re.compile(rf"(\d{{1,2}})([-/.])(\d{{1,2}})\2(\d{{4}}|\d\d){_TIME}", re.IGNORECASE)
_PACKED = re.compile(r"((?:1[89]|20)\d\d)(\d\d)?(\d\d)?")
_DATE_NAME = re.compile(r"dat|day|month|year|time|jahr|a[ñn]+[oé]|fecha|mes|monat", re.IGNORECASE)
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_MONTH_YEAR = re.compile(
    r"(?:(\d{1,2})[-/ .]+)??([a-z]{3,9}|\d{1,2})\.?(?:[- ](\d{1,2}),?)??[-/ ]+(\d{4})", re.IGNORECASE
)
# As spreadsheets show them: Dec-99, or 31-Dec-99.
_SHORT_YEAR = re.compile(r"(?:(\d{1,2})-)?([a-z]{3})-(\d\d)", re.IGNORECASE)
DATE_ORDERS = "dmy", "mdy"


class Ordered(NamedTuple):
    #: The distinct labels, in order. If a date or number has two spellings, the first is used for both.
    labels: list[str]
    #: For each given label, its index in `labels`, or −1 if it is missing.
    places: Indices
    #: The date of each label, or None if any label is not a date.
    times: list[datetime] | None


def in_order(given: NDArray[np.str_], name: str, date_order: str | None = None) -> Ordered:
    require_choice(option("date_order"), date_order, *DATE_ORDERS)
    spellings, which = np.unique(given, return_inverse=True)
    texts = [text for text in spellings.tolist() if not is_missing(text) and text != "NaT"]
    times = _dates(texts, name, date_order)
    if texts and not times and re.search(r"(?i)(?<![a-z])(dat[ea]|datum|fecha)", name):
        notify(
            "dates-unread",
            f"The column {name!r} holds entries such as {texts[0]!r}, which are not read as dates. The bands "
            "have no time axis, and may be out of order. Write the dates as 2024-01-31.",
        )
    keys: list[Any] = times or _other_keys(texts)
    rank = {key: place for place, key in enumerate(sorted(set(keys)))}
    places, labels = dict(zip(texts, map(rank.get, keys), strict=True)), dict[Any, str]()
    for text, key in zip(texts, keys, strict=True):
        labels.setdefault(key, text)
    has_hours = times is not None and any(time.time() != datetime.min.time() for time in times)
    return Ordered(
        [labels[key] if has_hours else labels[key].removesuffix(" 00:00:00") for key in rank],
        np.array([places.get(text, -1) for text in spellings.tolist()], dtype=np.intp)[which],
        list(rank) if times else None,
    )


def _other_keys(texts: list[str]) -> list[Any]:
    if all(re.fullmatch(r"[+-]?[0-9]+([.,][0-9]+)?", text) for text in texts):
        return [(float(text.replace(",", ".")), text) for text in texts]
    if all(_month(text) and text.isalpha() for text in texts):
        return [_month(text) for text in texts]
    # "plot 2" comes before "plot 10".
    return [(re.sub(r"[0-9]+", lambda found: found[0].zfill(30), text.casefold()), text) for text in texts]


def _month(word: str) -> int:
    """Return the number of a month from its English name, or 0 for any other word."""
    is_name = re.fullmatch(
        r"(?i)jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?",
        word,
    )
    return _MONTHS.index(word[:3].lower()) + 1 if is_name else 0


def _dates(texts: list[str], name: str, date_order: str | None) -> list[datetime] | None:
    day_first, month_first = (_all_dates(texts, name, order) for order in DATE_ORDERS)
    if date_order is not None:
        if (found := day_first if date_order == "dmy" else month_first) is None:
            raise GeokrigeError(
                f"The column {name!r} does not hold dates in the order {date_order}. Check "
                f"{option('date_order')}."
            )
        return found
    if day_first and month_first and day_first != month_first:
        example = next(
            text for text, one, other in zip(texts, day_first, month_first, strict=True) if one != other
        )
        raise GeokrigeError(
            f"In the column {name!r}, {example!r} may have the day first or the month first. Give "
            f"{option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
        )
    found = day_first or month_first
    if found is None and sum(_date(text, name, "dmy") is not None for text in texts) > len(texts) / 2:
        wrong = next(text for text in texts if _date(text, name, "dmy") is None)
        if not wrong.isdigit():
            raise GeokrigeError(
                f"The column {name!r} holds dates, but {wrong!r} is not a date, or has its day and month in "
                "another order. Correct it."
            )
    return found


def _all_dates(texts: list[str], name: str, order: str) -> list[datetime] | None:
    found = [time for text in texts if (time := _date(text, name, order))]
    return found if found and len(found) == len(texts) else None


def _full_year(year: str) -> str:
    return year if len(year) == 4 else ("19" if int(year) > 68 else "20") + year


def _date(text: str, name: str, order: str) -> datetime | None:
    clock: Sequence[str | None] = [None] * 5
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day, *clock = match.groups()
        # 2020.5 is a number.
        if day is None and "." in text:
            return None
    elif match := _YEAR_LAST.fullmatch(text):
        day, mark, month, year, *clock = match.groups()
        # In dates that are written with dots, the day always comes first.
        day, month = (month, day) if order == "mdy" and mark != "." else (day, month)
        year = _full_year(year)
    elif match := _MONTH_YEAR.fullmatch(text):
        day, month, year = (
            match[1] or match[3],
            str(_month(match[2])) if match[2].isalpha() else match[2],
            match[4],
        )
    elif (match := _SHORT_YEAR.fullmatch(text)) and _month(match[2]):
        day, month, year = match[1], str(_month(match[2])), _full_year(match[3])
    elif (match := _PACKED.fullmatch(text.removesuffix(".0"))) and _DATE_NAME.search(name):
        year, month, day = match.groups()
    else:
        return None
    hour, minute, second, half, zone = clock
    hours = int(hour or 0) if half is None else int(hour or 0) % 12 + 12 * (half.lower() == "pm")
    try:
        time = datetime(int(year), int(month or 1), int(day or 1), hours, int(minute or 0), int(second or 0))
        return time - (datetime.strptime(zone.upper(), "%z").utcoffset() or timedelta()) if zone else time
    except (ValueError, OverflowError):
        return None
