"""A fast reader for long, clean text tables. If anything is unusual, `read_delimited` is used instead."""

from __future__ import annotations

import io
import re

import numpy as np
import pandas as pd

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices, silenced
from geokrige.base.phrases import Numbering
from geokrige.io.tables.delimited import read_delimited
from geokrige.io.tables.header import ROWS_EXAMINED
from geokrige.io.tables.numerals import proven_marks

# Shorter files are quick either way.
_FEWEST_BYTES = 1_000_000
_DECIMAL = re.compile(r"(-?\d+(\.\d+)?([eE][-+]?\d+)?)?")


def read_plain(content: bytes) -> pd.DataFrame | None:
    """What `read_delimited` gives, but with each column of decimal numbers as floats."""
    if len(content) < _FEWEST_BYTES or not content.isascii():
        return None
    content = content.rstrip(b"\r\n")
    *lines, _ = content[:_FEWEST_BYTES].split(b"\n", ROWS_EXAMINED + 1)
    if len(lines) <= ROWS_EXAMINED or any(
        content.find(mark, len(lines[0])) >= 0 for mark in (b'"', b"#", b"\0")
    ):
        return None
    try:
        with silenced(), collect_notices() as notices:
            head = read_delimited(b"\n".join(lines), None)
    except GeokrigeError:
        return None
    first_row = head.iloc[:1].to_numpy().ravel().tolist()
    separator = next((one for one in ",;\t" if one.join(first_row).encode() == lines[1].rstrip(b"\r")), None)
    decimals = [
        name
        for name, cells in head.items()
        if all(map(_DECIMAL.fullmatch, cells)) and proven_marks(cells.tolist()) == {"."}
    ]
    if (
        notices
        or not (separator and decimals)
        or len(head) != ROWS_EXAMINED
        or head.attrs.get("file_mark") != "."
    ):
        return None
    try:
        table = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            skiprows=1,
            names=list(head.columns),
            dtype={name: float if name in decimals else str for name in head.columns},
            na_values=dict.fromkeys(decimals, ("",)),
            keep_default_na=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except ValueError:
        return None
    # A row without any of these numbers may be a blank line, a note or the start of another table.
    if np.logical_and.reduce([np.isnan(table[name].to_numpy()) for name in decimals]).any():
        return None
    table.attrs.update(file_mark=".", numbering=Numbering("line", np.arange(2, len(table) + 2)))
    return table
