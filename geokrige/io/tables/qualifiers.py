"""Laboratory results, each read as a number and a qualifier: `<1`, `ND<1`, `1 U`, `>20` or `35 J`."""

from __future__ import annotations

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.base.arrays import Floats
from geokrige.io.tables.numerals import is_number
from geokrige.io.tables.table_reader import cell_texts, find_column, numbers_and_text, parse_in_table


class Qualifier(IntEnum):
    """What a laboratory says about a number. Where a result has several, the later one here counts."""

    NONE = 0
    #: A detection with a remark, such as J for "estimated" or D for "diluted".
    REMARK = 1
    ABOVE = 2
    BELOW = 3
    REJECTED = 4
    #: Text that is no result.
    TEXT = 5


LIMIT_SIGNS = {Qualifier.BELOW: "<", Qualifier.ABOVE: ">"}


class Results(NamedTuple):
    #: The measurement of each row, or its limit. It is NaN where the row gives neither.
    numbers: Floats
    qualifiers: NDArray[np.int8]


# The words are in lower case, without accents, dots and spaces.
_LIMIT = (
    r"(?:(?:the|method|lab(?:oratory)?|lower|upper)?(?:detection|reporting|quanti(?:fic|t)ation)"
    r"(?:limit|level)?|limit(?:of(?:detection|quanti(?:fic|t)ation|reporting))?"
    r"|l?lo[dqr]|m?[drq]l|pql|l[dqc]|bg|nw?g)"
)
_WORDS = {
    # A result above the detection limit is an ordinary one.
    Qualifier.NONE: re.compile(r"=|detect(?:ed)?|(?:>=?|≥)(?:lo[dqr]|m?[drq]l|l[dqc]|bg)"),
    Qualifier.BELOW: re.compile(
        rf"(?:<=?|≤|(?:present)?below|less(?:than)?){_LIMIT}?|lt|n/?d|b[dqr]l?|b?lo[dqr]|m?dl|ld|nwg|nn|nq"
        r"|t|tr|traces?|no[nt]?-?detect(?:ed|s|ad[oa]|e)?|undetected|naodetectad[oa]|nichtnachweisbar"
        r"|detectednotquantified"
    ),
    Qualifier.ABOVE: re.compile(rf"(?:>=?|≥|(?:present)?above|greater(?:than)?){_LIMIT}?|gt|over-?range"),
    Qualifier.REMARK: re.compile(r"[*~≈]|estimated?"),
    Qualifier.REJECTED: re.compile(r"rejected"),
}
# These letters mean the same in the codes of the US EPA and the USGS. K, L, M and N do not.
_LETTERS = re.compile(r"[BDEHJRU]{1,3}[+*-]?|u|uj|j")
_NUMBER = re.compile(r"[+−-]?[.,]?\d(?:[\d.,'’ \xa0\u202f]*\d)?(?:[eE][+-]?\d+)?")


@lru_cache(maxsize=1024)
def qualifier_of(flag: str) -> Qualifier:
    """The meaning of a flag such as "<", "UJ" or "Not Detected"."""
    text = re.sub(r"[\s.,;:@()\[\]\u0300-\u036f]", "", unicodedata.normalize("NFKD", flag))
    if not text:
        return Qualifier.NONE
    for qualifier, words in _WORDS.items():
        if words.fullmatch(text.casefold()):
            return qualifier
    if _LETTERS.fullmatch(text):
        if "R" in text:
            return Qualifier.REJECTED
        return Qualifier.BELOW if "U" in text.upper() else Qualifier.REMARK
    # A word and a sign, as in "ND<".
    parts = [part for part in re.split(r"([<>]=?|[≤≥])", text) if part]
    return max(map(qualifier_of, parts)) if len(parts) > 1 else Qualifier.TEXT


def split_result(cell: str) -> tuple[str, Qualifier]:
    """The text of a cell's number, which may be empty, and its qualifier."""
    if not (number := _NUMBER.search(cell)):
        qualifier = qualifier_of(cell)
        return "", qualifier if qualifier > Qualifier.REMARK else Qualifier.TEXT
    before, after = cell[: number.start()], cell[number.end() :]
    qualifier = max(qualifier_of(before), qualifier_of(after))
    # "5<" may mean either side of 5, "5 t" is a mass, and "B12" is a name.
    is_unclear = re.search(r"[<>≤≥]|^\s*(?i:t|dl|lt)\s*$", after) or re.fullmatch(r"\s*[A-Za-z]", before)
    if is_unclear or qualifier in (Qualifier.NONE, Qualifier.TEXT) or not is_number(number[0]):
        return "", Qualifier.TEXT
    return number[0], qualifier


def is_limit(cell: str) -> bool:
    number, qualifier = split_result(cell)
    return bool(number) and qualifier in LIMIT_SIGNS


def read_results(frame: pd.DataFrame, name: str, *, needs_limits: bool = True) -> Results:
    """Read each cell of a column. Without `needs_limits`, a limit is NaN, and so it cannot be ambiguous."""
    name = find_column(frame, name)
    numbers, is_text = numbers_and_text(frame, name)
    qualifiers = np.zeros(len(numbers), dtype=np.int8)
    if not len(rows := np.flatnonzero(is_text)):
        return Results(numbers, qualifiers)
    cells = cell_texts(frame[name])
    splits = {cell: split_result(cell) for cell in {cells[row] for row in rows}}
    # If no cell is a number or a limit, "2B" is the name of a class.
    has_results = not np.isnan(numbers).all() or any(map(is_limit, splits))
    for row in rows:
        number, qualifiers[row] = splits[cells[row]] if has_results else ("", Qualifier.TEXT)
        cells[row] = number if needs_limits or qualifiers[row] == Qualifier.REMARK else ""
    # The rest of the column shows which decimal mark these numbers have.
    numbers[rows] = parse_in_table(frame, name, cells).numbers[rows]
    return Results(numbers, qualifiers)
