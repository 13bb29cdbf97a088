"""Writing GSLIB (Geo-EAS) files: a title, the column names, and rows of numbers."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.notices import notify

if TYPE_CHECKING:
    import pandas as pd

MISSING = -999.0
#: For some columns, the label of each code.
Legends = Mapping[str, Mapping[int, str]]
# A longer key is of identifiers, and would only swell the title.
_LONGEST_KEY = 1000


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


def gslib_text(table: pd.DataFrame, legends: Legends) -> str:
    """The text of a file. Labels become numbers, and the title holds the key to them."""
    columns, title = [], f"Written by geokrige; {MISSING:g} is missing"
    for name in table:
        column = table[name]
        if column.dtype.kind in "bf":
            columns.append(gslib_rows([column.to_numpy(dtype=float, na_value=np.nan)]).split())
            continue
        cells = [str(cell) for cell in column.astype(object).where(column.notna(), "").tolist()]
        labels = sorted(set(cells) - {""})
        if name in legends:
            codes = {label: str(code) for code, label in legends[name].items()}
            if any(label != code for label, code in codes.items()):
                key = ", ".join(f"{code} is {label!r}" for label, code in codes.items())
                notify(
                    "class-key-written",
                    f"GSLIB holds only numbers, so the classes are written as codes: {key}. The first line "
                    "of the file holds this key.",
                )
                title += f"; {name}: {key}"
        elif all(re.fullmatch(r"0|-?[1-9][0-9]*", label) for label in labels):
            # Long identifiers would lose digits as floats.
            codes = {label: label for label in labels}
        else:
            codes = dict(zip(labels, map(str, label_numbers(labels)), strict=True))
            notify(
                "labels-numbered",
                f"GSLIB holds only numbers, so {name!r} is numbered in alphabetical order: {legend(labels)}.",
            )
            title += f"; {name}: {legend(labels, _LONGEST_KEY)}"
        columns.append([codes.get(cell, f"{MISSING:g}") for cell in cells])
    rows = (" ".join(row) + "\n" for row in zip(*columns, strict=True))
    return gslib_header(title, list(table.columns)) + "".join(rows)
