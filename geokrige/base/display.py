"""How objects are displayed: as one line in a terminal, and as a small table in Jupyter."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from geokrige.base.arrays import Floats


class Displayed:
    """A base class for objects that display a few facts, which `_facts` returns.

    By default the facts are the fields of the dataclass. A large array is shown by its shape.
    """

    def _facts(self) -> Mapping[str, object]:
        names = [
            entry.name for entry in dataclasses.fields(cast(Any, self)) if not entry.name.startswith("_")
        ]
        return {name: _brief(getattr(self, name)) for name in names if name != "notices"}

    def _shown_facts(self) -> dict[str, str]:
        warnings = [notice.code for notice in getattr(self, "notices", ()) if notice.level == "warning"]
        facts = {**self._facts(), "warnings": ", ".join(dict.fromkeys(warnings)) or None}
        return {name: str(fact) for name, fact in facts.items() if fact is not None}

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: "
            f"{'; '.join(f'{name} {fact}' for name, fact in self._shown_facts().items())}>"
        )

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, self._shown_facts())


def html_table(title: str, facts: Mapping[str, object]) -> str:
    left = 'style="text-align: left"'
    rows = (
        f"<tr><th {left}>{html.escape(name)}</th><td {left}>{html.escape(str(fact))}</td></tr>"
        for name, fact in facts.items()
    )
    return f"<table><caption {left}>{html.escape(title)}</caption>{''.join(rows)}</table>"


def range_of(values: Floats) -> str:
    known = values[np.isfinite(values)]
    return f"{known.min():.4g} to {known.max():.4g}" if known.size else "no values"


def _brief(value: object) -> object:
    if isinstance(value, np.ndarray):
        return (
            np.array2string(value, precision=4).replace("\n", "")
            if value.size <= 6
            else f"array {value.shape}"
        )
    return f"{value:.4g}" if isinstance(value, float) else value
