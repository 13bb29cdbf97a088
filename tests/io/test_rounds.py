import numpy as np
import pandas as pd
import pytest

from geokrige.base.notices import collect_notices
from geokrige.io.band_reader import Labelling, read_bands

PLACES = np.random.default_rng(0).uniform(0, 100, (12, 2))


def warnings_for(starts, days=3, period=None):
    """Each round visits all places within some days."""
    rounds = [
        pd.DataFrame(PLACES, columns=["x", "y"]).assign(
            v=np.arange(12.0), date=pd.Timestamp(start) + pd.to_timedelta(np.arange(12) % days, "D")
        )
        for start in starts
    ]
    with collect_notices() as notices:
        read_bands(pd.concat(rounds), ["v"], Labelling("date", None, period), crs="none")
    return [one.text for one in notices if one.code == "rounds-split"]


@pytest.mark.parametrize(
    ("starts", "period"),
    [
        (["2024-03-05", "2024-04-05"], "month"),
        (["2024-01-30", "2024-07-30"], "quarter"),
        (["2023-06-29"], "year"),
    ],
)
def test_the_advised_period_joins_the_rounds(starts, period):
    (text,) = warnings_for(starts)
    assert f"period={period!r}" in text
    assert warnings_for(starts, period=period) == []


def test_a_round_that_the_end_of_a_period_cuts_is_reported():
    (text,) = warnings_for(["2024-01-30", "2024-07-30"], period="month")
    assert "period='quarter'" in text


def test_weekly_rounds_need_a_column_of_their_own():
    (text,) = warnings_for(["2024-03-04", "2024-03-11", "2024-03-18"])
    assert "by=" in text
    assert "period='" not in text


def test_daily_visits_to_the_same_places_are_not_split_rounds():
    assert warnings_for(["2024-03-04", "2024-03-05", "2024-03-06"], days=1) == []
