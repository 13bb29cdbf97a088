"""Finding the cells of a workbook whose format changes their meaning, such as 1.2% for 0.012, or <2 for 2.

calamine reads the values of .xls, .xlsb and .ods files, but not their number formats.
"""

from __future__ import annotations

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

# The standard parser fetches nothing, and expat limits the expansion of entities.
from xml.etree import ElementTree  # nosec B405

#: The number format of some cells, by their row and column. Both count from 0.
Formats = dict[tuple[int, int], str]

# Text in quotes or brackets, and the character after \, _ or *, does not scale the number.
_LITERAL = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
_SIGN = re.compile(r'(?:\[[^\]]*\])*["\\]? ?([<>])')
_BUILT_IN = {9: "0%", 10: "0.00%"}
# The types of records in [MS-XLSB].
_ROW, _NUMBER_CELLS, _FORMAT, _STYLE, _SHEET, _CELL_STYLES = 0, (2, 5, 9), 44, 47, 156, 617
_OFFICE, _STYLES, _TABLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "style", "table")
)


def shows_percent(number_format: str, number: float) -> bool:
    """A format may have three sections: for positive numbers, for negative numbers and for zero."""
    if "%" not in number_format:
        return False
    sections = _LITERAL.sub("", number_format).split(";")
    return "%" in sections[1 if number < 0 and len(sections) > 1 else 0]


def limit_sign(number_format: str, number: float) -> str:
    """The < or > that the format shows before the number, if any. Some formats show -2 as <2."""
    sections = number_format.split(";")
    found = _SIGN.match(sections[1 if number < 0 and len(sections) > 1 else 0])
    return found[1] if found and not re.search(r"\[[<>=]", number_format) else ""


def _has_meaning(number_format: str) -> bool:
    return bool({*"%<>"} & {*number_format})


def meaningful_formats(path: Path, sheet: str, height: int, width: int) -> Formats:
    """The formats with %, < or >, in a sheet whose values fill this many rows and columns."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            return _in_xls(path, sheet)
    with zipfile.ZipFile(path) as archive:
        if "content.xml" in archive.namelist():
            return _in_ods(archive, sheet, height, width)
        return _in_xlsb(archive, sheet)


def _in_xls(path: Path, name: str) -> Formats:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=path.read_bytes(),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
        logfile=io.StringIO(),
    )
    codes = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]
    if not any(map(_has_meaning, codes)):
        return {}
    return {
        (row, column): codes[cell.xf_index]
        for row, cells in enumerate(book.sheet_by_name(name).get_rows())
        for column, cell in enumerate(cells)
        if _has_meaning(codes[cell.xf_index])
    }


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and the body of each record of an .xlsb part. The type and the size have 7 bits per byte."""
    stream = io.BytesIO(content)

    def number() -> int:
        total = shift = 0
        while (byte := stream.read(1)[0]) > 127:
            total, shift = total | (byte & 127) << shift, shift + 7
        return total | byte << shift

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def _wide_text(body: bytes, start: int) -> tuple[str, int]:
    """A text of a record, and where it ends."""
    end = start + 4 + 2 * max(struct.unpack_from("<i", body, start)[0], 0)
    return body[start + 4 : end].decode("utf-16-le"), end


def _in_xlsb(archive: zipfile.ZipFile, name: str) -> Formats:
    formats, codes = dict(_BUILT_IN), list[str]()
    for kind, body in _records(
        archive.read("xl/styles.bin") if "xl/styles.bin" in archive.namelist() else b""
    ):
        if kind == _FORMAT:
            formats[struct.unpack_from("<H", body)[0]] = _wide_text(body, 2)[0]
        elif kind == _CELL_STYLES:  # The earlier styles are named ones, to which no cell refers.
            codes = []
        elif kind == _STYLE:
            codes.append(formats.get(struct.unpack_from("<H", body, 2)[0], ""))
    wanted = {index: code for index, code in enumerate(codes) if _has_meaning(code)}
    if not wanted:
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))  # nosec B314
    targets, parts = {link.get("Id"): link.get("Target", "") for link in links}, {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            link, end = _wide_text(body, 8)
            parts[_wide_text(body, end)[0]] = targets.get(link, "")
    found, row = {}, 0
    for kind, body in _records(archive.read("xl/" + parts[name].removeprefix("/xl/"))):
        if kind == _ROW:
            row = struct.unpack_from("<I", body)[0]
        elif kind in _NUMBER_CELLS:
            column, style = struct.unpack_from("<II", body)
            if code := wanted.get(style & 0xFFFFFF):
                found[row, column] = code
    return found


def _in_ods(archive: zipfile.ZipFile, name: str, height: int, width: int) -> Formats:
    content = archive.read("content.xml")
    named = archive.read("styles.xml") if "styles.xml" in archive.namelist() else b""
    if b"percentage" not in content + named:
        return {}
    roots = [ElementTree.fromstring(part) for part in (content, named) if part]  # nosec B314
    formats = {one.get(f"{_STYLES}name") for root in roots for one in root.iterfind("*/{*}percentage-style")}
    styles = {
        style.get(f"{_STYLES}name")
        for root in roots
        for style in root.iter(f"{_STYLES}style")
        if style.get(f"{_STYLES}data-style-name") in formats
    }
    sheet = next(table for table in roots[0].iter(f"{_TABLE}table") if table.get(f"{_TABLE}name") == name)
    found, top = dict[tuple[int, int], str](), 0
    for row in sheet.iter(f"{_TABLE}table-row"):
        bottom, left = top + int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
        for cell in row:
            right = left + int(cell.get(f"{_TABLE}number-columns-repeated", 1))
            if cell.get(f"{_OFFICE}value-type") == "percentage" or cell.get(f"{_TABLE}style-name") in styles:
                cells = product(range(top, min(bottom, height)), range(left, min(right, width)))
                found.update(dict.fromkeys(cells, "0%"))
            left = right
        top = bottom
    return found
