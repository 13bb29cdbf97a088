"""A plan's composites: read, split by domain, capped, declustered, and given their models."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Floats
from geokrige.core.crs import unit_name
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError
from geokrige.fitting.model_fit import Fit, fit_problem
from geokrige.io.drift_sources import read_mean
from geokrige.io.model_file import model_to_dict
from geokrige.io.tables.gslib import is_gslib
from geokrige.io.tables.locating import locate_rows
from geokrige.io.tables.value_columns import numeric_column
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.grade_statistics import Declustering, decluster, describe_grades
from geokrige.mining.plan import ALL, Domain, Plan
from geokrige.model.model import Model
from geokrige.model.transforms.definitions import Transform
from geokrige.notices import about, notify, option
from geokrige.phrases import counted, quoted
from geokrige.problem import Problem
from geokrige.running import Progress
from geokrige.solving.preparation import prepare_problem

#: In tonnes per cubic metre: massive galena.
_DENSEST_ORE = 7.6


@dataclass(frozen=True, eq=False)
class DomainData:
    domain: Domain
    uncapped: Samples
    #: Of the capped composites, with the holes as groups.
    problem: Problem
    declustering: Declustering
    model: Model
    fit: Fit | None

    @property
    def samples(self) -> Samples:
        return self.problem.samples

    @cached_property
    def description(self) -> dict[str, Any]:
        weights, raw = self.declustering.weights, self.uncapped.values
        metal = float(weights @ raw)
        return {
            "density": self.domain.density,
            "holes": len(np.unique(np.asarray(self.samples.groups))),
            "composites": describe_grades(raw),
            "capped": describe_grades(self.samples.values),
            "declustered": describe_grades(self.samples.values, weights),
            "decluster_cell": self.declustering.cell_size,
            "cap": self.domain.cap,
            "composites_capped": int(np.count_nonzero(raw != self.samples.values)),
            "metal_removed": float(weights @ (raw - self.samples.values)) / metal if metal else 0.0,
            "model": model_to_dict(self.model),
        }


class Composites(NamedTuple):
    #: Of every composite, also of domains that the plan leaves out.
    coords: Floats
    labels: NDArray[np.str_]
    by_domain: list[Samples]


def read_composites(plan: Plan) -> Composites:
    given = plan.reading
    named = {role: given.get(role) for role in ("hole", "domain", "z")}
    table = Table(
        plan.composites,
        "composite table",
        named,
        {key: given.get(key) for key in ("layer", "encoding", "decimal")},
    )
    holes, z = table.labels("hole"), table.find("z") or "geometry"
    table.refuse(holes == "", "no hole name")
    with table.blamed():
        coords, crs = locate_rows(
            table.frame,
            x=given.get("x"),
            y=given.get("y"),
            z=z,
            crs=given.get("crs"),
            summary_rows=given.get("summary_rows"),
        )
        values = numeric_column(table.frame, plan.value, non_numeric=given.get("non_numeric"))
    if crs is not None and {"m": "met", "ft": "foot"}[plan.length_unit] not in unit_name(crs).lower():
        raise GeokrigeError(
            f"The composites' CRS is in {unit_name(crs)}s, but the plan says {plan.length_unit!r}. Correct "
            "one of them."
        )
    is_single = [domain.name for domain in plan.domains] == [ALL]
    labels = np.full(len(holes), ALL) if is_single else table.labels("domain")
    if is_single and table.find("domain"):
        notify(
            "domain-column-unused",
            f"The plan has one domain without a name, so the composites' column {table.find('domain')!r} is "
            "not used.",
        )
    if (unplanned := ~np.isin(labels, [domain.name for domain in plan.domains])).any():
        notify(
            "domains-unplanned",
            f"The plan does not estimate {quoted(np.unique(labels[unplanned]), 10)}, with "
            f"{counted(int(unplanned.sum()), 'composite')}.",
        )
    by_domain = []
    for domain in plan.domains:
        rows = np.flatnonzero(labels == domain.name)
        if not len(rows):
            raise GeokrigeError(
                f"No composite is of the domain {domain.name!r}. Theirs are {quoted(np.unique(labels))}."
                + " A GSLIB file has numbers for names, and their key in its title." * is_gslib(table.title)
            )
        if np.isnan(values[rows]).all():
            raise GeokrigeError(
                f"No composite of the domain {domain.name!r} has a grade. Leave it out of the plan, and its "
                "blocks are left out too."
            )
        with about(domain.title):
            how: dict[str, Any] = {
                "groups": holes[rows],
                "name": plan.value,
                "nodata": given.get("nodata"),
                "rows": rows,
            }
            by_domain.append(Samples(coords[rows], values[rows], crs, to_crs=crs, **how))
    _check_negatives(table, by_domain, is_settled="nodata" in given)
    placed = np.isfinite(coords).all(axis=1)
    return Composites(coords[placed], labels[placed], by_domain)


def _check_negatives(table: Table, by_domain: list[Samples], *, is_settled: bool) -> None:
    """Other software leaves codes such as −9 or −0.01 among the grades."""
    rows = np.concatenate([samples.rows[samples.values < 0] for samples in by_domain])
    if not is_settled:
        remedy = (
            f"List the codes for 'not sampled' as {option('nodata')}. To keep the numbers, give "
            f"{option('nodata', 'none')}."
        )
        table.refuse(rows, "negative grades", remedy)
    table.report("grades-negative", rows, "with a negative grade", "They are kriged as they are.")


def prepare_domain(domain: Domain, uncapped: Samples, progress: Progress | None) -> DomainData:
    if domain.density > _DENSEST_ORE:
        notify(
            "density-too-high",
            f"A density of {domain.density:g} t/m³ is above any ore's. A tonnage factor must be converted.",
        )
    samples = uncapped.with_values(np.minimum(uncapped.values, domain.cap or np.inf))
    problem = prepare_problem(samples, read_mean(samples), Transform())
    fit = None if domain.model else fit_problem(problem, progress=progress)
    model = fit.model if fit else domain.model
    assert model is not None
    data = DomainData(domain, uncapped, problem, decluster(samples, domain.decluster_cell), model, fit)
    if (found := data.description)["composites_capped"]:
        notify(
            "grades-capped",
            f"The cap of {domain.cap:g} lowers {counted(found['composites_capped'], 'composite')}, and "
            f"removes {found['metal_removed']:.1%} of the declustered metal.",
        )
    return data
