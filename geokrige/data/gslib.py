"""Writing GSLIB (Geo-EAS) files: a title, the column names, and rows of numbers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.errors import notify

MISSING = -999.0


def gslib_header(title: str, names: Sequence[str]) -> str:
    return "".join(" ".join(str(line).split()) + "\n" for line in (title, len(names), *names))


def gslib_rows(columns: Sequence[NDArray[Any]]) -> str:
    rows = np.nan_to_num(np.column_stack(columns).astype(float), nan=MISSING)
    return (" ".join(["%.12g"] * len(columns)) + "\n") * len(rows) % tuple(rows.ravel().tolist())


def gslib_text(table: pd.DataFrame) -> str:
    columns = []
    for name in table:
        if pd.api.types.is_numeric_dtype(table[name]):
            columns.append(table[name].to_numpy(dtype=float, na_value=np.nan))
            continue
        codes, labels = pd.factorize(table[name])
        legend = ", ".join(f"{code} is {label!r}" for code, label in enumerate(labels[:10], 1))
        notify(
            f"GSLIB holds only numbers, so {name!r} is numbered as it first appears: "
            f"{legend}{' and so on' * (len(labels) > 10)}."
        )
        columns.append(np.where(codes < 0, np.nan, codes + 1))
    return gslib_header(f"Written by geokrige; {MISSING:g} is missing", list(table.columns)) + gslib_rows(
        columns
    )
