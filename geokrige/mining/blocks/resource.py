"""Tonnes, grades and metal by class, domain, pit and cutoff."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geokrige.base.arrays import Floats, Integers
from geokrige.base.notices import Notice
from geokrige.base.phrases import rounded
from geokrige.io.tables.table_writer import inert_text
from geokrige.mining.blocks.block_kriging import Columns
from geokrige.mining.plans.plan import Plan, Quantity
from geokrige.report.text import printable

_GRAMS_AN_OUNCE = 31.1034768
#: The mass of metal in a unit mass of rock, at a grade of 1.
_FRACTIONS = {
    "%": 1e-2,
    "pct": 1e-2,
    "wt%": 1e-2,
    "kg/t": 1e-3,
    "g/t": 1e-6,
    "gpt": 1e-6,
    "ppm": 1e-6,
    "ppb": 1e-9,
}
#: Precious metals have these units, and are counted in troy ounces.
_PRECIOUS = "g/t", "gpt", "ppb"


def metal_in(unit: str, product: float) -> dict[str, float | None]:
    """Convert tonnes × grade to amounts of metal. An amount is None if the grade's unit does not allow it."""
    fraction = _FRACTIONS.get(unit.strip().lower())
    return {
        "metal": product,
        "metal_tonnes": fraction and product * fraction,
        "metal_ounces": product * fraction * 1e6 / _GRAMS_AN_OUNCE if fraction and fraction <= 1e-6 else None,
    }


def usual_metal(unit: str) -> tuple[str, str]:
    """Return the key of `metal_in` that a table shows, and its unit."""
    if unit.strip().lower() not in _FRACTIONS:
        return "metal", f"t × {unit}"
    return ("metal_ounces", "troy oz") if unit.strip().lower() in _PRECIOUS else ("metal_tonnes", "t")


def metal_in_words(unit: str, product: float) -> str:
    key, name = usual_metal(unit)
    return f"{rounded(metal_in(unit, product)[key] or 0.0)} {name}"


class Resource:
    """Running totals of tonnes and metal.

    A block is included if its first grade is estimated. Any other grade that it lacks counts as zero.
    """

    def __init__(self, plan: Plan, cutoffs: Floats) -> None:
        self.plan, self.cutoffs = plan, cutoffs
        self._shape = len(plan.class_names), len(plan.domains), len(cutoffs) + 1
        #: The axes are: the whole model and each pit; tonnes, tonnes × each grade, and the tonnes of each
        #: pass; classes; domains; grade ranges.
        self._sums = np.zeros((1 + len(plan.pits), 1 + len(plan.reported) + plan.most_passes, *self._shape))

    def add(self, codes: Integers, tonnes: Floats, found: Columns) -> None:
        """Add blocks to the totals. `tonnes` has the shape (1 + pits, rows)."""
        done = found["pass"] > 0
        grades = {grade: np.nan_to_num(found[grade.column][done]) for grade in self.plan.reported}
        ranges = np.searchsorted(self.cutoffs, grades[self.plan.cutoff_grade], side="right")
        cells = np.ravel_multi_index((found["class"][done], codes[done], ranges), self._shape)
        passes = [found["pass"][done] == number + 1 for number in range(self.plan.most_passes)]
        for sums, own in zip(self._sums, tonnes[:, done], strict=True):
            for total, factor in zip(sums, (1.0, *grades.values(), *passes), strict=True):
                total += np.bincount(cells, own * factor, total.size).reshape(self._shape)

    @property
    def totals(self) -> list[float]:
        """The total tonnes, and tonnes × each grade, with no cutoff."""
        return list(self._sums[0, : 1 + len(self.plan.reported)].sum(axis=(1, 2, 3)).tolist())

    @property
    def empty_pits(self) -> list[str]:
        return [name for name, sums in zip(self.plan.pits, self._sums[1:], strict=True) if not sums.any()]

    def _above(self, cutoffs: Sequence[float], pit: int, group: int | None, domain: int | None) -> Floats:
        """Return a row for each cutoff, with the figures of `_sums`. None selects all."""
        sums = self._sums[pit]
        for place in (group, domain):
            sums = sums.sum(axis=1) if place is None else sums[:, place]
        return np.asarray(
            np.cumsum(sums[:, ::-1], axis=1)[:, -2::-1].T[np.searchsorted(self.cutoffs, cutoffs)]
        )

    def grade_tonnage(self, cutoffs: Sequence[float], domain: int | None = None) -> list[dict[str, Any]]:
        """Return the grade-tonnage table of the grade that the cutoffs apply to."""
        grade = self.plan.cutoff_grade
        above = self._above(cutoffs, 0, None, domain)[:, [0, 1 + self.plan.reported.index(grade)]]
        return [
            {"cutoff": float(cutoff), "tonnes": tonnes, **_figures(grade, tonnes, product)}
            for cutoff, (tonnes, product) in zip(cutoffs, above.tolist(), strict=True)
        ]

    def rows(self, cutoffs: Sequence[float]) -> list[dict[str, Any]]:
        """Return the rows of the resource table.

        A pit, class or domain of None means all of them. Combinations that contain no rock have no rows.
        """
        plan, rows = self.plan, []
        classes = dict(enumerate(plan.class_names if plan.classes else []))
        domains = dict(enumerate(domain.name for domain in plan.domains if len(plan.domains) > 1))
        for (pit, pit_name), group, domain in itertools.product(
            enumerate([None, *plan.pits]), [*classes, None], [*domains, None]
        ):
            above = self._above(cutoffs, pit, group, domain)
            for cutoff, (tonnes, *products) in zip(cutoffs, above.tolist(), strict=True):
                if above.any() or (group is None and domain is None):
                    rows.append(
                        {
                            "pit": pit_name,
                            "class": None if group is None else classes[group],
                            "domain": None if domain is None else domains[domain],
                            "cutoff": float(cutoff),
                            "tonnes": tonnes,
                            "grades": {
                                grade.name: _figures(grade, tonnes, product)
                                for grade, product in zip(plan.reported, products, strict=False)
                            },
                            "tonnes_by_pass": products[len(plan.reported) :],
                        }
                    )
        return sorted(rows, key=lambda row: ([None, *plan.pits].index(row["pit"]), row["cutoff"]))


def _figures(grade: Quantity, tonnes: float, product: float) -> dict[str, float | None]:
    return {"grade": product / tonnes if tonnes else None, **metal_in(grade.unit, product)}


def resource_frame(plan: Plan, rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Return the resource table for display, with the units in its header."""
    on = plan.cutoff_grade
    columns = {
        "Pit": [row["pit"] or "Whole model" for row in rows],
        f"Cutoff on {on.name} ({on.unit})": [row["cutoff"] for row in rows],
        "Class": [row["class"] or "Total" for row in rows],
        "Domain": [row["domain"] or "Total" for row in rows],
        "Tonnes (t)": [row["tonnes"] for row in rows],
    }
    for grade in plan.reported:
        columns[f"{grade.name} ({grade.unit})"] = [row["grades"][grade.name]["grade"] for row in rows]
    for grade in plan.reported:
        key, unit = usual_metal(grade.unit)
        columns[f"{grade.name} metal ({unit})"] = [row["grades"][grade.name][key] for row in rows]
    # Programs that read the table of an older plan expect no more columns.
    for place in range(plan.most_passes if plan.most_passes > 1 and plan.version >= 3 else 0):
        columns[f"Tonnes in pass {place + 1} (t)"] = [row["tonnes_by_pass"][place] for row in rows]
    unused = {"Pit": not plan.pits, "Class": not plan.classes, "Domain": len(plan.domains) == 1}
    return pd.DataFrame({name: column for name, column in columns.items() if not unused.get(name)})


def write_resource(
    plan: Plan, rows: Sequence[Mapping[str, Any]], notices: Sequence[Notice], path: Path
) -> None:
    """Write the table. A workbook also gets the notices, because it is often passed on without the report."""
    frame = inert_text(resource_frame(plan, rows))
    if path.suffix.lower() == ".csv":
        frame.to_csv(path, index=False, lineterminator="\n", float_format="%.10g", encoding="utf-8")
        return
    listed = [
        (one.level, one.code, one.text) for one in sorted(notices, key=lambda one: one.level != "warning")
    ]
    tables = {
        "Resource": frame,
        "Notices": inert_text(pd.DataFrame(listed, columns=["Level", "Code", "Text"])),
    }
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as book:
        for name, table in tables.items():
            # A workbook cannot hold control characters.
            table.rename(columns=printable).map(
                lambda cell: printable(cell) if isinstance(cell, str) else cell
            ).to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
        for letter, width in zip("ABC", (14, 26, 160), strict=True):
            book.sheets["Notices"].column_dimensions[letter].width = width
        sheet = book.sheets["Resource"]
        sheet.auto_filter.ref = sheet.dimensions
        for head, *cells in sheet.columns:
            sheet.column_dimensions[head.column_letter].width = max(14, len(head.value) + 4)
            for cell in cells:
                cell.number_format = (
                    "#,##0" if head.value.startswith("Tonnes ") or " metal (" in head.value else "0.000"
                )
