import random
from datetime import datetime

import numpy as np
import pytest

import geokrige as gk
from geokrige.io.tables.labels import in_order
from tests.fuzzing import ROUNDS
from tests.support import notice


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        (["2023-12-31", "2024-1-9", "2024-01-10"], datetime(2023, 12, 31)),
        (["31/12/2023", "9/1/2024", "2/2/2024"], datetime(2023, 12, 31)),
        (["12/31/2023", "1/9/2024", "10/1/2024"], datetime(2023, 12, 31)),
        (["02.01.24", "01.02.24"], datetime(2024, 1, 2)),
        (["Dec 2023", "January 2024", "Feb 2024"], datetime(2023, 12, 1)),
        (["5 Mar 2024", "Apr 2, 2024"], datetime(2024, 3, 5)),
        (["12/2023", "1/2024"], datetime(2023, 12, 1)),
        (["2024-01-01T03:00+02:00", "2024-01-01 02:00", "2024-01-01 1:00 pm"], datetime(2024, 1, 1, 1)),
        (["1999", "2000"], datetime(1999, 1, 1)),
        (["20231231", "20240101"], datetime(2023, 12, 31)),
        (["-5", "2", "10.5"], None),
        (["Jan", "February", "Dec"], None),
        (["plot 2", "Plot 10", "plot 11"], None),
    ],
)
def test_labels_come_in_their_own_order(labels, first):
    found = in_order(np.array([*labels[::-1], "", "NA"]), "date")
    assert (found.labels, found.times and found.times[0]) == (labels, first)
    assert found.places.tolist() == [*range(len(labels))[::-1], -1, -1]


def test_an_order_of_day_and_month_that_is_in_doubt_is_refused_until_given():
    labels = np.array(["01/02/2024", "02/01/2024"])
    with pytest.raises(gk.GeokrigeError, match="date_order='dmy'"):
        in_order(labels, "date")
    assert [in_order(labels, "date", order).places.tolist() for order in ("dmy", "mdy")] == [[1, 0], [0, 1]]


def test_a_wrong_date_among_dates_is_refused():
    with pytest.raises(gk.GeokrigeError, match="'2024-02-30' is not a date"):
        in_order(np.array(["2024-02-28", "2024-02-29", "2024-02-30"]), "date")


def test_any_labels_are_ordered_or_refused():
    chance = random.Random(0)
    for _ in range(2000 * ROUNDS):
        parts = ["2024", "1", "13", "00", "-", "/", ".", " ", ":", "May", "T", "Z", "+", "99"]
        labels = np.array(["".join(chance.choices(parts, k=chance.randrange(9))) for _ in range(2)])
        try:
            found = in_order(labels, "date")
        except gk.GeokrigeError:
            continue
        assert found.places.max() == len(found.labels) - 1


def test_a_period_follows_the_date_as_it_is_written():
    labels = ["2024-03-31 24:00", "2024-03-31T23:30-05:00", "2024-04-01T00:00+02:00", "NA"]
    found = in_order(np.array(labels), "time", period="quarter")
    assert (found.labels, found.places.tolist()) == (["2024-Q1", "2024-Q2"], [0, 0, 1, -1])


@pytest.mark.parametrize(
    ("labels", "period"),
    [(["2023", "2024"], "quarter"), (["2024-Q1"], "month"), (["Jan", "Feb"], "year"), (["a", "b"], "month")],
)
def test_a_period_needs_dates_that_lie_within_one(labels, period):
    with pytest.raises(gk.GeokrigeError, match="period="):
        in_order(np.array(labels), "date", period=period)


def test_days_without_a_year_are_in_order_but_have_no_time():
    with notice("dates-unread"):
        found = in_order(np.array(["2 abril", "29 febrero", "10 abril"]), "when")
    assert (found.labels, found.times) == (["29 febrero", "2 abril", "10 abril"], None)
