"""Columns of measurements, which may hold text such as "<0.5" or "ND"."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geokrige.arrays import Flags, Floats, Indices
from geokrige.core.classes import Classes, as_classes, is_categorical
from geokrige.errors import GeokrigeError
from geokrige.io.tables.numerals import is_missing, is_number
from geokrige.io.tables.table_reader import cell_texts, find_column, numbers_and_text, parse_in_table, rows_in
from geokrige.notices import notify, option
from geokrige.phrases import counted, quoted

NON_NUMERIC_RULES = ("skip", "half", "zero")

# Words for "too little to measure", in lower case and without dots or spaces.
_NON_DETECTS = re.compile(
    r"<.*|≤.*|nd|n/d|bdl?|b?lo[dq]|bql|mdl|dl|u|t|tr|traces?|no[nt]-?detect(ed)?|nn|nwg|ld"
)


def numeric_column(
    frame: pd.DataFrame,
    name: str,
    *,
    non_numeric: str | None = None,
    substitutes: Mapping[str, float] | None = None,
    ignore: Flags | None = None,
    if_classes: str = "",
) -> Floats:
    """A column as floats, with NaN for missing values.

    `substitutes` gives numbers for some texts. Other text is an error, unless `non_numeric` is given. "skip"
    turns all text into NaN. "half" and "zero" turn "<limit" into half the limit or 0, and other text into
    NaN.

    Text in the rows flagged by `ignore` becomes NaN without a notice. `if_classes` is the advice to add to
    the error if the column holds classes.
    """
    if non_numeric is not None and non_numeric not in NON_NUMERIC_RULES:
        raise GeokrigeError(f"{option('non_numeric')} must be skip, half or zero, not {non_numeric!r}.")
    name = find_column(frame, name)
    if if_classes and is_categorical(frame[name]):
        raise GeokrigeError(
            f"The column {name!r} is categorical, and a mean of classes has no meaning.{if_classes}"
        )
    numbers, is_text = numbers_and_text(frame, name)
    counts = np.ones(len(frame), dtype=bool) if ignore is None else ~ignore
    if not substitutes and not (is_text & counts).any():
        return numbers
    cells = cell_texts(frame[name])
    _substitute(frame, name, cells, numbers, np.flatnonzero(np.isnan(numbers) & counts), substitutes or {})
    if not len(rows := np.flatnonzero(is_text & counts & np.isnan(numbers))):
        return numbers

    limits = {int(row): match[1] for row in rows if (match := re.fullmatch(r"\s*(?:<=?|≤)(.+)", cells[row]))}
    limits = {row: limit for row, limit in limits.items() if is_number(limit)}
    if not limits and np.isnan(numbers).all():
        raise GeokrigeError(
            f"The column {name!r} holds no numbers, only text such as {quoted([cells[rows[0]]])}.{if_classes}"
        )
    # Only the column that is kriged takes substitutes.
    remedy = "" if substitutes is None else _substitute_advice(cells[rows[0]])
    if non_numeric is None:
        raise GeokrigeError(
            f"{_describe_text(frame, name, cells, rows)}. Give {option('non_numeric')} as skip, half or "
            "zero: skip leaves those rows out; half and zero take '<limit' as half the limit or as 0, and "
            f"skip other text.{remedy}{'' if limits else if_classes}"
        )
    if limits and non_numeric != "skip":
        below = list(limits)
        # Parse the limits together with the rest of the column, which shows the decimal mark.
        bare = parse_in_table(frame, name, [limits.get(row, cell) for row, cell in enumerate(cells)]).numbers
        numbers[below] = bare[below] / 2 if non_numeric == "half" else 0.0
        notify(
            "limits-replaced",
            f"Took {counted(len(below), 'value')} of {name!r} below a limit as "
            f"{'half the limit' if non_numeric == 'half' else '0'}: {rows_in(frame, below)}.",
            below,
        )
        rows = np.setdiff1d(rows, below)
    low = np.array(
        [row for row in rows if remedy and _NON_DETECTS.fullmatch(_key(cells[row]))], dtype=np.intp
    )
    if len(low):
        notify(
            "non-detects-skipped",
            f"{_describe_text(frame, name, cells, low)}, which seems to mean too little to measure. Those "
            f"samples are skipped, which makes the map too high.{_substitute_advice(cells[low[0]])}",
            low,
        )
    if len(rows := np.setdiff1d(rows, low)):
        notify(
            "text-skipped", f"{_describe_text(frame, name, cells, rows)}, which is taken as missing.", rows
        )
    return numbers


def is_class_column(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column is a pandas Categorical, or holds text and no numbers."""
    column = frame[find_column(frame, name)]
    if column.dtype.kind in "biufmM":
        return False
    cells = {cell for cell in cell_texts(column) if not is_missing(cell)}
    has_numbers = any(is_number(cell.lstrip(" <=≤>≥")) for cell in cells)
    return is_categorical(column) or (bool(cells) and not has_numbers)


def class_column(frame: pd.DataFrame, name: str) -> Classes:
    return as_classes(frame[find_column(frame, name)])


def means_no_class(label: str) -> bool:
    """Whether a class label means "missing".

    Among numbers, "None" and "Na" are missing values. As classes, they can mean no damage and sodium.
    """
    return is_missing(label) and label.lower() not in ("none", "nil") and label != "Na"


def _key(text: str) -> str:
    return re.sub(r"\s|\.(?!\d)(?<=[^\W\d]\.)", "", text.casefold())


def _substitute(
    frame: pd.DataFrame,
    name: str,
    cells: list[str],
    numbers: Floats,
    rows: Indices,
    substitutes: Mapping[str, float],
) -> None:
    keys = np.array([_key(cells[row]) for row in rows], dtype=object)
    for text, number in substitutes.items():
        if is_number(text):
            raise GeokrigeError(f"{option('substitute')} gives a value to text, and {text!r} is a number.")
        numbers[found := rows[keys == _key(text)]] = number
        if len(found):
            notify(
                "text-substituted",
                f"Took {text!r} in {name!r} as {number:g}: {rows_in(frame, found)}.",
                found,
            )


def _substitute_advice(cell: str) -> str:
    example = option("substitute", f"{cell.strip()[:20]}=0")
    return f" To give such text a value, use {example}."


def _describe_text(frame: pd.DataFrame, name: str, cells: list[str], rows: Indices) -> str:
    examples = list(dict.fromkeys(cells[row].strip() for row in rows[:100]))[:3]
    return f"The column {name!r} holds text such as {quoted(examples)} in {rows_in(frame, rows)}"
