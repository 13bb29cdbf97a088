"""A drillhole database, checked and ready to composite."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, as_list, require_number
from geokrige.base.notices import Notice, notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.io.staging import file_and_layer
from geokrige.io.tables.row_choice import Assignments
from geokrige.mining.drillholes.assays import (
    TOUCHING,
    Intervals,
)
from geokrige.mining.drillholes.collars import Path
from geokrige.mining.drillholes.compositing import (
    OUTSIDE,
    Cuts,
    averaged,
    covering,
    cut_hole,
    merged_cuts,
    overlaid,
    whole,
)
from geokrige.mining.drillholes.desurvey import desurvey
from geokrige.mining.drillholes.walls import stretches_in
from geokrige.mining.solids.mesh_files import mesh_name
from geokrige.mining.solids.solid import Solid

MAX_COMPOSITES = 20_000_000
# If less than this share of a domain is unassayed, the composites around the gaps outline it well enough.
_MUCH_UNASSAYED = 0.1
# The step of the search for the walls of solids, as a share of the composite length.
_WALL_STEP = 0.05
COLUMNS = ("hole", "from", "to", "x", "y", "z", "length", "domain")


@dataclass(frozen=True, eq=False)
class Drillholes:
    """Drillhole tables that have been checked. Make one with `read_drillholes`, and then call `composite`.

    Attributes:
        value: The name of the first assay.
        crs: The coordinate system of the collars, or None if they have none.
        dip_down: The sign of a downward dip: "positive" or "negative". It is None if no dips were used.
        notices: The notices that were given while the tables were read.
    """

    value: str
    crs: CRS | None
    dip_down: str | None
    notices: tuple[Notice, ...]
    _paths: dict[str, Path] = field(repr=False)
    #: The intervals, by the name of the assay and then by hole.
    _assays: dict[str, dict[str, Intervals]] = field(repr=False)
    _domains: dict[str, Intervals] | None = field(repr=False)
    #: The bottom of each hole's last row, assayed or not.
    _bottoms: dict[str, float] = field(repr=False)
    #: How deep each hole is known to go.
    _ends: dict[str, float] = field(repr=False)
    #: The intervals that are logged as lost core.
    _lost: dict[str, Intervals] = field(repr=False, default_factory=dict)
    #: For each assay whose gaps were filled: its intervals before that, by hole.
    _measured: dict[str, dict[str, Intervals]] = field(repr=False, default_factory=dict)

    @property
    def values(self) -> list[str]:
        """The names of all assays."""
        return list(self._assays)

    @property
    def holes(self) -> list[str]:
        """The names of all holes that have a collar."""
        return list(self._paths)

    @property
    def metal(self) -> float:
        """The sum of length × grade of the first assay."""
        return self.metal_of(self.value)

    def metal_of(self, value: str) -> float:
        """Add up length × grade of one assay. Use it to check that compositing loses no metal.

        Args:
            value: The name of the assay.

        Returns:
            The sum over all intervals of all holes.
        """
        if value not in self._assays:
            raise GeokrigeError(f"There is no assay {value!r}. Choose one of {quoted(self._assays)}.")
        return sum(float((part.bottoms - part.tops) @ part.values) for part in self._assays[value].values())

    def positions(self, hole: str, depths: ArrayLike) -> Floats:
        """Find the coordinates of points down a hole. Use it to draw a hole or to locate a sample.

        Args:
            hole: The name of the hole.
            depths: One or more distances from the collar, measured along the hole.

        Returns:
            An array of shape (depths, 3) with the x, y and z of each point.
        """
        wanted = np.array(depths, dtype=float, ndmin=1)
        if hole not in self._paths:
            raise GeokrigeError(f"There is no hole {hole!r}. The holes are {quoted(self._paths, 5)}.")
        if not (np.isfinite(wanted) & (wanted >= 0)).all():
            raise GeokrigeError("Depths down a hole must be numbers that are 0 or more.")
        path = self._paths[hole]
        return desurvey(path.collar, path.stations, path.tangents, wanted)

    def composite(
        self,
        length: float,
        *,
        min_length: float | None = None,
        merge_short: bool = False,
        solid: Assignments | None = None,
    ) -> pd.DataFrame:
        """Average the assays over equal lengths of each hole. Use it to prepare samples for kriging.

        If over a tenth of a domain is not assayed, that rock is kept as rows without a grade.

        Args:
            length: The length of a composite.
            min_length: The minimum assayed length of a composite. A grade that is based on a shorter length
                is discarded. Default: half of `length`.
            merge_short: Whether to merge a short composite with a neighbour in the same domain, if it has
                one, instead of discarding it. Default: False.
            solid: The wireframe file of each domain, by the domain's name. Where solids overlap, the first is
                used.

        Returns:
            A DataFrame with the columns hole, from, to, x, y, z and length, one column for each assay, and
            domain if there are domains. The position is halfway between from and to, and length is the
            assayed length. With several assays, NAME_length is the assayed length of each. If unassayed
            core was given a grade, filled_length (or NAME_filled_length) is the part that has this grade.
        """
        length = require_number(option("length"), length, above=0)
        least = (
            length / 2 if min_length is None else require_number(option("min_length"), min_length, least=0)
        )
        _require_few_composites(self._bottoms.values(), length)
        logs, parts, merged = self._logs(solid, length), [], 0
        for hole in self._paths:
            if not (own := [holes[hole] for holes in self._assays.values() if hole in holes]):
                continue
            assayed = own[0] if len(own) == 1 else overlaid(own)
            cuts = cut_hole(assayed, (logs or {}).get(hole), self._bottoms[hole], length)
            if merge_short:
                cuts, count = merged_cuts(cuts, assayed, least)
                merged += count
            parts.append(self._rows(hole, cuts, assayed, has_grades=True))
        if merged:
            notify(
                "composites-merged",
                f"Joined {counted(merged, 'composite')} to a neighbour, because the assayed length was "
                f"below {least:g}.",
            )
        table = self._without_short(_joined(parts), least)
        if logs is None:
            return table.drop(columns="domain")
        if (unlogged := table["domain"] == "").any():
            notify(
                "composites-without-domain",
                f"There is no domain for {counted(int(unlogged.sum()), 'composite')}, in "
                f"{quoted(table['hole'][unlogged].unique(), 5)}.",
            )
        return self._with_unassayed_rock(table, logs, length, least)

    def _logs(self, solids: Assignments | None, length: float) -> dict[str, Intervals] | None:
        """Return the domains down each hole. The solids take priority over the log."""
        if not solids:
            return self._domains
        _require_few_composites(self._ends.values(), length)
        layers = []
        for name, source in named_files(solids, "solid").items():
            solid = Solid(source)
            layers.append(stretches_in(solid, name, self._paths, self._ends, _WALL_STEP * length))
            if not layers[-1]:
                raise GeokrigeError(
                    f"No hole passes through the solid {solid.name}. Check its coordinates and their unit."
                )
        rest = {hole: whole(end, OUTSIDE) for hole, end in self._ends.items()}
        layers.append(rest if self._domains is None else self._domains)
        return {
            hole: overlaid(own)
            for hole in self._ends
            if (own := [layer[hole] for layer in layers if hole in layer])
        }

    def _rows(self, hole: str, cuts: Cuts, covered: Intervals, *, has_grades: bool) -> dict[str, Any]:
        """Return the columns of the composites that overlap `covered`."""
        lengths = averaged(cuts, covered._replace(values=np.zeros(len(covered.tops))))[0]
        middles = self.positions(hole, (cuts.tops + cuts.bottoms) / 2).T
        found = dict(
            zip(
                COLUMNS,
                [np.full(len(lengths), hole), cuts.tops, cuts.bottoms, *middles, lengths],
                strict=False,
            )
        )
        for name, holes in self._assays.items():
            is_assayed = has_grades and hole in holes
            own, found[name] = averaged(cuts, holes[hole]) if is_assayed else (0 * lengths, np.nan * lengths)
            if len(self._assays) > 1:
                found[f"{name}_length"] = own
            if name in self._measured:
                measured = self._measured[name].get(hole) if is_assayed else None
                rest = own if measured is None else own - averaged(cuts, measured)[0]
                found[filled_column(self.values, name)] = rest * (rest > TOUCHING)
        return {name: column[lengths > 0] for name, column in {**found, "domain": cuts.domains}.items()}

    def _without_short(self, table: pd.DataFrame, least: float) -> pd.DataFrame:
        for name in self._assays:
            lengths = table[length_column(self.values, name)]
            short = table[name].notna() & (lengths < least - TOUCHING)
            if short.sum() == table[name].count():
                raise GeokrigeError(
                    f"No composite has an assayed length of {least:g} or more for {name!r}. Lower "
                    f"{option('min_length')} or {option('length')}."
                )
            if short.any():
                share = (lengths * table[name])[short].sum() / (self.metal_of(name) or 1.0)
                notify(
                    "composites-short",
                    "Dropped "
                    f"{f'{name!r} from ' * (len(self._assays) > 1)}{counted(int(short.sum()), 'composite')} "
                    f"with an assayed length below {least:g}. This removes {share:.2%} of the metal. To "
                    f"keep all composites, give {option('min_length', 0)}.",
                )
            table.loc[short, [name, lengths.name]] = [np.nan, 0.0]
            if name in self._measured:
                table.loc[short, filled_column(self.values, name)] = 0.0
        return table.dropna(subset=self.values, how="all").reset_index(drop=True)

    def _with_unassayed_rock(
        self, table: pd.DataFrame, logs: Mapping[str, Intervals], length: float, least: float
    ) -> pd.DataFrame:
        """Add rows for unassayed rock. Without them, its blocks would get the domain and grade of the ore."""
        _require_few_composites(self._ends.values(), length)
        graded = {
            hole: np.sort(part[["from", "to"]].to_numpy().ravel()) for hole, part in table.groupby("hole")
        }
        parts, is_bare = [], []
        for hole, end in self._ends.items():
            logged = _with_long_gaps(logs.get(hole), end, length)
            if len(logged.tops):
                parts.append(
                    self._rows(
                        hole, cut_hole(logged, logged, logged.bottoms[-1], length), logged, has_grades=False
                    )
                )
                probes = [parts[-1]["from"] + TOUCHING, (parts[-1]["from"] + parts[-1]["to"]) / 2]
                is_bare.append((np.searchsorted(graded.get(hole, []), probes) % 2 == 0).all(axis=0))
                if hole in self._lost:
                    is_bare[-1] &= covering(self._lost[hole], probes[1]) < 0
        if not parts:
            return table
        rock = _joined(parts)
        added = rock[np.concatenate(is_bare)]
        added = added[(added["length"] >= least) | ~added["domain"].isin(table["domain"])]
        totals = rock.groupby("domain")["length"].sum()
        share = added.groupby("domain")["length"].transform("sum") / totals[added["domain"]].to_numpy()
        added = added[share > _MUCH_UNASSAYED].assign(length=0.0)
        if added.empty:
            return table
        named = [name for name in added["domain"].unique() if name]
        kinds = [quoted(named, 10)] * bool(named) + ["the core that is not logged"] * bool(
            (added["domain"] == "").any()
        )
        notify(
            "rock-unassayed",
            f"Much or all of {' and '.join(kinds)} has no grade. That rock is kept as "
            f"{counted(len(added), 'row')} without a grade, so that its blocks are not assigned to another "
            f"domain. If it is barren, give {option('unassayed', 0)}.",
        )
        places = {hole: place for place, hole in enumerate(self._paths)}
        table = pd.concat([table, added], ignore_index=True)
        return table.iloc[np.lexsort((table["from"], table["hole"].map(places)))].reset_index(drop=True)


def length_column(values: Sequence[str], name: str) -> str:
    return f"{name}_length" if len(values) > 1 else "length"


def filled_column(values: Sequence[str], name: str) -> str:
    return f"{name}_filled_length" if len(values) > 1 else "filled_length"


def named_files(given: Assignments, name: str) -> dict[str, Any]:
    """Return files by name, from a mapping or from texts NAME=FILE.

    A file without a name is named by its stem.
    """
    if isinstance(given, Mapping):
        return {str(key): source for key, source in given.items()}
    found = {}
    for text in map(str, as_list(given)):
        label, is_named, source = text.partition("=")
        if not is_named or "|" in label or os.path.exists(text):
            label, source = file_and_layer(text)[1] or mesh_name(text).split(".")[0], text
        if not label.strip() or label.strip() in found:
            raise GeokrigeError(
                f"Each {option(name)} needs a name of its own, as in {option(name, 'ore=ore.dxf')}."
            )
        found[label.strip()] = source
    return found


def _joined(parts: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _with_long_gaps(logged: Intervals | None, end: float, length: float) -> Intervals:
    """Return the log, with the label "" in each gap that is at least one composite long.

    A shorter gap is taken to be lost core.
    """
    filled = overlaid([*([] if logged is None else [logged]), whole(end, "")])
    kept = (filled.values != "") | (filled.bottoms - filled.tops >= length - TOUCHING)
    return filled.only(kept)


def _require_few_composites(depths: Collection[float], length: float) -> None:
    if sum(depths) / length > MAX_COMPOSITES:
        raise GeokrigeError(
            f"A length of {length:g} cuts these holes into over {MAX_COMPOSITES:,} composites. The deepest "
            f"hole is {max(depths):g} long. Give a larger {option('length')}."
        )
