"""Spreadsheets: .xlsx, .xlsb, .xls and .ods. Every cell becomes text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import IO, Any

import pandas as pd

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import counted, quoted
from geokrige.io.tables.angles import is_angle
from geokrige.io.tables.cell_formats import limit_sign, meaningful_formats, shows_percent
from geokrige.io.tables.header import name_columns, split_header
from geokrige.io.tables.layer_choice import choose_layer
from geokrige.io.tables.numerals import EITHER_MARK, is_number, stored_text

#: The rows of each sheet, from its first row on.
Sheets = dict[str, list[list[str]]]
# Strict Open XML has the same cells and styles as the usual kind, but in other namespaces.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")


class _Percentage(str):
    """The text of a cell that is shown with a percent sign. It is the number before that sign."""


def read_xlsx(path: Path, layer: str | None) -> pd.DataFrame:
    """Read an .xlsx file. This uses openpyxl, because it also gives the display format of each number."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        _report_unsaved_formulas(archive)
    sheets = {}
    # openpyxl does not check the extension if it is given an open file.
    with _open_xlsx(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some writers record them wrongly
            sheets[sheet.title] = [[_shown_text(cell) for cell in row] for row in sheet.iter_rows()]
    return _table(sheets[_chosen_sheet(sheets, layer)])


def _open_xlsx(path: Path) -> IO[bytes]:
    """Open a workbook. A strict one is converted in memory, because openpyxl finds no sheets in it."""
    with zipfile.ZipFile(path) as archive:
        if not _STRICT.search(archive.read("xl/workbook.xml")):
            return path.open("rb")
        with zipfile.ZipFile(converted := io.BytesIO(), "w") as copy:
            for name in archive.namelist():
                copy.writestr(
                    name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
                )
    return converted


def read_other_workbook(path: Path, layer: str | None) -> pd.DataFrame:
    import python_calamine

    try:
        with path.open("rb") as file:
            book = python_calamine.CalamineWorkbook.from_filelike(file)
        values = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names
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
    sheets = {name: [list(map(_text, row)) for row in rows] for name, rows in values.items()}
    name = _chosen_sheet(sheets, layer)
    rows = sheets[name]
    for (row, column), code in meaningful_formats(path, name, len(rows), len(rows[0])).items():
        if row < len(rows) and column < len(rows[row]):
            rows[row][column] = _text(values[name][row][column], code)
    return _table(rows)


def _chosen_sheet(sheets: Sheets, layer: str | None) -> str:
    filled = {name: list(filter(any, rows)) for name, rows in sheets.items()}
    with_numbers = [
        name
        for name, rows in filled.items()
        if any(sum(is_number(cell) or is_angle(cell) for cell in row) > 1 for row in rows[:100])
    ]
    return choose_layer([name for name in filled if filled[name]], with_numbers, layer)


def _table(cells: list[list[str]]) -> pd.DataFrame:
    rows = {number: row for number, row in enumerate(cells, 1) if any(row)}
    width = max(map(len, rows.values()))
    sheet = pd.DataFrame([row + [""] * (width - len(row)) for row in rows.values()], index=list(rows))
    header, body = split_header(sheet)
    table = name_columns(header, body, "row")
    percents = [
        (column, cell)
        for row in body.index
        for column, cell in enumerate(rows[row])
        if isinstance(cell, _Percentage)
    ]
    if percents:
        names = dict.fromkeys((header and header[column]) or f"column {column + 1}" for column, _ in percents)
        example = float(percents[0][1])
        notify(
            "percent-read",
            f"The workbook shows {counted(len(percents), 'cell')} of {quoted(names, 6)} as percentages. They "
            f"are read as shown, so {example:g}% is {example:g} and not {example / 100:g}.",
        )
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
    return _text(cell.value, cell.number_format or "")


def _text(value: object, number_format: str = "") -> str:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        if sign := limit_sign(number_format, value):
            return sign + _text(abs(value), "0%" * shows_percent(number_format, value))
        if shows_percent(number_format, value):
            # In floats, 0.07 times 100 is 7.000000000000001.
            return _Percentage(_text(float(Decimal(str(value)) * 100)))
        return stored_text(value).removesuffix(".0")
    return str(value).removesuffix(" 00:00:00")
