"""Reading the composites of a plan, and assigning them to domains by solids and codes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Flags, Floats, Indices, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import about, notify, option, silenced
from geokrige.base.phrases import counted, quoted
from geokrige.data.crs import plural_unit, unit_name
from geokrige.data.samples import Samples
from geokrige.io.tables.gslib import is_gslib
from geokrige.io.tables.locating import locate_rows
from geokrige.io.tables.value_columns import numeric_column
from geokrige.mining.collar_ground import CollarGround
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.drillholes.compositing import OUTSIDE
from geokrige.mining.hole_traces import read_traces
from geokrige.mining.plans.plan import ALL, HEAVIEST, LIGHTEST, Domain, Plan, Quantity
from geokrige.mining.solids.solid import Solid
from geokrige.mining.unassayed_core import unassayed_shares, warn_of_unassayed


class Composites:
    """All rows of the composite table, including those of domains that the plan leaves out.

    Attributes:
        places: For each row, the index of its domain in the plan, or −1.
        labels: For each row, the name of that domain, or else the row's own label.
        values: The values of each quantity, by its name. Missing values are NaN.
        unassayed: The unassayed shares of the core, by grade and domain. Empty if the table has no depths.
    """

    def __init__(self, plan: Plan, solids: Mapping[str, Solid]) -> None:
        self.plan, given = plan, plan.reading
        table = self._table = Table(
            plan.composites,
            "composite table",
            {role: given.get(role) for role in ("hole", "domain", "z")},
            {key: given.get(key) for key in ("layer", "encoding", "decimal")},
        )
        self.holes, z = table.labels("hole"), table.find("z") or "geometry"
        table.refuse(self.holes == "", "no hole name")
        with table.blamed():
            self.coords, self.crs = locate_rows(
                table.frame,
                x=given.get("x"),
                y=given.get("y"),
                z=z,
                crs=given.get("crs"),
                summary_rows=given.get("summary_rows"),
            )
            self.values = {
                one.name: numeric_column(table.frame, one.name, non_numeric=given.get("non_numeric"))
                for one in plan.kriged
            }
        if (
            self.crs is not None
            and {"m": "met", "ft": "foot"}[plan.length_unit] not in unit_name(self.crs).lower()
        ):
            raise GeokrigeError(
                f"The composites' CRS is in {plural_unit(self.crs)}, but the plan says {plan.length_unit!r}. "
                "Correct one of them."
            )
        self.is_placed = np.asarray(np.isfinite(self.coords).all(axis=1))
        self.places, self.labels = self._domains(solids)
        #: The samples of each domain, by the name of the quantity. A quantity with no values there is left
        #: out.
        self.by_domain = [self._own(place, domain) for place, domain in enumerate(plan.domains)]
        self._check_values()
        self._traces, self.unassayed = read_traces(table, self.holes, self.coords), {}
        if self._traces:
            self.unassayed = unassayed_shares(
                table,
                self._traces,
                {grade.name: self.grades(grade.name) for grade in plan.grades},
                self.places,
                {domain.name: solids.get(domain.name) for domain in plan.domains},
                # A table or polygons may well put the gaps outside every domain.
                counts_gaps=plan.domain_table is None and plan.domain_polygons is None,
            )
        warn_of_unassayed(self.unassayed)

    @cached_property
    def ground(self) -> CollarGround | None:
        """The surface through the collars, or None if the table does not show where they are."""
        return self._traces and CollarGround(self._traces, self.coords)

    def samples(self, name: str, chosen: Flags) -> Samples:
        rows = np.flatnonzero(chosen)
        how: dict[str, Any] = {
            "groups": self.holes[rows],
            "name": name,
            "nodata": self.plan.reading.get("nodata"),
            "rows": rows,
        }
        return Samples(self.coords[rows], self.values[name][rows], self.crs, to_crs=self.crs, **how)

    def grades(self, name: str) -> Floats:
        """Return the grade of each row, with NaN in place of nodata codes."""
        grades = np.full(len(self.coords), np.nan)
        with silenced(), suppress(GeokrigeError):
            samples = self.samples(name, self.is_placed)
            grades[samples.rows] = samples.values
        return grades

    @property
    def first(self) -> Samples:
        """The samples of the first domain and grade. They define the working CRS."""
        return self.by_domain[0][self.plan.grades[0].name]

    def _own_labels(self) -> NDArray[np.str_]:
        table, domains = self._table, self.plan.domains
        coded = [domain for domain in domains if domain.codes or not domain.solid]
        if [(domain.name, domain.codes, domain.solid) for domain in domains] == [(ALL, (), None)]:
            if column := table.find("domain"):
                notify(
                    "domain-column-unused",
                    f"The plan has one domain without a name, so the composites' column {column!r} is not "
                    "used.",
                )
            return np.full(len(self.holes), ALL)
        needs_labels = len(coded) == len(domains) or len(coded) > 1 or any(domain.codes for domain in coded)
        return (
            table.labels("domain")
            if needs_labels or table.has("domain")
            else np.full(len(self.holes), OUTSIDE)
        )

    def _domains(self, solids: Mapping[str, Solid]) -> tuple[Integers, NDArray[np.str_]]:
        domains, labels = self.plan.domains, self._own_labels()
        places = places_of(domains, labels, by_solid=False)
        for domain in domains:
            if absent := [code for code in domain.codes if code not in labels]:
                notify(
                    "codes-absent",
                    f"No composite has the code {quoted(absent)} of the domain {domain.name!r}. Check the "
                    "spelling.",
                )
        is_taken = np.zeros(len(labels), dtype=bool)
        for place, domain in enumerate(domains):
            if not domain.solid:
                continue
            is_inside = ~is_taken & solids[domain.name].contains(self.coords)
            is_taken |= is_inside
            if not domain.codes:
                places[is_inside] = place
                self._report_flagging(domain, solids[domain.name], is_inside, labels == domain.name)
        rest = [place for place, domain in enumerate(domains) if not domain.solid]
        if solids and len(rest) == 1 and not domains[rest[0]].codes and rest[0] not in places:
            places[places < 0] = rest[0]
            notify(
                "domain-takes-rest",
                f"The domain {domains[rest[0]].name!r} takes all composites that are in no other domain.",
            )
        names = np.array([domain.name for domain in domains])
        labels = np.where(places >= 0, names[places], np.where(np.isin(labels, names), OUTSIDE, labels))
        if rest and (unplanned := (places < 0) & (labels != "")).any():
            notify(
                "domains-unplanned",
                f"The plan does not estimate {quoted(np.unique(labels[unplanned]), 10)}, with "
                f"{counted(int(unplanned.sum()), 'composite')}.",
            )
        if rest and (blank := (places < 0) & (labels == "")).any():
            notify(
                "domains-unplanned",
                f"There is no domain for {counted(int(blank.sum()), 'composite')}. The plan does not use "
                "them.",
            )
        return places, labels

    def _report_flagging(self, domain: Domain, solid: Solid, is_inside: Flags, is_named: Flags) -> None:
        if not is_inside.any():
            placed = self.coords[self.is_placed]
            raise GeokrigeError(
                f"No composite lies in the solid {solid.name} and in no earlier one. The solid extends from "
                f"{box_in_words(solid.bounds)}, and the composites from {box_in_words(placed)}. Check their "
                "coordinates and units."
            )
        text = (
            f"The solid {solid.name} gives the domain {domain.name!r} "
            f"{counted(int(is_inside.sum()), 'composite')}."
        )
        if is_named.any() and (is_named != is_inside).any():
            text += (
                f" It leaves out {np.count_nonzero(is_named & ~is_inside):,} with that label, and takes "
                f"{np.count_nonzero(~is_named & is_inside):,} with another label. To use the labels "
                'instead, list them as "codes".'
            )
        notify("composites-flagged", text)

    def _own(self, place: int, domain: Domain) -> dict[str, Samples]:
        if not (is_own := self.places == place).any():
            raise GeokrigeError(
                f"No composite belongs to the domain {domain.name!r}. The composites' domains are "
                f"{quoted(np.unique(self.labels))}."
                + " A GSLIB file stores the names as numbers. Its title says which number is which name."
                * is_gslib(self._table.title)
            )
        found = {}
        for quantity in self.plan.kriged:
            if not np.isnan(self.values[quantity.name][is_own]).all():
                with about(title_of(self.plan, domain, quantity)):
                    found[quantity.name] = self.samples(quantity.name, is_own)
            elif quantity == self.plan.grades[0]:
                raise GeokrigeError(
                    f"No composite of the domain {domain.name!r} has a grade of {quantity.name!r}. Leave the "
                    "domain out of the plan, and its blocks are left out too."
                )
        return found

    def _rows_where(self, names: Collection[str], is_odd: Callable[[Floats], Flags]) -> Indices:
        parts = [
            one.rows[is_odd(one.values)]
            for own in self.by_domain
            for name, one in own.items()
            if name in names
        ]
        return np.concatenate([np.empty(0, dtype=np.intp), *parts])

    def _check_values(self) -> None:
        """Check for impossible values. Other software leaves codes such as −9 or −0.01 among the grades."""
        plan, codes = self.plan, f"List the codes for 'not sampled' as {option('nodata')}."
        rows = self._rows_where([grade.name for grade in plan.grades], lambda values: values < 0)
        if "nodata" not in plan.reading:
            self._table.refuse(
                rows, "negative grades", f"{codes} To keep the numbers, give {option('nodata', 'none')}."
            )
        self._table.report("grades-negative", rows, "with a negative grade", "They are kriged as they are.")
        rows = self._rows_where(
            [grade.name for grade in plan.grades if grade.unit == "%"], lambda values: values > 100
        )
        self._table.refuse(rows, "a grade above 100%", f"Check the unit of the grades in the plan. {codes}")
        if plan.density:
            rows = self._rows_where(
                [plan.density.name], lambda values: (values < LIGHTEST) | (values > HEAVIEST)
            )
            self._table.refuse(
                rows, "an impossible density", f"Densities are in tonnes per cubic metre. {codes}"
            )


def places_of(domains: Sequence[Domain], labels: NDArray[np.str_], *, by_solid: bool) -> Integers:
    """Return the index of the domain that has each label as a code or as its name, or else −1.

    With `by_solid`, the codes of a domain that has a solid are ignored.
    """
    places = {domain.name: place for place, domain in enumerate(domains) if not domain.solid}
    places |= {
        code: place
        for place, domain in enumerate(domains)
        for code in domain.codes
        if not (by_solid and domain.solid)
    }
    names, which = np.unique(labels, return_inverse=True)
    return np.array([places.get(name, -1) for name in names.tolist()], dtype=np.int64)[which]


def title_of(plan: Plan, domain: Domain, quantity: Quantity) -> str:
    """Return the prefix of the notices about one quantity in one domain."""
    return ", ".join(filter(None, [domain.title, quantity.name * (len(plan.kriged) > 1)]))


def box_in_words(points: Floats) -> str:
    return " to ".join(
        "(" + ", ".join(f"{value:.0f}" for value in corner) + ")"
        for corner in (points.min(axis=0), points.max(axis=0))
    )
