"""Drillhole tables, whose columns are recognised by their usual names."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.data.crs import unit_name
from geokrige.io.tables.coordinate_names import words_of
from geokrige.io.tables.table_reader import (
    find_column,
    has_geometry,
    numbers_and_text,
    read_table,
    rows_in,
    text_column,
)
from geokrige.mining.drillholes.spellings import as_known, as_usual, loosely

#: The names are in order of preference. Case, punctuation and a unit at the end do not matter.
_USUAL_NAMES = {
    "hole": "holeid bhid dhid hole holename holeno drillhole drillholeid borehole boreholeid dh ddh "
    "holenumber dhname holecode id",
    "from": "from depthfrom fromdepth mfrom sampfrom samplefrom geolfrom start top",
    "to": "to depthto todepth mto sampto sampleto geolto end bottom",
    "depth": "at depth surveydepth distance dist md measureddepth from",
    "azimuth": "azimuth az azi azim azm bearing brg",
    "dip": "dip inclination incl inc plunge",
    "end": "maxdepth totaldepth finaldepth enddepth holedepth eoh depth length td",
    "z": "z zcollar collarz zcoord elevation elev rl collarrl altitude",
    "domain": "domain zone lithology lith litho rocktype rock code",
}
_GRIDS = "collar hole dh survey surv surveyed utm grid local mine map gps dgps"
_INTERVALS = "depth assay sample samp interval int geol geology lith litho lithology log"
#: Words that may stand beside a usual name, as in "UTM_RL" or "Assay_From".
_EXTRA_WORDS = {
    **dict.fromkeys(("from", "to"), _INTERVALS),
    **dict.fromkeys(("azimuth", "dip"), _GRIDS),
    "z": f"{_GRIDS} coord coordinate",
    "depth": "survey surv station reading dh downhole",
    "end": "hole dh collar total max maximum final drilled eoh of",
}


def _without_unit(name: str) -> str:
    return re.sub(r"(?i)\(.*?\)|\[.*?\]|[\W_](m|ft|feet|metres|meters|deg|degrees)\s*$", "", name)


def _bare(name: str) -> str:
    return re.sub(r"[\W_]+", "", _without_unit(name).casefold())


def _option_of(role: str) -> str:
    return option(role if role in ("z", "domain") else f"{role}_column")


def require_one_unit(columns: Iterable[str], crs: CRS | None) -> None:
    """Raise an error if the column names or the CRS show that some lengths are in metres and some in feet."""
    units = {
        match[1] in ("ft", "feet"): repr(name)
        for name in columns
        if (match := re.search(r"[\W_](m|metres|meters|ft|feet)\W*$", name.casefold()))
    }
    if crs is not None:
        units.setdefault("foot" in unit_name(crs).lower(), "the collars' CRS")
    if len(units) > 1:
        raise GeokrigeError(
            f"{units[True]} is in feet, but {units[False]} in metres. Convert them to one unit first."
        )


class Table:
    """A table, with a title for messages, such as "collar table"."""

    def __init__(
        self, source: Any, title: str, named: Mapping[str, str | None], reading: Mapping[str, Any]
    ) -> None:
        self.title = f"{title} {os.path.basename(source)}" if isinstance(source, str | os.PathLike) else title
        self.named, self.frame = named, read_table(source, as_text=True, **reading)
        #: The words that name the grid of the x and y columns, such as "utm" in "UTM_East".
        self.grid: tuple[str, ...] = ()
        #: The holes that have a collar. This table may spell them differently.
        self.holes: Collection[str] = ()

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Add the title of the table to any error that is raised inside the block."""
        try:
            yield
        except GeokrigeError as problem:
            raise GeokrigeError(f"In the {self.title}: {problem}") from None

    def _candidates(self, role: str) -> list[str]:
        """Return the columns that have a usual name for this role, the most likely first."""
        usual, ranks = _USUAL_NAMES[role].split(), {}
        grid = set(self.grid if role in ("z", "azimuth", "dip") else ())
        extra = {*_EXTRA_WORDS.get(role, "").split(), *grid}
        if role == "z" and has_geometry(self.frame) and self.frame.geometry.has_z.any():
            extra = set()  # The geometry is a better guess than a column such as "GPS_Z".
        for name in self.frame.columns:
            words = words_of(_without_unit(name))
            is_whole = _bare(name) in usual
            core = _bare(name) if is_whole else "".join(word for word in words if word not in extra)
            if core in usual:
                ranks[name] = (not grid or not grid <= set(words), not is_whole, usual.index(core))
        return sorted(ranks, key=ranks.__getitem__)

    def find(self, role: str) -> str | None:
        candidates = self._candidates(role)
        found, rivals = next(iter(candidates), None), candidates[1:]
        if (given := self.named.get(role)) is None:
            if (
                found
                and rivals
                and (role in ("z", "domain") or _bare(found) not in _USUAL_NAMES[role].split())
            ):
                notify(
                    "column-chosen",
                    f"In the {self.title}, {role} is taken from {found!r}. To use {rivals[0]!r} instead, "
                    f"give {_option_of(role)}.",
                )
            return found
        # One option applies to several tables, which may have different names for the column.
        if found and role in ("hole", "from", "to", "azimuth", "dip") and not self._has_column(given):
            notify("column-substituted", f"The {self.title} has no column {given!r}, so {found!r} is used.")
            return found
        with self.blamed():
            return find_column(self.frame, given)

    def has(self, role: str) -> bool:
        """Return whether the table has such a column, even if an option names a column of another table."""
        return bool(self._candidates(role)) or self._has_column(self.named.get(role) or "")

    def _has_column(self, name: str) -> bool:
        return bool(name) and _bare(name) in map(_bare, self.frame.columns)

    def column(self, role: str) -> str:
        if (name := self.find(role)) is None:
            raise GeokrigeError(
                f"The {self.title} has no column with a usual name for {role!r}. Name it with "
                f"{_option_of(role)}. The columns are {quoted(self.frame.columns)}."
            )
        return name

    def numbers(self, role: str, optional: Any = np.False_) -> Floats:
        """Return a column of numbers. Text is an error, except in the `optional` rows."""
        name = self.column(role)
        with self.blamed():
            numbers, is_text = numbers_and_text(self.frame, name)
        if (is_text := is_text & ~optional).any():
            self.refuse(
                is_text, f"text such as {quoted(text_column(self.frame, name)[is_text][:1])} for {name!r}"
            )
        return numbers

    def labels(self, role: str, *, merges: bool = False) -> NDArray[np.str_]:
        """Return a column of names. With `merges`, the spellings of one word become one name."""
        name = self.column(role)
        column = self.frame[name]
        # A DataFrame holds whole numbers as floats as soon as one is missing.
        if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
            return text_column(self.frame.assign(**{name: column.astype("Int64")}), name)
        spellings, which = np.unique(text_column(self.frame, name), return_inverse=True)
        labels = [unicodedata.normalize("NFC", label) for label in spellings.tolist()]
        counts = dict(zip(labels, np.bincount(which).tolist(), strict=True))
        changes = as_usual(counts) if merges else as_known(labels, self.holes) if role == "hole" else {}
        if changes:
            notify(
                "labels-alike",
                f"In {name!r} of the {self.title}, {quoted(changes, 5)} will be read as "
                f"{quoted(changes.values(), 5)}. If they are not the same, give them other names.",
            )
        labels = [changes.get(label, label) for label in labels]
        alike: dict[str, str] = {}
        for label in labels:
            if (first := alike.setdefault(loosely(label), label)) != label:
                notify(
                    "labels-alike",
                    f"The {self.title} has both {first!r} and {label!r} in {name!r}. They are treated as "
                    "different names. Check the spelling.",
                )
        return np.array(labels, dtype=str)[which]

    def refuse(self, wrong: Any, problem: str, remedy: str = "Correct the table.") -> None:
        if len(rows := _rows(wrong)):
            raise GeokrigeError(
                f"The {self.title} has {problem} in {rows_in(self.frame, rows, 10)}. {remedy}"
            )

    def report(self, code: str, odd: Any, problem: str, outcome: str = "") -> None:
        if len(rows := _rows(odd)):
            notify(
                code,
                f"The {self.title} has {counted(len(rows), 'row')} {problem}: {rows_in(self.frame, rows)}."
                + (outcome and f" {outcome}"),
                rows,
            )

    def rows_by_hole(self, usable: Flags, collars: Mapping[str, Any]) -> dict[str, Indices]:
        """Return the usable rows of each hole that has a collar. Rows without a collar are reported."""
        holes = self.labels("hole")
        orphans = usable & ~np.isin(holes, list(collars))
        if orphans.any():
            names = quoted(dict.fromkeys(holes[orphans]), 5)
            if not (usable & ~orphans).any():
                raise GeokrigeError(
                    f"No hole of the {self.title} has a collar: {names}. Check {option('hole_column')}."
                )
            self.report(
                "holes-without-collar", orphans, f"of holes without a collar ({names})", "They are skipped."
            )
        rows = np.flatnonzero(usable & ~orphans)
        rows = rows[np.argsort(holes[rows], kind="stable")]
        names_in_order, starts = np.unique(holes[rows], return_index=True)
        return dict(zip(names_in_order.tolist(), np.split(rows, starts[1:]), strict=False))


def _rows(flags_or_rows: Any) -> Indices:
    given = np.asarray(flags_or_rows)
    return np.flatnonzero(given) if given.dtype == bool else np.unique(given).astype(np.intp)
