"""The share of each domain's core that has no assay."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.notices import notify, option
from geokrige.base.phrases import quoted
from geokrige.io.tables.table_reader import matching_columns, numbers_and_text
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.hole_traces import Traces
from geokrige.mining.plans.plan import ALL
from geokrige.mining.solids.solid import Solid

#: Above this share, the treatment of unassayed core changes the metal enough to matter.
MUCH_UNASSAYED = 0.05


class Unassayed(NamedTuple):
    """Shares of the length of a domain's core."""

    blank: float
    #: The part that was given a fixed grade when the composites were made.
    filled: float

    @property
    def share(self) -> float:
        return self.blank + self.filled


def unassayed_shares(
    table: Table,
    traces: Traces,
    grades: Mapping[str, Floats],
    places: Integers,
    solids: Mapping[str, Solid | None],
    *,
    counts_gaps: bool = True,
) -> dict[str, dict[str, Unassayed]]:
    """Return the shares by grade, and then by domain.

    `solids` has the solid of each domain, or None. `places` has each row's index in `solids`, or −1.
    """
    spans, gaps = traces.spans, traces.gaps

    def total(domains: Integers, lengths: Floats) -> Floats:
        return np.bincount(domains + 1, lengths, len(solids) + 1)[1:].astype(float)

    def lengths_of(name: str, kind: str, otherwise: Floats) -> Floats:
        columns = matching_columns(table.frame, f"{name}_{kind}") or matching_columns(table.frame, kind)
        given = numbers_and_text(table.frame, columns[0])[0] if columns else otherwise
        return np.where(given >= 0, np.minimum(given, spans), otherwise)

    uncovered = total(_places_of_gaps(traces, places, list(solids.values())), gaps.lengths * counts_gaps)
    core, found = total(places, spans) + uncovered, {}
    for name, values in grades.items():
        graded = total(places, lengths_of(name, "length", spans) * np.isfinite(values))
        filled = total(places, lengths_of(name, "filled_length", 0 * spans) * np.isfinite(values))
        shares = np.column_stack([core - graded, filled]) / np.where(core, core, 1.0)[:, None]
        found[name] = {domain: Unassayed(*own) for domain, own in zip(solids, shares.tolist(), strict=True)}
    return found


def _places_of_gaps(traces: Traces, places: Integers, solids: Sequence[Solid | None]) -> Integers:
    """A gap belongs to the first solid that contains it, or else to the domain of the row next to it."""
    found = places[traces.gaps.rows]
    found[np.isin(found, [place for place, solid in enumerate(solids) if solid])] = -1
    for place, solid in reversed(list(enumerate(solids))):
        if solid:
            found[solid.contains(traces.gaps.coords)] = place
    return found


def warn_of_unassayed(shares: Mapping[str, Mapping[str, Unassayed]]) -> None:
    for name, domains in shares.items():
        much = {domain: own for domain, own in domains.items() if own.share > MUCH_UNASSAYED}
        if not much:
            continue
        listed = ", ".join(
            f"{own.share:.0%} of the core" + f" in {quoted([domain])}" * (domain != ALL)
            for domain, own in much.items()
        )
        blank, filled = np.sum(list(much.values()), axis=0)
        notify(
            "core-unassayed",
            f"There is no assay of {name!r} for at least {listed}. "
            + (
                "That core was given a fixed grade. If it is not barren, the metal is too low."
                if filled > blank
                else "Its blocks get the grade of the assayed core nearby. If it is barren, the metal is too "
                f"high. In that case, make the composites again with {option('unassayed', 0)}."
            ),
        )
