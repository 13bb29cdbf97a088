"""Phrases that the messages about input share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


def counted(count: int, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Numbering(NamedTuple):
    """The row numbers that the user sees in a table."""

    word: str = "row"
    #: The number of each row. By default the rows count from 1.
    numbers: NDArray[np.intp] | None = None

    def of(self, rows: Any) -> Any:
        return rows + 1 if self.numbers is None else self.numbers[rows]

    def __deepcopy__(self, memo: object) -> Numbering:
        # pandas copies a table's attributes at nearly every step.
        return self


BY_POSITION = Numbering()


def row_list(rows: ArrayLike, numbering: Numbering = BY_POSITION, most: int = 5) -> str:
    """Name the first few of these 0-based rows."""
    distinct = np.unique(rows).astype(np.intp)
    numbers = numbering.of(distinct[:most])
    rest = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return f"{numbering.word}{'s' * (len(distinct) != 1)} {', '.join(map(str, numbers))}{rest}"


def quoted(texts: Iterable[object], most: int = 30) -> str:
    """Quote names or cells. Long texts and long lists are shortened."""
    items = [str(text) for text in texts]
    shown = ", ".join(repr(text if len(text) <= 60 else text[:59] + "…") for text in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def with_commas(numbers: Iterable[float | None]) -> str:
    """Numbers as they are typed for one option, such as '0,100'. None leaves its place empty."""
    return ",".join("" if number is None else f"{number:.10g}" for number in numbers)


def rounded(number: float) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    return f"{float(f'{number:.3g}'):,.9g}"
