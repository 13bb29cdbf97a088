"""Spreadsheets: .xlsx, .xls and .ods. Every cell becomes text."""

from __future__ import annotations

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd

from geokrige.errors import GeokrigeError
from geokrige.io.tables.angles import is_angle
from geokrige.io.tables.header import name_columns, split_header
from geokrige.io.tables.layer_choice import choose_layer
from geokrige.io.tables.numerals import EITHER_MARK, is_number, stored_text
from geokrige.notices import notify

#: The rows of each sheet, from its first row on.
Sheets = dict[str, list[list[str]]]


def read_xlsx(path: Path, layer: str | None) -> pd.DataFrame:
    """Read an .xlsx file. This uses openpyxl, because it also gives the display format of each number."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        _report_unsaved_formulas(archive)
    sheets = {}
    # openpyxl does not check the extension if it is given an open file.
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers record them wrongly
            sheets[sheet.title] = [[_shown_text(cell) for cell in row] for row in sheet.iter_rows()]
    return _table(sheets, layer)


def read_other_workbook(path: Path, layer: str | None) -> pd.DataFrame:
    import python_calamine

    try:
        with path.open("rb") as file:
            book = python_calamine.CalamineWorkbook.from_filelike(file)
        sheets = {
            name: [
                list(map(_text, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            for name in book.sheet_names
        }
    except BaseException as problem:
        # The library is written in Rust. Some damaged files cause a panic, which is not an `Exception`.
        if (
            not isinstance(problem, python_calamine.CalamineError)
            and type(problem).__name__ != "PanicException"
        ):
            raise
        raise GeokrigeError(
            "It is a damaged or password-protected workbook. Open it, and save it as plain .xlsx or CSV."
        ) from None
    return _table(sheets, layer)


def _table(sheets: Sheets, layer: str | None) -> pd.DataFrame:
    filled = {
        name: {number: row for number, row in enumerate(rows, 1) if any(row)} for name, rows in sheets.items()
    }
    with_numbers = [
        name
        for name, rows in filled.items()
        if any(
            sum(is_number(cell) or is_angle(cell) for cell in row) > 1 for row in list(rows.values())[:100]
        )
    ]
    rows = filled[choose_layer([name for name in filled if filled[name]], with_numbers, layer)]
    width = max(map(len, rows.values()))
    sheet = pd.DataFrame([row + [""] * (width - len(row)) for row in rows.values()], index=list(rows))
    table = name_columns(*split_header(sheet), "row")
    # A number that the spreadsheet itself left as text may follow any convention.
    table.attrs["file_mark"] = EITHER_MARK
    return table


def _report_unsaved_formulas(archive: zipfile.ZipFile) -> None:
    sheets = (archive.read(name) for name in archive.namelist() if name.startswith("xl/worksheets/sheet"))
    if any(re.search(rb"</f>(<v ?/>|<v></v>)?</c>", sheet) for sheet in sheets):
        notify(
            "formulas-unsaved",
            "The workbook has formulas without saved results, which count as missing. Open it in a "
            "spreadsheet and save it again.",
        )


def _shown_text(cell: Any) -> str:
    if type(cell.value) is int and set(cell.number_format) == {"0"}:  # an identifier shown as 007
        return str(cell.value).zfill(len(cell.number_format))
    return _text(cell.value)


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return stored_text(value).removesuffix(".0")
    return str(value).removesuffix(" 00:00:00")
