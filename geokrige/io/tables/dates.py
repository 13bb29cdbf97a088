"""Reading a column of dates, in the forms in which people and programs write them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from geokrige.base.errors import GeokrigeError, require_choice
from geokrige.base.notices import notify, option
from geokrige.io.tables.month_names import WORD, folded, month_numbers

DATE_ORDERS = "dmy", "mdy"
#: The length of each period, in months.
PERIODS = {"month": 1, "quarter": 3, "year": 12}

# The patterns apply to folded text, which is in lower case.
_CLOCK = re.compile(
    r"(?:(?<=\d)[t_]|(?<=\d{4}):|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?(?: ?([ap])\.? ?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([+-])([01]\d):?([0-5]\d)?)?(?= |$)"
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/_]|\. ?)(\d{1,2})(?:(?:[-/_]|\. ?)(\d{1,2})\.?)?")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_MONTH_YEAR = re.compile(r"(\d{1,2})[-/ ](\d{4})")
_QUARTER = re.compile(r"(\d{4})[-/ ]?q([1-4])|q([1-4])[-/ ]?(\d{4})")
_PACKED = re.compile(r"((?:1[89]|20)\d\d)(?:(\d\d)(?:(\d\d)(?:t?(\d\d)(\d\d)?(\d\d)?z?)?)?)?")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_TIME_NAME = re.compile(r"dat|day|month|year|time|jahr|a[ñn]+[oé]|fecha|mes|monat", re.IGNORECASE)
_DATE_NAME = re.compile(
    r"date|datum|fecha|дата|日期|日付|(?<![a-z])(data|day|d[ií]a|jour)(?![a-z])", re.IGNORECASE
)
_MONTH_NAME = re.compile(r"(?<![a-z])(month|m[eê]se?|mois|monat|maand)(?![a-z])", re.IGNORECASE)
# Day 0 of Excel, LibreOffice and Google Sheets, for all dates after February 1900.
_SERIAL_ORIGIN = datetime(1899, 12, 30)
# A guessed date may lie this many years ahead, as in a forecast.
_YEARS_AHEAD = 10
# Dates without a year are placed in a leap year, so that 29 February exists.
_NO_YEAR = "0004"


class Date(NamedTuple):
    #: In UTC if the text has a time zone.
    time: datetime
    #: The start of the day that the text names, before any change of time zone.
    day: datetime
    #: The number of months that it stands for, such as 3 for a quarter. It is 0 if the day is known.
    months: int = 0

    @property
    def has_year(self) -> bool:
        return self.day.year != int(_NO_YEAR)


class _Parts(NamedTuple):
    year: str
    month: int | None = None
    day: str | None = None
    clock: timedelta = timedelta()
    zone: timedelta = timedelta()
    is_quarter: bool = False

    def date(self, last_year: int) -> Date | None:
        """A year of two digits is the latest such year up to `last_year`."""
        year = last_year - (last_year - int(self.year)) % 100 if len(self.year) == 2 else int(self.year)
        months = 0 if self.day else 3 if self.is_quarter else 12 if self.month is None else 1
        try:
            day = datetime(year, 1 if self.month is None else self.month, int(self.day or 1))
            return Date(day + self.clock - self.zone, day, months)
        except (ValueError, OverflowError):
            return None


def read_dates(texts: list[str], name: str, date_order: str | None, are_dates: bool) -> list[Date] | None:
    """Return the date of each text of the column `name`, or None if the column does not hold dates.

    Plain numbers are dates only if the name suggests it, or if the user has said so with `are_dates`.
    """
    require_choice(option("date_order"), date_order, *DATE_ORDERS)
    are_dates = are_dates or date_order is not None
    if texts and (serials := _serial_dates(texts)):
        if are_dates or _DATE_NAME.search(name):
            notify(
                "serial-dates-read",
                f"Read the numbers in {name!r} as spreadsheet dates, which count the days from 1900. So "
                f"{texts[0]} is {serials[0].day:%Y-%m-%d}.",
            )
            return serials
        if _TIME_NAME.search(name):
            notify(
                "dates-unread",
                f"The numbers in {name!r} may be spreadsheet dates, but are read as plain numbers. If "
                f"{texts[0]} means {serials[0].day:%Y-%m-%d}, rename the column to 'date'.",
            )
        return None
    parts = _in_one_order(texts, name, date_order, are_dates or bool(_TIME_NAME.search(name)))
    if parts is None:
        has_months = _MONTH_NAME.search(name) and all(text.isalpha() for text in texts)
        if (
            texts
            and not are_dates
            and (has_months or re.search(r"(?i)(?<![a-z])(dat[ea]|datum|fecha)", name))
        ):
            notify(
                "dates-unread",
                f"The column {name!r} holds entries such as {texts[0]!r}, which are not read as dates. The "
                "bands have no time axis, and may be out of order. Write the dates as 2024-01-31.",
            )
        return None
    return _with_centuries(parts, texts, name)


def _serial_dates(texts: list[str]) -> list[Date] | None:
    if not all(map(_SERIAL.fullmatch, texts)):
        return None
    days = [float(text.replace(",", ".")) for text in texts]
    # A fraction of a day is rounded in the file, so 01:00 may be stored as 00:59:59.97.
    for digits in (0, 3, 6):
        times = [_SERIAL_ORIGIN + timedelta(seconds=round(day * 86400, digits)) for day in days]
        if len(set(times)) == len(set(days)):
            break
    if min(days) < 10_000 or max(times).year > datetime.now().year + _YEARS_AHEAD:
        return None
    return [Date(time, datetime(time.year, time.month, time.day)) for time in times]


def _in_one_order(
    texts: list[str], name: str, date_order: str | None, is_likely: bool
) -> list[_Parts] | None:
    """Split the dates into parts, with the day and the month in the order that fits all of them.

    `is_likely` says that the column's name or an option points to dates.
    """
    split = list(map(_without_clock, texts))
    words = {word for text, _ in split for word in WORD.findall(text)}
    months = (
        month_numbers(words, is_likely or any(re.search(r"(19|20)\d\d", text) for text in texts))
        if words
        else {}
    )

    def read(order: str) -> list[_Parts | None]:
        # With dots, the day comes first, unless the user says otherwise.
        found = [
            _with_clock(
                _numeric(text, order == "mdy" and (date_order == "mdy" or "." not in text), is_likely)
                or _named(text, months),
                clock,
            )
            for text, clock in split
        ]
        has_years = any(one and one.year != _NO_YEAR for one in found)
        return [None if one and has_years and one.year == _NO_YEAR else one for one in found]

    day_first, month_first = map(read, DATE_ORDERS)
    readings = {
        order: [one for one in found if one]
        for order, found in zip(DATE_ORDERS, (day_first, month_first), strict=True)
        if found and all(found) and date_order in (None, order)
    }
    if date_order and not readings:
        raise GeokrigeError(
            f"The column {name!r} does not hold dates in the order {date_order}. Check "
            f"{option('date_order')}."
        )
    if len(readings) == 2 and day_first != month_first:
        example = next(
            text for text, one, other in zip(texts, day_first, month_first, strict=True) if one != other
        )
        raise GeokrigeError(
            f"In the column {name!r}, {example!r} may have the day first or the month first. Give "
            f"{option('date_order', 'dmy')} or {option('date_order', 'mdy')}."
        )
    best = min(day_first, month_first, key=lambda found: found.count(None))
    is_mostly_dates = sum(bool(one and one.year != _NO_YEAR) for one in best) > len(texts) / 2
    if not readings and is_mostly_dates and not (wrong := texts[best.index(None)]).isdigit():
        raise GeokrigeError(
            f"The column {name!r} holds dates, but {wrong!r} is not a date, or has its day and month in "
            "another order. Correct it."
        )
    return next(iter(readings.values()), None)


def _without_clock(text: str) -> tuple[str, re.Match[str] | None]:
    # Chinese, Japanese and Korean put a sign for the unit after each number.
    text = re.sub(r"(?<=\d) ?[年月년월] ?(?=\d)", "-", text)
    text = folded(re.sub(r"(?<=\d) ?[月日월일]", "", text))
    clock = _CLOCK.search(text)
    return (text.replace(clock[0], "") if clock else text), clock


def _numeric(text: str, is_month_first: bool, is_likely: bool) -> _Parts | None:
    if match := _YEAR_FIRST.fullmatch(text):
        # 2020.5 is a number.
        return _Parts(match[1], int(match[2]), match[3]) if match[3] or "." not in text else None
    if match := _YEAR_LAST.fullmatch(text):
        month, day = match.group(1, 3) if is_month_first else match.group(3, 1)
        return _Parts(match[4], int(month), day)
    if match := _MONTH_YEAR.fullmatch(text):
        return _Parts(match[2], int(match[1]))
    if match := _QUARTER.fullmatch(text):
        return _Parts(match[1] or match[4], 3 * int(match[2] or match[3]) - 2, is_quarter=True)
    if is_likely and (match := _PACKED.fullmatch(text.removesuffix(".0"))):
        clock = _time_of_day(*(int(part or 0) for part in match.group(4, 5, 6)))
        return (
            None if clock is None else _Parts(match[1], int(match[2]) if match[2] else None, match[3], clock)
        )
    return None


def _named(text: str, months: Mapping[str, int]) -> _Parts | None:
    """Read a date whose month is a word."""
    found = [months.get(word) for word in WORD.findall(text)]
    if None in found or not any(found):
        return None
    # A weekday comes first, and may look like a month: "mar" is also Tuesday in Spanish.
    *before, month = filter(None, found)
    numbers = re.findall(r"\d+", text)
    years = [number for number in numbers if len(number) == 4]
    # As spreadsheets show them: Dec-99, or 31-Dec-99.
    if not years and (len(numbers) == 2 or re.fullmatch(rf"{WORD.pattern}\.?([-/]| ?')?\d\d", text)):
        years = [numbers.pop()]
    days = [number for number in numbers if len(number) != 4]
    is_range = bool(before) and (len(before) > 1 or not re.match(r"mar\.?,? \D*\d", text))
    if is_range or len(years) > 1 or len(days) > 1 or any(len(year) not in (2, 4) for year in years):
        return None
    return _Parts(years[0] if years else _NO_YEAR, month, days[0] if days else None)


def _time_of_day(hours: int, minutes: int, seconds: float) -> timedelta | None:
    """As in ISO 8601, 24:00 is the end of the day."""
    time = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return time if minutes < 60 and seconds < 60 and time <= timedelta(days=1) else None


def _with_clock(parts: _Parts | None, clock: re.Match[str] | None) -> _Parts | None:
    """Add the time of day. Return None if the date or the time does not exist."""
    if parts and clock:
        hour, minute, second, fraction, half, sign, zone_hours, zone_minutes = clock.groups()
        hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
        time = _time_of_day(hours, int(minute), float(f"{second or 0}.{(fraction or '')[:6]}"))
        if time is None or not parts.day:
            return None
        zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
        parts = parts._replace(clock=time, zone=-zone if sign == "-" else zone)
    return parts if parts and parts.date(datetime.now().year) else None


def _with_centuries(parts: list[_Parts], texts: list[str], name: str) -> list[Date]:
    short, now = {int(one.year) for one in parts if len(one.year) == 2}, datetime.now().year

    def span(last_year: int) -> int:
        ages = [(last_year - year) % 100 for year in short]
        return max(ages, default=0) - min(ages, default=0)

    # Samples lie in the past. But a series that runs on into the next few years is not cut in two.
    last_year = min(range(now, now + _YEARS_AHEAD + 1), key=span)
    dates = [date for one in parts if (date := one.date(last_year))]
    if short:
        guessed = [
            (date.day, text)
            for date, text, one in zip(dates, texts, parts, strict=True)
            if len(one.year) == 2
        ]
        (first, example), (last, _) = min(guessed), max(guessed)
        notify(
            "century-guessed",
            f"The years in {name!r} have only two digits. They are read as {first.year}"
            + f" to {last.year}" * (last.year > first.year)
            + f", so {example!r} is {first:%Y-%m-%d}. If that is wrong, write the dates as 2024-01-31.",
        )
    return dates
