"""Phrases that the messages about input share."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


def counted(count: int, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def row_list(rows: ArrayLike, most: int = 5) -> str:
    """Name the first few of these 0-based rows as people count them, from 1."""
    distinct = np.unique(rows)
    shown = ", ".join(str(row + 1) for row in distinct[:most])
    rest = f" and {len(distinct) - most:,} more" if len(distinct) > most else ""
    return f"{'row' if len(distinct) == 1 else 'rows'} {shown}{rest}"


def quoted(texts: Iterable[object], most: int = 30) -> str:
    """Quote names or cells, cutting long ones and long lists short."""
    items = [str(text) for text in texts]
    shown = ", ".join(repr(text if len(text) <= 60 else text[:59] + "…") for text in items[:most])
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def with_commas(numbers: Iterable[float | None]) -> str:
    """Numbers as they are typed for one option, such as '0,100'. None leaves its place empty."""
    return ",".join("" if number is None else f"{number:.10g}" for number in numbers)


def rounded(number: float) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    return f"{float(f'{number:.3g}'):,.9g}"
