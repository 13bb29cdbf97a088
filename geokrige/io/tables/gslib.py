"""Writing GSLIB (Geo-EAS) files: a title, the column names, and rows of numbers."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geokrige.notices import notify

if TYPE_CHECKING:
    import pandas as pd

MISSING = -999.0


def gslib_header(title: str, names: Sequence[str]) -> str:
    return "".join(" ".join(str(line).split()) + "\n" for line in (title, len(names), *names))


def gslib_rows(columns: Sequence[NDArray[Any]]) -> str:
    rows = np.nan_to_num(np.column_stack(columns).astype(float), nan=MISSING)
    return (" ".join(["%.12g"] * len(columns)) + "\n") * len(rows) % tuple(rows.ravel().tolist())


def is_gslib(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).lower().endswith(".dat")


def label_numbers(labels: Sequence[str]) -> list[int]:
    """Number distinct labels. If all are whole numbers, use those. Otherwise count from 1."""
    if all(re.fullmatch(r"0|[1-9][0-9]{0,6}", label) for label in labels):
        return [int(label) for label in labels]
    return list(range(1, len(labels) + 1))


def legend(labels: Sequence[str], most: int = 20) -> str:
    """Say which label each of the `label_numbers` means. Return "" if the labels are those numbers."""
    numbers = label_numbers(labels)
    if list(map(str, numbers)) == list(labels):
        return ""
    pairs = [f"{number} is {label!r}" for number, label in zip(numbers[:most], labels, strict=False)]
    return ", ".join(pairs) + " and so on" * (len(labels) > most)


def gslib_text(table: pd.DataFrame) -> str:
    columns, title = [], f"Written by geokrige; {MISSING:g} is missing"
    for name in table:
        if table[name].dtype.kind in "biuf":
            columns.append(table[name].to_numpy(dtype=float, na_value=np.nan))
            continue
        cells = table[name].astype(object).where(table[name].notna(), "").astype(str)
        labels = sorted(set(cells) - {""})
        if key := legend(labels):
            notify(
                "labels-numbered",
                f"GSLIB holds only numbers, so {name!r} is numbered in alphabetical order: {key}.",
            )
            title += f"; {name}: {key}"
        columns.append(cells.map(dict(zip(labels, label_numbers(labels), strict=True))).to_numpy(dtype=float))
    return gslib_header(title, list(table.columns)) + gslib_rows(columns)
