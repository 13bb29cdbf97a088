"""Detecting summary rows at the end of a table, such as totals. Their x and y are not a position."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from geokrige.base.arrays import Flags, Floats, finite_rows
from geokrige.base.errors import GeokrigeError, require_choice
from geokrige.base.notices import notify, option, silenced
from geokrige.base.phrases import quoted
from geokrige.io.tables.table_reader import has_geometry, numbers_and_text, rows_in

_LABEL = re.compile(
    r"\s*((grand |sub)?totals?|sum|summe|gesamt|suma|soma|somme|totaal|итого|mean|average|avg|mittelwert|"
    r"moyenne|promedio|média|gemiddelde|median|count|min(imum)?|max(imum)?|std?\.? ?dev\.?)\s*:?\s*",
    re.IGNORECASE,
)
# Only these last rows are looked at.
_CLOSING = 15
# With fewer samples than this, a real sample could easily lie at the mean of the others.
_FEWEST = 10
# With this many rows or more, it would be slow to compute the statistics for each of the last rows.
_MANY = 10_000


SUMMARY_ROW_RULES = ("skip", "keep")


def unplace_summary_rows(frame: pd.DataFrame, coords: Floats, rule: str | None) -> None:
    """Remove the position of rows such as "Total", and of any other statistics below them.

    By default a row must have a label, or hold the sum of each column. A row at the mean of the others may be
    a real sample, such as the centre of a plot. So its position is removed only with the rule "skip".
    """
    require_choice(option("summary_rows"), rule, *SUMMARY_ROW_RULES)
    if has_geometry(frame) or rule == "keep":
        return
    first = max(2, len(frame) - _CLOSING)
    may_be_statistic = _may_be_statistic(coords[:, 0], first)
    for row in range(first, len(frame)):
        if np.isnan(coords[row, :2]).any():
            continue
        label = _own_label(frame, row)
        statistic = _by_numbers(frame, coords, row) if may_be_statistic[row - first] else ""
        if not (label or statistic):
            continue
        reason = f"is labelled {quoted([label])}" if label else f"holds the {statistic} of each column"
        if rule == "skip" or statistic == "sum" or (label and _is_aggregate(coords, row)):
            rows = [
                row,
                *(other for other in range(row + 1, len(frame)) if _is_alike(frame, coords, row, other)),
            ]
            notify(
                "summary-rows-skipped",
                f"Skipped {rows_in(frame, rows)} as a summary of the table, because the first such row "
                f"{reason}. If that is wrong, give {option('summary_rows', 'keep')}.",
                rows,
            )
            coords[rows] = np.nan
        else:
            notify(
                "summary-row-suspected",
                f"Kept {rows_in(frame, [row])} as a point, though it {reason}. If it is a summary of the "
                f"table, give {option('summary_rows', 'skip')}. If not, give "
                f"{option('summary_rows', 'keep')}.",
                [row],
            )


def _label(frame: pd.DataFrame, row: int) -> str:
    return next((cell for cell in frame.iloc[row] if isinstance(cell, str) and _LABEL.fullmatch(cell)), "")


def _own_label(frame: pd.DataFrame, row: int) -> str:
    """A label that other rows have too, such as "total" for an analysis, does not count."""
    label = _label(frame, row)
    return label if label and frame.iloc[max(row - 200, 0) :].isin([label]).any(axis=1).sum() == 1 else ""


def _is_aggregate(coords: Floats, row: int) -> bool:
    """Whether the row's position is a statistic of the rows above, or is far from them.

    The label alone is not enough, because Max and Total can also be names.
    """
    above = coords[:row, :2][finite_rows(coords[:row, :2])]
    if len(above) < 2:
        return False
    here, spread = coords[row, :2], np.ptp(above, axis=0).max()
    statistics = [statistic(above, axis=0) for statistic in (np.sum, np.mean, np.median, np.min, np.max)]
    is_far = np.abs(here - statistics[1]).max() > 3 * spread
    return bool(is_far or (np.abs(statistics - here) <= 0.01 * spread).all(axis=1).any())


def _statistic(columns: Floats, row: int) -> str:
    """Return "sum" or "mean" if the row holds that statistic of the rows above in every column."""
    above = columns[:row]
    if np.isfinite(above).sum(axis=0).min() < _FEWEST or not (spread := np.nanstd(above, axis=0)).all():
        return ""
    for name, statistic in (("sum", np.nansum), ("mean", np.nanmean)):
        expected = statistic(above, axis=0)
        # A mean may have been rounded to whole numbers.
        if (np.abs(columns[row] - expected) <= np.clip(0.5, 1e-4 * spread, 5e-3 * spread)).all():
            return name
    return ""


def _may_be_statistic(x: Floats, first: int) -> Flags:
    """Quickly flag the rows from `first` on that may be a sum or a mean. No real sum or mean is missed."""
    above = x[:first][np.isfinite(x[:first])]
    if len(above) < _MANY:
        return np.ones(_CLOSING, dtype=bool)
    closing = np.nan_to_num(x[first:])
    sums, margin = (
        above.sum() + np.cumsum(closing) - closing,
        np.clip(0.5, *np.ptp(x[np.isfinite(x)]) * np.array([1e-4, 5e-3])),
    )
    means = sums / (len(above) + np.cumsum(np.isfinite(x[first:])) - 1)
    # A summary is left out of the statistics of later rows, so all rows after one are tested in full.
    return np.logical_or.accumulate((np.abs(closing - sums) <= margin) | (np.abs(closing - means) <= margin))


def _by_numbers(frame: pd.DataFrame, coords: Floats, row: int) -> str:
    if not (name := _statistic(coords[:, :2], row)):
        return ""
    # The middle of a lattice is at the mean too, so a third column has to agree.
    agreeing = 0
    for column in frame.columns:
        try:
            with silenced():
                agreeing += _statistic(numbers_and_text(frame, column)[0][:, None], row) == name
        except GeokrigeError:
            continue
    return name if agreeing > 2 else ""


def _is_alike(frame: pd.DataFrame, coords: Floats, first: int, row: int) -> bool:
    """Whether a later row is a statistic too: by its label, or by x and y being the same percentile."""
    if np.isnan(coords[row, :2]).any():
        return False
    above = coords[:first, :2][finite_rows(coords[:first, :2])]
    ranks = np.mean(above < coords[row, :2], axis=0) if len(above) >= _FEWEST else np.array([0.0, 1.0])
    return bool(_label(frame, row)) or bool(np.ptp(ranks) <= 1.5 / max(len(above), _FEWEST))
