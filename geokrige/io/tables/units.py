"""Units of measurement as tables spell them, such as "µg/L" or "mg/kg dry", and their conversion."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.io.tables.numerals import is_missing
from geokrige.io.tables.table_reader import rows_in, text_column

_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "": 1.0, "k": 1e3}
_BASES = {
    "g": ("mass", 1.0),
    "l": ("volume", 1.0),
    "m": ("length", 1.0),
    "s": ("conductance", 1.0),
    "mol": ("amount", 1.0),
    "eq": ("equivalents", 1.0),
    "bq": ("activity", 1.0),
    "ci": ("activity", 3.7e10),
}
_SIMPLE = {
    prefix + base: (kind, scale * size)
    for prefix, scale in _PREFIXES.items()
    for base, (kind, size) in _BASES.items()
} | {
    "mcg": ("mass", 1e-6),
    "t": ("mass", 1e6),
    "lb": ("mass", 453.59237),
    "m3": ("volume", 1e3),
    "dm3": ("volume", 1.0),
    "cm3": ("volume", 1e-3),
    "100ml": ("volume", 0.1),
    "100g": ("mass", 100.0),
    "m2": ("area", 1.0),
    "ha": ("area", 1e4),
    "ac": ("area", 4046.8564224),
    "umho": ("conductance", 1e-6),
    "umhos": ("conductance", 1e-6),
    "ft": ("length", 0.3048),
    "feet": ("length", 0.3048),
    "in": ("length", 0.0254),
    "metres": ("length", 1.0),
    "meters": ("length", 1.0),
    # The size of these depends on the crop, the kind of ton or the method.
    **{name: (name, 1.0) for name in ("bu", "oz", "cfu", "mpn")},
}
# A share by mass is the same kind of quantity as mg/kg.
_WHOLE = {
    **{
        name: ("mass/mass", size) for name, size in {"%": 1e-2, "pct": 1e-2, "ppm": 1e-6, "ppb": 1e-9}.items()
    },
    **dict.fromkeys(("°c", "degc"), ("°c", 1.0)),
    **dict.fromkeys(("°f", "degf"), ("°f", 1.0)),
    **{name: (name, 1.0) for name in ("ppt", "ntu", "fnu")},
}


class Unit(NamedTuple):
    #: Units of the same kind can be converted. The kind includes a remark such as "as N" or "dry".
    kind: str
    size: float

    @property
    def is_unmistakable(self) -> bool:
        """A plain "Kg" or "M" can also be the code of a rock."""
        return self.kind.split()[0] not in {kind for kind, _ in _SIMPLE.values()}


def unit_of(text: str) -> Unit | None:
    text = unicodedata.normalize("NFKC", text).replace("^", "").strip(" ()[]")
    # A megagram differs from a milligram only in its case. Laboratories also write MG/L for milligrams.
    text = re.sub(r"^Mg(?= ?/ ?ha)", "t", text).casefold().replace("μ", "u")
    name, _, remark = re.sub(r"\s*/\s*|(?<=deg)\s+|(?<=100)\s+", lambda gap: gap[0].strip(), text).partition(
        " "
    )
    if name in _WHOLE:
        kind, size = _WHOLE[name]
    elif len(parts := name.split("/")) <= 2 and all(part in _SIMPLE for part in parts):
        kinds, sizes = zip(*(_SIMPLE[part] for part in parts), strict=True)
        kind, size = "/".join(kinds), sizes[0] / sizes[1] if len(parts) == 2 else sizes[0]
    else:
        return None
    return Unit(f"{kind} {''.join(remark.split())}".strip(), _rounded(size))


def _rounded(number: float) -> float:
    """Remove the rounding error of a product of prefixes, so that mg/kg equals ppm."""
    return float(f"{number:.12g}")


def conversion_factors(
    frame: pd.DataFrame, name: str, column: str, texts: NDArray[np.str_], variables: Iterable[Indices]
) -> Floats | None:
    """The factors that bring each variable to its most frequent unit, or None if none is needed.

    `texts` are the units of all rows, from `column`. Each of the `variables` is given by its rows.
    """
    units = {
        text: unit_of(text) or Unit(text.casefold(), 1.0)
        for text in set(texts.tolist())
        if not is_missing(text)
    }
    factors, chosen = np.ones(len(texts)), {}
    for rows in variables:
        counts = Counter(own := texts[rows].tolist())
        in_unit: Counter[Unit | None] = Counter()
        for text, count in counts.items():
            in_unit[units.get(text)] += count
        stated = sorted(counts.keys() & units, key=lambda text: (-in_unit[units[text]], -counts[text], text))
        if not stated:
            continue
        chosen[common := units[stated[0]]] = stated[0]
        if all(units[text] == common for text in stated):
            continue
        shown = ", ".join(
            f"{counted(count, 'row')} in {text or 'no unit'}" for text, count in counts.most_common(8)
        )
        start = f"The column {column!r} gives {name!r} different units: {shown}."
        if None in in_unit or any(units[text].kind != common.kind for text in stated):
            raise GeokrigeError(
                f"{start} They cannot be converted. Give all rows one unit. To use only some rows, give "
                f"{option('where', f'{column}={stated[0]}')}."
            )
        scales = {text: _rounded(units[text].size / common.size) for text in stated}
        factors[rows] = [scales[text] for text in own]
        changed = rows[factors[rows] != 1]
        notify(
            "units-converted",
            f"{start} Converted {rows_in(frame, changed)}, so that all results are in {stated[0]}. If "
            f"the column describes other numbers, give {option('units', 'none')}.",
            changed,
        )
    if len(chosen) > 1:
        notify(
            "units-differ",
            f"The bands have different units in the column {column!r}: {quoted(chosen.values())}. Each band "
            "keeps its own unit.",
        )
    return factors if (factors != 1).any() else None


def report_loose_units(name: str, column: str | None, frame: pd.DataFrame, rows: Indices) -> None:
    """Warn if a column that was not applied to the results gives their rows different units."""
    texts = (
        {text for text in text_column(frame, column)[rows].tolist() if not is_missing(text)} if column else ()
    )
    if len({unit_of(text) or text for text in texts}) > 1:
        notify(
            "units-unused",
            f"The column {column!r} holds different units ({quoted(sorted(texts), 5)}). It stands beside "
            f"another column, so {name!r} was not converted. If the units apply to {name!r}, put their "
            f"column next to it. Or give {option('units', column)}. If they do not apply, give "
            f"{option('units', 'none')}.",
        )
