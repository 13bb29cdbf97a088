"""A drillhole database, checked and ready to composite."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pyproj import CRS

from geokrige.arrays import Floats
from geokrige.core.nodata import NodataRule
from geokrige.errors import GeokrigeError, require_choice, require_number
from geokrige.io.tables.table_reader import find_column
from geokrige.mining.drillholes.assays import (
    TOUCHING,
    Intervals,
    gaps_and_overlaps,
    read_depths,
    read_grades,
    settled,
)
from geokrige.mining.drillholes.collars import Path, oriented, read_collars
from geokrige.mining.drillholes.column_roles import Table, require_one_unit
from geokrige.mining.drillholes.compositing import Pieces, composite_hole
from geokrige.mining.drillholes.desurvey import desurvey
from geokrige.notices import Notice, collect_notices, notify, option
from geokrige.phrases import counted, quoted

MAX_COMPOSITES = 20_000_000
# Below this share of a domain, the composites around the gaps mark it well enough.
_MUCH_UNASSAYED = 0.1
_COLUMNS = ("hole", "from", "to", "x", "y", "z", "length", "domain")


@dataclass(frozen=True, eq=False)
class Drillholes:
    """Make one with `read_drillholes`.

    Attributes:
        value: The name of the assay.
        dip_down: The sign of a downward dip in the surveys; None without them.
    """

    value: str
    crs: CRS | None
    dip_down: str | None
    notices: tuple[Notice, ...]
    _paths: dict[str, Path] = field(repr=False)
    _assays: dict[str, Intervals] = field(repr=False)
    _domains: dict[str, Intervals] | None = field(repr=False)
    #: The bottom of each hole's last row, assayed or not.
    _bottoms: dict[str, float] = field(repr=False)

    @property
    def holes(self) -> list[str]:
        return list(self._paths)

    @property
    def metal(self) -> float:
        """The sum of length × grade over the assays."""
        return sum(float((part.bottoms - part.tops) @ part.values) for part in self._assays.values())

    def positions(self, hole: str, depths: ArrayLike) -> Floats:
        """The x, y and z at depths down a hole."""
        wanted = np.array(depths, dtype=float, ndmin=1)
        if hole not in self._paths:
            raise GeokrigeError(f"There is no hole {hole!r}. The holes are {quoted(self._paths, 5)}.")
        if not (np.isfinite(wanted) & (wanted >= 0)).all():
            raise GeokrigeError("Depths down a hole are numbers, 0 or more.")
        path = self._paths[hole]
        return desurvey(path.collar, path.stations, path.tangents, wanted)

    def composite(self, length: float, *, min_length: float | None = None) -> pd.DataFrame:
        """A table of hole, from, to, x, y, z, length (as assayed), the value and, if there are any, domain.

        The position is the middle of from and to. Composites with less than `min_length` assayed, by default
        half of `length`, are dropped. Logged rock that is not assayed keeps rows without a grade,
        if it is over a tenth of its domain.
        """
        length = require_number(option("length"), length, above=0)
        least = (
            length / 2 if min_length is None else require_number(option("min_length"), min_length, least=0)
        )
        _require_few_composites(self._bottoms.values(), length)
        table = self._table(
            (
                hole,
                composite_hole(
                    self._assays[hole], (self._domains or {}).get(hole), self._bottoms[hole], length
                ),
            )
            for hole in self._paths
            if hole in self._assays
        )
        short = table["length"] < least - TOUCHING
        if short.all():
            raise GeokrigeError(
                f"No composite has {least:g} of assayed length. Lower {option('min_length')} or "
                f"{option('length')}."
            )
        if short.any():
            share = (table["length"] * table[self.value])[short].sum() / (self.metal or 1.0)
            notify(
                "composites-short",
                f"Dropped {counted(int(short.sum()), 'composite')} with less than {least:g} assayed, "
                f"holding {share:.2%} of the metal. {option('min_length', 0)} keeps all.",
            )
        table = table[~short].reset_index(drop=True)
        if self._domains is None:
            return table.drop(columns="domain")
        table = self._with_unassayed_rock(table, length, least)
        if (unlogged := table["domain"] == "").any():
            notify(
                "composites-without-domain",
                f"There is no domain for {counted(int(unlogged.sum()), 'composite')}, in "
                f"{quoted(table['hole'][unlogged].unique(), 5)}.",
            )
        return table

    def _table(self, holes: Iterable[tuple[str, Pieces]]) -> pd.DataFrame:
        parts = []
        for hole, found in holes:
            middles = self.positions(hole, (found.tops + found.bottoms) / 2).T
            parts.append([np.full(len(found.tops), hole), *found[:2], *middles, *found[2:]])
        names = [*_COLUMNS[:-1], self.value, "domain"]
        return pd.DataFrame(dict(zip(names, map(np.concatenate, zip(*parts, strict=True)), strict=True)))

    def _with_unassayed_rock(self, table: pd.DataFrame, length: float, least: float) -> pd.DataFrame:
        """Without rows of its own, cover that nobody assayed would take the domain and grade of the ore."""
        logs = self._domains or {}
        _require_few_composites([logged.bottoms[-1] for logged in logs.values()], length)
        graded = {
            hole: np.sort(part[["from", "to"]].to_numpy().ravel()) for hole, part in table.groupby("hole")
        }
        bare, totals = [], Counter[str]()
        for hole, logged in logs.items():
            whole = logged._replace(values=np.full(len(logged.tops), np.nan))
            pieces = composite_hole(whole, logged, logged.bottoms[-1], length)
            totals.update(pd.Series(pieces.lengths).groupby(pieces.domains).sum().to_dict())
            probes = [pieces.tops + TOUCHING, (pieces.tops + pieces.bottoms) / 2]
            is_bare = (np.searchsorted(graded.get(hole, []), probes) % 2 == 0).all(axis=0)
            bare.append((hole, Pieces(*(column[is_bare] for column in pieces))))
        if not bare:
            return table
        added = self._table(bare)
        added = added[(added["length"] >= least) | ~added["domain"].isin(table["domain"])]
        share = added.groupby("domain")["length"].transform("sum") / np.array(
            [totals[name] for name in added["domain"]]
        )
        added = added[share > _MUCH_UNASSAYED].assign(length=0.0)
        if added.empty:
            return table
        notify(
            "rock-unassayed",
            f"Much or all of {quoted(added['domain'].unique(), 10)} has no grade. That rock keeps "
            f"{counted(len(added), 'row')} without one, so that its blocks are not taken for another "
            "domain's.",
        )
        places = {hole: place for place, hole in enumerate(self._paths)}
        table = pd.concat([table, added], ignore_index=True)
        return table.iloc[np.lexsort((table["from"], table["hole"].map(places)))].reset_index(drop=True)


def _require_few_composites(depths: Collection[float], length: float) -> None:
    if sum(depths) / length > MAX_COMPOSITES:
        raise GeokrigeError(
            f"A length of {length:g} cuts these holes, the deepest of {max(depths):g}, into over "
            f"{MAX_COMPOSITES:,} composites. Give a larger {option('length')}."
        )


def read_drillholes(
    *,
    collars: Any,
    surveys: Any = None,
    assays: Any,
    value: str,
    domain: str | None = None,
    domain_intervals: Any = None,
    overlaps: str | None = None,
    below_detection: str | None = None,
    non_numeric: str | None = None,
    nodata: Any = None,
    dip_down: str | None = None,
    x: str | None = None,
    y: str | None = None,
    z: str | None = None,
    crs: Any = None,
    hole_column: str | None = None,
    from_column: str | None = None,
    to_column: str | None = None,
    depth_column: str | None = None,
    azimuth_column: str | None = None,
    dip_column: str | None = None,
    end_column: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Drillholes:
    """Read and validate the tables, each a path or a DataFrame.

    The keywords are the options of `geokrige composite`. A hole without a survey follows the azimuth and dip
    of its collar, or else is vertical.
    """
    require_choice(option("overlaps"), overlaps, "first", "mean")
    named = {
        "hole": hole_column,
        "from": from_column,
        "to": to_column,
        "depth": depth_column,
        "end": end_column,
        "azimuth": azimuth_column,
        "dip": dip_column,
        "z": z,
        "domain": domain,
    }

    def table_of(source: Any, kind: str) -> Table:
        return Table(source, f"{kind} table", named, {"encoding": encoding, "decimal": decimal})

    with collect_notices() as notices:
        collar_table, table = table_of(collars, "collar"), table_of(assays, "assay")
        survey_table = None if surveys is None else table_of(surveys, "survey")
        paths, found_crs = read_collars(collar_table, x, y, crs, NodataRule.parse(nodata))
        lengths = [
            collar_table.find("z"),
            table.column("from"),
            table.column("to"),
            survey_table.column("depth") if survey_table else None,
        ]
        require_one_unit(filter(None, lengths), found_crs)
        with table.blamed():
            name = find_column(table.frame, value)
        if name.lower() in _COLUMNS:
            raise GeokrigeError(f"The composites have a column {name!r} of their own. Rename the assay's.")
        grades = read_grades(table, name, below_detection, non_numeric, NodataRule.parse(nodata))
        tops, bottoms, by_hole = read_depths(table, paths)
        assayed = _intervals(table, tops, bottoms, grades, np.isfinite(grades), by_hole, overlaps)
        if not assayed:
            raise GeokrigeError(f"The {table.title} has no grade of {name!r}.")
        table.report(
            "grades-missing",
            np.isnan(grades),
            f"without a grade of {name!r}",
            "They count as not sampled, never as zero.",
        )
        table.report(
            "interval-gaps",
            np.concatenate([gaps_and_overlaps(tops, bottoms, rows)[0] for rows in by_hole.values()]),
            "after a gap",
        )
        beyond = [rows[bottoms[rows] > paths[hole].end + TOUCHING] for hole, rows in by_hole.items()]
        table.report(
            "intervals-past-end",
            np.concatenate(beyond),
            "past the end that the collars give their hole",
            "They are kept.",
        )
        if barren := [hole for hole in paths if hole not in assayed]:
            notify(
                "holes-without-grade",
                f"No grade of {name!r} in {counted(len(barren), 'hole')}: {quoted(barren, 5)}.",
            )
        last = {hole: float(bottoms[rows].max()) for hole, rows in by_hole.items()}

        logged = None
        if domain_intervals is not None:
            table = table_of(domain_intervals, "domain")
            tops, bottoms, by_hole = read_depths(table, paths)
        if domain is not None or domain_intervals is not None:
            labels = table.labels("domain")
            logged = _intervals(table, tops, bottoms, labels, labels != "", by_hole, overlaps and "first")
        ends = {hole: float(np.fmax(paths[hole].end, bottom)) for hole, bottom in last.items()}
        paths, dip_down = oriented(paths, collar_table, survey_table, dip_down, ends)
    return Drillholes(name, found_crs, dip_down, tuple(notices), paths, assayed, logged, last)


def _intervals(
    table: Table, tops: Any, bottoms: Any, values: Any, known: Any, by_hole: dict[str, Any], rule: str | None
) -> dict[str, Intervals]:
    by_hole = {hole: rows[known[rows]] for hole, rows in by_hole.items() if known[rows].any()}
    clashing = [row for rows in by_hole.values() for row in gaps_and_overlaps(tops, bottoms, rows)[1]]
    if rule is None:
        table.refuse(
            clashing, "overlapping intervals", f"Correct them, or give {option('overlaps')} as first or mean."
        )
    table.report(
        "intervals-overlap",
        clashing,
        "that overlap",
        f"Where they do, {'their mean' if rule == 'mean' else 'the first'} is taken.",
    )
    return {hole: settled(tops, bottoms, values, rows, rule) for hole, rows in by_hole.items()}
