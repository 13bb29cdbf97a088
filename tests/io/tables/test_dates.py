from datetime import datetime

import pytest

import geokrige as gk
from geokrige.io.tables.dates import read_dates
from tests.support import no_notices, notice


def times_of(*texts, name="date", order=None, are_dates=False):
    dates = read_dates(list(texts), name, order, are_dates)
    return dates and [date.time for date in dates]


@pytest.mark.parametrize(
    "text",
    [
        "15 de marzo de 2024",
        "15. März 2024",
        "15 mars 2024",
        "15 марта 2024 \u0433.",
        "2024. március 15.",
        "2024年3月15日",
        "2024년 3월 15일",
        "Friday, March 15th, 2024",
        "Fri Mar 15 00:00:00 2024",
        "15MAR2024:00:00:00",
        "15. 3. 2024",
        "3/15/2024 12:00:00 AM",
        "2024-03-14 24:00",
        "2024-03-14T24:00:00.000Z",
        "2024/03/15 02:00:00+02",
        "2024-03-14 18:30 -0530",
        "2024-03-15 00:00:00 UTC",
        "2024031424",
        "20240315T000000Z",
    ],
)
def test_spellings_of_one_date(text):
    with no_notices():
        assert times_of(text) == [datetime(2024, 3, 15)]


def test_a_tuesday_is_not_march():
    assert times_of("mar, 16 ene 2024", "mar, 19 mar 2024") == [datetime(2024, 1, 16), datetime(2024, 3, 19)]


def test_quarters_begin_with_their_first_month():
    assert times_of("Q4 2023", "2024-Q2") == [datetime(2023, 10, 1), datetime(2024, 4, 1)]


@pytest.mark.parametrize("wrong", ["2024-01-31 24:01", "2024-01-31 25:00", "Jan-Mar 2024", "31 Foo 2024"])
def test_an_entry_that_is_no_date_is_named(wrong):
    with pytest.raises(gk.GeokrigeError, match=wrong):
        times_of("29 Jan 2024", "30 Jan 2024", wrong)


def test_a_given_order_also_holds_for_dates_with_dots():
    assert times_of("01.02.2024") == [datetime(2024, 2, 1)]
    assert times_of("01.02.2024", order="mdy") == [datetime(2024, 1, 2)]


def test_fractions_of_a_second_are_kept():
    found = times_of("2024-01-01 10:00:00.25", "2024-01-01 10:00:00,5", "2024-01-01 10:00:00.000001")
    assert [time.microsecond for time in found] == [250_000, 500_000, 1]


NOW = datetime.now().year


@pytest.mark.parametrize(
    "years",
    [
        range(NOW - 60, NOW - 50),
        range(NOW - 95, NOW - 70),
        [NOW - 76, NOW - 41, NOW - 6],
        range(NOW - 30, NOW + 5),
    ],
)
@pytest.mark.parametrize("form", ["15/06/{:02}", "Jun-{:02}", "15-dic-{:02}"])
def test_years_of_two_digits_lie_in_the_past_or_continue_it(years, form):
    with notice("century-guessed"):
        found = times_of(*(form.format(year % 100) for year in years))
    assert [time.year for time in found] == list(years)


@pytest.mark.parametrize("given", [{"name": "SampleDate"}, {"name": "visit", "are_dates": True}])
def test_spreadsheet_numbers_are_dates(given):
    with notice("serial-dates-read"):
        found = times_of("36526", "36526.041667", "25569,5", **given)
    assert found == [datetime(2000, 1, 1), datetime(2000, 1, 1, 1), datetime(1970, 1, 1, 12)]


@pytest.mark.parametrize(
    ("name", "texts"), [("postcode", ["36526", "40210"]), ("day", ["1", "365"]), ("day", ["36526", "99999"])]
)
def test_other_numbers_are_not_dates(name, texts):
    with no_notices():
        assert times_of(*texts, name=name) is None


def test_numbers_that_may_be_seconds_or_dates_get_a_warning():
    with notice("dates-unread"):
        assert times_of("36000", "39600", name="time") is None
