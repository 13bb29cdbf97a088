"""Finding the header in a sheet of text cells, under any titles and comments."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import Numbering, counted, quoted
from geokrige.io.tables.angles import is_angle
from geokrige.io.tables.coordinate_names import coordinate_pairs
from geokrige.io.tables.numerals import is_missing, is_number

ROWS_EXAMINED = 500
COMMENT_MARKS = ("#", "//", "%")


def drop_blank_rows(sheet: pd.DataFrame) -> pd.DataFrame:
    blank = np.arange(len(sheet))
    for column in sheet:
        blank = blank[(sheet[column].iloc[blank].str.strip() == "").to_numpy(dtype=bool)]
    return sheet.drop(index=sheet.index[blank]) if len(blank) else sheet


def split_header(sheet: pd.DataFrame) -> tuple[list[str] | None, pd.DataFrame]:
    """The cells of the header, or None if there is none, and the rows of data. These keep their index."""
    sheet = drop_blank_rows(sheet)
    if sheet.empty:
        raise GeokrigeError("The table is empty.")
    rows = [[cell.strip() for cell in row] for row in sheet.head(ROWS_EXAMINED).to_numpy().tolist()]
    header, start = _find_header(rows)
    if above := start if header is None else header:
        first = " ".join(cell for cell in rows[0] if cell)
        notify(
            "lines-skipped",
            f"Skipped {counted(above, 'line')} above the table, starting with {quoted([first])}.",
        )
    return None if header is None else rows[header], sheet.iloc[start:]


def _find_header(rows: list[list[str]]) -> tuple[int | None, int]:
    """The position of the header and of the first row of data.

    The header is a row with words in the columns that hold numbers further down.
    """
    filled = np.array([[cell != "" for cell in row] for row in rows])
    numbers = np.array([[is_number(cell) or is_angle(cell) for cell in row] for row in rows])
    words = ~numbers & np.array([[not is_missing(cell) for cell in row] for row in rows])
    lower = numbers.any(axis=1) & (np.cumsum(numbers.any(axis=1)) > numbers.any(axis=1).sum() // 2)
    numeric = numbers[lower].sum(axis=0) > words[lower].sum(axis=0)
    word_counts, number_counts = words[:, numeric].sum(axis=1), numbers[:, numeric].sum(axis=1)

    is_data = (word_counts == 0) & (number_counts > numeric.sum() / 2)
    first_data = int(np.argmax(is_data)) if is_data.any() else len(rows)
    named = {row for row in range(min(first_data + 1, len(rows))) if coordinate_pairs(rows[row])}
    # A title may contain numbers, such as a year and a project number.
    named = named or {
        row for row in range(min(4, len(rows))) if not numbers[row].any() and coordinate_pairs(rows[row])
    }
    candidates = [row for row in range(first_data) if word_counts[row] >= min(2, numeric.sum())]
    if candidates or named:
        header = max(
            sorted({*candidates, *named}),
            # The words of a comment or title can look like names, but they rarely fill exactly the columns
            # that hold data.
            key=lambda row: (
                row in named,
                -np.sum(filled[row] != filled[first_data:].any(axis=0))
                if is_data.any()
                else filled[row].sum(),
                not rows[row][0].startswith(COMMENT_MARKS),
            ),
        )
        return header, header + 1
    return None, next(
        (row for row in range(first_data) if number_counts[row] > 1 and rows[row][0][:1] != "#"),
        first_data if is_data.any() else 0,
    )


def name_columns(header: list[str] | None, body: pd.DataFrame, word: str) -> pd.DataFrame:
    """Give the columns distinct names, and drop those with neither a name nor content.

    The index of `body` holds the numbers that the user sees, and `word` is "line" or "row".
    """
    cells = (header or []) + [""] * body.shape[1]
    used = [i for i in range(body.shape[1]) if cells[i] or (body.iloc[:, i].str.strip() != "").any()]
    names = distinct_names(" ".join(cells[i].split()) or f"column_{n}" for n, i in enumerate(used, 1))
    if header is None:
        notify("header-missing", f"The table has no header, so its columns are named {quoted(names, 6)}.")
    table = body.iloc[:, used].set_axis(names, axis=1).reset_index(drop=True)
    table.attrs["numbering"] = Numbering(word, body.index.to_numpy(dtype=np.intp))
    return table


def distinct_names(names: Iterable[str]) -> list[str]:
    given = list(names)
    taken, distinct = set(given), dict[str, None]()
    for name in given:
        if name in distinct:
            other = next(f"{name}_{n}" for n in range(2, len(given) + 2) if f"{name}_{n}" not in taken)
            notify(
                "columns-renamed",
                f"More than one column is named {name!r}. The first keeps the name, and a later one is "
                f"renamed to {other!r}.",
            )
            taken.add(other)
            name = other
        distinct[name] = None
    return list(distinct)
