"""Numbers, units and users' names as people read them."""

from __future__ import annotations

import math
import re

MISSING = "–"

# XML forbids most control characters. UTF-8 forbids the lone surrogates of an undecodable file name.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """The text, with a replacement mark for each character that a page cannot hold."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def short_name(name: str, most: int = 36) -> str:
    """A column's name on one line, short enough for an axis."""
    line = " ".join(printable(name).split())
    return line if len(line) <= most else line[: most - 1] + "…"


def number(value: float | None, digits: int = 3) -> str:
    """Format a number with at least `digits` significant digits.

    Only very large and very small numbers get an exponent.
    """
    if value is None or not math.isfinite(value):
        return MISSING
    if value == 0:
        return "0"
    if 1e-4 <= abs(value) < 1e10:
        decimals = digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2])
        text = f"{value:,.{max(decimals, 0)}f}"
    else:
        text = f"{value:.{digits - 1}e}"
    return text.replace("-", "−")


def number_beside(value: float, spread: float, digits: int = 3) -> str:
    """Format a value like `number`, but show 0 if it is only rounding error compared with `spread`."""
    return number(0 if abs(value) < 1e-9 * spread else value, digits)


def percent(share: float, decimals: int = 0) -> str:
    return f"{100 * share:.{decimals}f}%"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label
