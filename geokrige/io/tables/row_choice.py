"""The options of the form NAME=VALUE that act on a table's cells."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.base.arrays import Flags
from geokrige.base.errors import GeokrigeError, as_list, require_number
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.io.tables.numerals import is_number
from geokrige.io.tables.table_reader import find_column, text_column

#: "NAME=VALUE", a list of such texts, or a mapping, in which a value may be a list.
Assignments = str | Sequence[str] | Mapping[str, Any]

# A row of units is among this many rows under the header.
UNIT_ROWS = 2


def _pairs(
    name: str, given: Assignments | None, split: Callable[[str], tuple[str, str, str]]
) -> list[tuple[str, Any]]:
    if isinstance(given, Mapping):
        return [
            (str(key), one)
            for key, value in given.items()
            for one in (value if isinstance(value, list | tuple | set) else [value])
        ]
    pairs = []
    for text in [] if given is None else as_list(given):
        if not isinstance(text, str) or not all((parts := split(text))[:2]):
            raise GeokrigeError(f"{option(name)} takes the form NAME=VALUE, not {quoted([text])}.")
        pairs.append((parts[0], parts[2]))
    return pairs


def parse_substitutes(given: Assignments | None) -> dict[str, float]:
    # The text may itself contain "=", as in "<=0.5".
    pairs = _pairs("substitute", given, lambda text: text.rpartition("="))
    try:
        numbers = {text: float(number) for text, number in pairs}
    except (TypeError, ValueError):
        raise GeokrigeError(f"{option('substitute')} needs a number for each text, as in ND=0.05.") from None
    return {text: require_number(option("substitute"), number) for text, number in numbers.items()}


def chosen_rows(frame: pd.DataFrame, where: Assignments | None) -> Flags:
    """The rows that hold, in each named column, one of the values that are given for it."""
    wanted: dict[str, list[Any]] = {}
    for name, value in _pairs("where", where, lambda text: text.partition("=")):
        wanted.setdefault(find_column(frame, name), []).append(value)
    chosen = np.ones(len(frame), dtype=bool)
    for name, values in wanted.items():
        labels, which = np.unique(text_column(frame, name), return_inverse=True)
        matches = np.zeros(len(labels), dtype=bool)
        for value in values:
            if not (found := _matching(labels, str(value).strip(), name, values)).any():
                raise GeokrigeError(
                    f"No row has {quoted([value])} in the column {name!r}, which holds {quoted(labels, 12)}. "
                    f"Check {option('where')}."
                )
            matches |= found
        chosen &= matches[which]
    if not chosen.any():
        raise GeokrigeError(f"No row meets all the conditions of {option('where')} together.")
    if wanted:
        conditions = " and ".join(
            f"{name!r} is {' or '.join(map(str, values))}" for name, values in wanted.items()
        )
        notify(
            "rows-chosen", f"Took the {chosen.sum():,} of {counted(len(frame), 'row')} in which {conditions}."
        )
    return chosen


def _matching(labels: NDArray[np.str_], value: str, name: str, wanted: list[Any]) -> Flags:
    """Match the label exactly if possible, or else match its other spellings.

    An exact match comes first because "Co" and "CO", or "1.1" and "1.10", can be different labels.
    """
    exact = np.asarray(labels == value)
    alike = np.array([_meaning(label) == _meaning(value) for label in labels.tolist()], dtype=bool)
    if exact.any() and (others := alike & ~np.isin(labels, [str(one).strip() for one in wanted])).any():
        notify(
            "labels-alike",
            f"The column {name!r} also holds {quoted(labels[others], 5)}, which is not treated as "
            f"{value!r}. To include it too, repeat {option('where')}.",
        )
    return exact if exact.any() else alike


def _meaning(text: str) -> str | Decimal:
    if re.fullmatch(r"[+-]?[0-9]+([.,][0-9]*)?", text):
        return Decimal(text.replace(",", "."))
    return re.sub(r"[ t]00:00:00$", "", unicodedata.normalize("NFKC", text).casefold())


def with_others_blank(frame: pd.DataFrame, chosen: Flags) -> pd.DataFrame:
    """Blank the rows that were not chosen, so that every row keeps its number.

    A row of units is kept, because it says how to read the other rows.
    """
    if chosen.all():
        return frame
    kept = chosen.copy()
    for row in range(min(UNIT_ROWS, len(frame))):
        kept[row] |= not any(is_number(str(cell)) for cell in frame.iloc[row])
    return frame[kept].reindex(frame.index)
