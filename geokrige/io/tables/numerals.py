"""Numbers as people write them: decimal commas, grouped thousands, and words for "missing"."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.base.phrases import BY_POSITION, Numbering, row_list

# This means that the file may use either decimal mark, so even "1.234" is ambiguous.
EITHER_MARK = "?"

_MISSING_WORDS = frozenset(
    [
        "",
        "-",
        "--",
        "–",
        "—",
        ".",
        "?",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "<na>",
        "null",
        "(null)",
        "<null>",
        "none",
    ]
) | frozenset(["\\n", "#n/a", "#na", "#null!", "#div/0!", "#value!", "#num!", "#ref!"])
_TYPOGRAPHY = str.maketrans("−–－．，’\xa0\u202f\u2009０１２３４５６７８９", "---.,'   0123456789")


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}"  # the last is Indian
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?|[+-]?(?i:inf)")


_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans("dD,", "ee.", ". '"),
}
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class ParsedNumbers(NamedTuple):
    numbers: Floats  # NaN for what is missing or is text
    is_text: Flags
    guessed: str | None  # a cell such as "1,234" that was read as thousands, judging by other columns


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING_WORDS


def stored_text(cell: object) -> str:
    """Convert a typed cell to text. A fourth decimal is added so that 1.234 is not read as 1234."""
    text = str(cell)
    return f"{text}0" if _TWO_READINGS.fullmatch(text) else text


def _tidy(cell: str) -> str:
    # A leading apostrophe is how a spreadsheet keeps a number as text.
    return (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).strip().removeprefix("'")


def is_number(cell: str) -> bool:
    cell = _tidy(cell)
    return any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def _read(cell: str, mark: str) -> float | None:
    if not _PATTERNS[mark].fullmatch(cell):
        return None
    try:
        return float(cell.translate(_TO_PLAIN[mark]))
    except ValueError:
        return None


def proven_marks(cells: Iterable[str]) -> set[str]:
    """Return each decimal mark that some cell needs in order to be a valid number."""
    marks: set[str] = set()
    for cell in cells:
        if "," in cell or ("." in cell and "." not in marks) or cell.count(".") > 1:
            fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(_tidy(cell))]
            if len(fitting) == 1:
                marks.update(fitting)
    return marks


def parse_decimal(decimal: str | None) -> str | None:
    marks = {None: None, ".": ".", "point": ".", ",": ",", "comma": ","}
    if not isinstance(decimal, str | None) or decimal not in marks:
        raise GeokrigeError(f"{option('decimal')} must be '.' or ',', not {decimal!r}.")
    return marks[decimal]


def parse_numbers(
    cells: Sequence[str],
    label: str,
    *,
    decimal: str | None = None,
    file_mark: str | None = None,
    numbering: Numbering = BY_POSITION,
) -> ParsedNumbers:
    """Read one column exactly.

    Only cells such as "1,234" are ambiguous. They are read with `decimal` if it is given. Otherwise the other
    cells of the column decide, and then `file_mark`, the mark used in the rest of the file. If the mark is
    still unknown, the column is refused.
    """
    if decimal is None and file_mark is None and _has_grouping_dots(cells):
        file_mark = EITHER_MARK
    if (plain := _plain_numbers(cells, (decimal or file_mark) in (None, "."), decimal)) is not None:
        return ParsedNumbers(plain, np.zeros(len(cells), dtype=bool), None)

    tidied = [_tidy(cell) for cell in cells]
    mark, guessed = decimal, None
    if mark is None and (doubtful := [cell for cell in tidied if _TWO_READINGS.fullmatch(cell)]):
        proven = proven_marks(tidied)
        if len(proven) == 1:
            (mark,) = proven
        elif not proven and file_mark in _PATTERNS:
            mark = file_mark
            guessed = next((cell for cell in doubtful if mark not in cell), None)
        elif proven or file_mark == EITHER_MARK or any("," in cell for cell in doubtful):
            cell = next((cell for cell in doubtful if "," in cell), doubtful[0])
            raise GeokrigeError(
                f"{label} holds {cell!r} in {row_list([tidied.index(cell)], numbering)}, which may be "
                f"{cell.replace(',', '.')} or {re.sub('[.,]', '', cell)}. Give the decimal mark with "
                f"{option('decimal', ',')} or {option('decimal', '.')}."
            )
    first, second = (",", ".") if (mark or file_mark) == "," else (".", ",")

    numbers, is_text = np.full(len(cells), math.nan), np.zeros(len(cells), dtype=bool)
    for row, cell in enumerate(tidied):
        if (number := _read(cell, first)) is not None or (number := _read(cell, second)) is not None:
            numbers[row] = number
        else:
            is_text[row] = not is_missing(cell)
    return ParsedNumbers(numbers, is_text, guessed)


def _has_grouping_dots(cells: Sequence[str]) -> bool:
    """Whether dots separate thousands. A mix of numbers such as 850 and 1.022 suggests that they do."""
    dotted, whole = [], []
    for cell in map(str.strip, cells):
        if _TWO_READINGS.fullmatch(cell) and "." in cell:
            dotted.append(abs(float(cell)))
        elif re.fullmatch(r"[+-]?\d{1,3}", cell):
            whole.append(abs(int(cell)))
        elif is_number(cell):
            return False
    return bool(dotted) and max(whole, default=0) >= max(100, 5 * float(np.median(dotted)))


def _plain_numbers(cells: Sequence[str], point_is_decimal: bool, decimal: str | None) -> Floats | None:
    """Read a column quickly if it has only blanks and ungrouped numbers with one decimal mark."""
    joined = "\n".join(cells)
    if "_" in joined:  # float() would ignore an underscore.
        return None
    has_point, has_comma = "." in joined, "," in joined
    settled = not (has_point or has_comma) or (point_is_decimal and not has_comma)
    if not settled:
        mark = "." if has_point else ","
        if has_point and has_comma:
            return None
        if decimal != mark and (decimal is not None or proven_marks(cells[:1000]) != {mark}):
            return None
    try:
        return np.array([float(cell.replace(",", ".") or "nan") for cell in cells], dtype=np.float64)
    except ValueError:
        return None
