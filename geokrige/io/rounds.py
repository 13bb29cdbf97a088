"""Finding sampling rounds that took several days, and so are split over several bands."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from geokrige.base.notices import notify, option
from geokrige.io.tables.dates import PERIODS
from geokrige.io.tables.labels import period_start

_LONGEST_ROUND = timedelta(days=14)
# Two parts of one round may share a few places, such as a well that is measured each day as a check.
_FEW_SHARED = 0.25


class Visit(NamedTuple):
    """The places that one band has samples at, and its first and last day."""

    label: str
    first: datetime
    last: datetime
    places: set[int]


def report_split_rounds(visits: Sequence[Visit], by: str) -> None:
    """Warn if bands that are close in time cover different places. The `visits` are in order."""
    close = [(one, other) for one, other in pairwise(visits) if other.last - one.first <= _LONGEST_ROUND]
    split = [
        (one, other)
        for one, other in close
        if len(one.places & other.places) <= _FEW_SHARED * min(len(one.places), len(other.places))
    ]
    if not split or len(split) < len(close) / 2:
        return
    period = next((period for period in PERIODS if _joins_rounds(period, visits, split)), None)
    notify(
        "rounds-split",
        f"The bands {split[0][0].label!r} and {split[0][1].label!r} are close in time, but share few places "
        "or none. They may be parts of one sampling round. Each map then rests on only a part of the "
        "places, and the differences between the maps are not changes in time. "
        + (
            f"To join the dates in {by!r}, give {option('period', period)}."
            if period
            else f"No {option('period')} matches these rounds. Add a column that names the round of each "
            f"sample, and give it as {option('by')}."
        ),
    )


def _joins_rounds(period: str, visits: Sequence[Visit], split: Sequence[tuple[Visit, Visit]]) -> bool:
    """Whether a period joins the parts of each round, and keeps repeated visits to a place apart."""
    distinct = {(period_start(visit.first, period), place) for visit in visits for place in visit.places}
    return len(distinct) >= (1 - _FEW_SHARED) * sum(len(visit.places) for visit in visits) and all(
        period_start(one.first, period) == period_start(other.last, period) for one, other in split
    )
