"""Text tables: their encoding, their separator and their rows. Every cell stays text."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections import Counter

import numpy as np
import pandas as pd

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import quoted
from geokrige.io.tables.angles import is_angle
from geokrige.io.tables.header import (
    COMMENT_MARKS,
    ROWS_EXAMINED,
    drop_blank_rows,
    name_columns,
    split_header,
)
from geokrige.io.tables.numerals import EITHER_MARK, is_number, proven_marks

_SPACES = " "
_SEPARATORS = ("\t", ";", "|", ",", _SPACES)  # In a tie the earlier wins: it is less often accidental.
_MOST_COLUMNS = 20_000
# The numbers of a WKT geometry belong to one cell, although spaces separate them.
_SHAPE = re.compile(r"(MULTI)?(POINT|POLYGON|LINESTRING)[ ZM]*\(.*\)", re.IGNORECASE)
_SPACED_ANGLE = re.compile(r"[+-]?\d{1,3} [0-5]?\d( [0-5]?\d(\.\d+)?|\.\d+)")
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_delimited(content: bytes, encoding: str | None) -> pd.DataFrame:
    """Read a table from bytes. `attrs["file_mark"]` is the decimal mark that its cells seem to use."""
    text = _decode(content, encoding).replace("\ufeff", "").rstrip("\x1a\0")
    if text.count("\0") > len(text) / 500:
        raise GeokrigeError(
            f"It is not a text table. If it is one, name its encoding with {option('encoding')}."
        )
    text = text.replace("\0", "\ufffd")  # pandas would cut the cell short there
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if re.match(r"\s*```", text):  # a table that was copied with its Markdown fence
        text = re.sub(r"(?m)^```.*$", "", text)
    line_count, text = text.count("\n"), text.lstrip("\n")
    if declared := re.match(r'"?sep=([\t -~])"?[,;\t]*\n', text, re.IGNORECASE):  # Excel's convention
        text = text[declared.end() :]
    if not text or text.isspace():
        raise GeokrigeError("The table is empty.")

    lines = text.split("\n", ROWS_EXAMINED)[:ROWS_EXAMINED]
    header: list[str] | None
    if header := _geo_eas_names(lines):
        separator = _SPACES
        body = drop_blank_rows(_split_cells(text.split("\n", len(header) + 2)[-1], separator, line_count))
    else:
        separator = declared[1] if declared else _find_separator(lines)
        header, body = split_header(_split_cells(text, separator, line_count))
        body = _drop_comments(body)
        header = header and _align_header(header, body, separator)
    _require_aligned_rows(header, body, separator)

    table = name_columns(header, body, "line")
    marks = proven_marks(table.iloc[:: len(table) // 2000 + 1].to_numpy().ravel())
    if len(marks) == 1:
        table.attrs["file_mark"] = marks.pop()
    elif not marks and separator == ";":  # the separator of countries that write 1.234 for 1234
        table.attrs["file_mark"] = EITHER_MARK
    return table


def _decode(content: bytes, encoding: str | None) -> str:
    known = encoding or next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    if known is None and (start := content[:2000]).count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(known or "utf-8")
    except LookupError:
        raise GeokrigeError(
            f"{option('encoding')} {encoding!r} is not known. Try utf-8, cp1252 or cp1251."
        ) from None
    except UnicodeError:
        if known:
            raise GeokrigeError(
                f"It is not {known} text. Name its encoding with {option('encoding')}."
            ) from None
    # Digits are the same in every code page, so a wrong guess can only garble names and labels.
    notify(
        "encoding-guessed",
        "The file is not UTF-8, so it was read as Windows-1252. If names look wrong, give "
        f"{option('encoding')}.",
    )
    try:
        return content.decode("cp1252")
    except UnicodeError:
        return content.decode("latin-1")


def _geo_eas_names(lines: list[str]) -> list[str] | None:
    """The column names of a GSLIB file: a title, their count, one name a line, and then numbers."""
    counted = re.fullmatch(r"\s*(\d{1,3})(\s.*)?", lines[1]) if len(lines) > 3 else None
    if counted is None:
        return None
    count = int(counted[1])
    names = [line.strip() for line in lines[2 : 2 + count]]
    first_row = next((line.split() for line in lines[2 + count :] if line.strip()), [])
    if len(first_row) != count or not any(map(is_number, first_row)):
        return None
    return names if all(name and not any(map(is_number, name.split()[:1])) for name in names) else None


def _split_line(line: str, separator: str) -> list[str]:
    if separator == _SPACES:
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except (csv.Error, ValueError):  # a cell too long for the csv module, such as a polygon
        return line.split(separator)


def _find_separator(lines: list[str]) -> str:
    """Choose the separator that puts the most digits into valid numbers, and gives rows of equal length."""
    lines = [line for line in lines if line.strip()]
    lines = [line for line in lines if not line.startswith(COMMENT_MARKS)][:100] or lines
    digits, regularity = {}, {}
    for separator in _SEPARATORS:
        rows = [row for line in lines if len(row := _split_line(line, separator)) > 1]
        if len(rows) * 4 > len(lines):
            digits[separator] = sum(
                sum(map(str.isdigit, c))
                for row in rows
                for c in row
                if is_number(c) or is_angle(c) or _SPACED_ANGLE.fullmatch(c) or _SHAPE.fullmatch(c)
            )
            regularity[separator] = max(Counter(map(len, rows)).values())
    # Commas and spaces also occur inside cells, so they need stronger evidence.
    most = max(digits.values(), default=0)
    close = [key for key, count in digits.items() if count >= (0.9 if key in (",", _SPACES) else 0.2) * most]
    return max(close, key=regularity.__getitem__, default=",")


def _split_cells(text: str, separator: str, line_count: int) -> pd.DataFrame:
    """Split text into cells. The index of the result holds each row's line number in the file.

    `text` is the last part of a file that has `line_count` line breaks in total.
    """
    first_line = 1 + line_count - text.count("\n")
    lines = text.split("\n", ROWS_EXAMINED)[:ROWS_EXAMINED]
    width = max(len(_split_line(line, separator)) for line in lines) + 1
    content = text.encode(errors="replace")
    while width <= _MOST_COLUMNS:
        try:
            sheet = pd.read_csv(
                io.BytesIO(content),
                sep=r"\s+" if separator == _SPACES else separator,
                names=range(width),
                dtype=str,
                na_filter=False,
                skipinitialspace=True,
                skip_blank_lines=False,
            )
        except pd.errors.ParserError as problem:
            if wider := re.search(r"Expected \d+ fields in line \d+, saw (\d+)", str(problem)):
                width = max(int(wider[1]), 2 * width)
                continue
            if opened := re.search(r"EOF inside string starting at row (\d+)", str(problem)):
                raise GeokrigeError(
                    f'A quote (") near line {int(opened[1]) + first_line} is never closed. Close it or '
                    "remove it."
                ) from None
            raise GeokrigeError(f"It is not a well-formed table: {str(problem).strip()}") from None
        if isinstance(sheet.index, pd.RangeIndex):
            sheet, spans = sheet.fillna(""), np.ones(len(sheet), dtype=np.intp)
            if len(sheet) < text.count("\n") + (not text.endswith("\n")):  # quoted cells hold line breaks
                spans += sum(sheet[column].str.count("\n").to_numpy(dtype=np.intp) for column in sheet)
            return sheet.set_axis(first_line + np.cumsum(spans) - spans)
        width *= 2  # The first row has line breaks, and pandas used its extra cells as an index.
    raise GeokrigeError(f"It has more than {_MOST_COLUMNS:,} columns. Put each sample in its own row.")


def _drop_comments(body: pd.DataFrame) -> pd.DataFrame:
    """Remove the rows that start with '#', unless the labels in the first column start that way."""
    first = body.iloc[:, 0]
    marked = first.str.startswith("#").to_numpy(dtype=bool)
    if not marked.any():
        return body
    among_numbers = any(map(is_number, first.head(ROWS_EXAMINED)))
    comments = marked & ((body.iloc[:, 1:] == "").all(axis=1) | first.str.match(r"#+(\s|$)")).to_numpy(bool)
    if among_numbers:  # then a row of numbers has been commented out
        comments |= marked & np.array([is_number(cell[1:]) for cell in first.where(marked, "")])
    if marked.all() or not comments.any():
        return body
    notify(
        "lines-skipped",
        f"Skipped the comment lines that start with '#', such as {quoted(first[comments][:1])}.",
    )
    return body[~comments]


def _width(cells: list[str]) -> int:
    return max((position for position, cell in enumerate(cells, 1) if cell.strip()), default=0)


def _align_header(header: list[str], body: pd.DataFrame, separator: str) -> list[str]:
    """Realign a header that is shifted by a comment mark, or by an unnamed column of row names."""
    widths = {_width(row) for row in body.head(ROWS_EXAMINED).to_numpy().tolist()}
    mark = next((mark for mark in COMMENT_MARKS if header[0].startswith(mark)), None)
    if mark and header[0] != mark and mark == "#":
        header = [header[0].lstrip("# "), *header[1:]]
    elif mark == header[0] and separator == _SPACES and _width(header) - 1 in widths:
        header = [*header[1:], ""]
    # R's write.table gives the row names no heading.
    if separator != "," and widths == {_width(header) + 1} and len(body) > 1:
        row_names = body.iloc[:, 0]
        if row_names.str.fullmatch(r"\d{1,9}").all() and (np.diff(row_names.astype(int)) > 0).all():
            notify(
                "row-names-assumed",
                "The header is one name short, so the first column is used for row names.",
            )
            return ["row", *header[:-1]]
    return header


def _require_aligned_rows(header: list[str] | None, body: pd.DataFrame, separator: str) -> None:
    """Refuse rows whose numbers may have slipped into the wrong columns, or into a quoted cell."""
    if body.empty:
        return
    widths = np.zeros(len(body), dtype=int)
    for position in range(body.shape[1]):
        widths[(body.iloc[:, position] != "").to_numpy(dtype=bool)] = position + 1
    usual = int(np.bincount(widths).argmax())
    expected = _width(header) if header else usual
    # With spaces as separators, there is no way to tell which cell of a short row is missing.
    uneven = widths != expected if separator == _SPACES else (widths > expected) & (header is not None)
    suspects = np.flatnonzero(uneven)
    cells = body.iloc[suspects[:1000]].to_numpy().tolist()
    # Notes below or beside the table do no harm.
    harmful = [
        row
        for row, values in zip(suspects, cells, strict=False)
        if sum(map(is_number, values)) > 1
        and (
            separator == _SPACES
            or (separator == "," and values[expected].strip())
            or is_number(values[expected])
        )
    ]
    if harmful:
        remedy = {
            _SPACES: "With spaces as separators, write NA for a missing value and quote text with spaces.",
            ",": "Quote the cells that hold a comma, or save the file with semicolons.",
        }.get(separator, "Give every column a name, and quote the cells that hold the separator.")
        raise GeokrigeError(
            f"The table has {expected} columns, but line {body.index[harmful[0]]} has {widths[harmful[0]]} "
            "cells. " + remedy
        )
    for position in range(body.shape[1]):
        column = body.iloc[:, position]
        for number, cell in column[column.str.contains("\n", regex=False)].items():
            inner = [_split_line(line, separator) for line in cell.split("\n")[1:]]
            if any(len(line) >= usual - position and sum(map(is_number, line)) > 1 for line in inner):
                raise GeokrigeError(
                    f'A stray quote (") in line {number} joins the rows after it into one cell. Remove the '
                    "quote."
                )
