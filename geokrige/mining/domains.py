"""One quantity in one domain: its capped and declustered composites, its model, and its kriging problem."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, silenced
from geokrige.base.phrases import counted
from geokrige.base.running import Progress
from geokrige.data.samples import Samples
from geokrige.fitting.model_fit import FitResult
from geokrige.io.drift_sources import read_mean
from geokrige.io.model_file import model_to_dict
from geokrige.kriging.preparation import prepare_problem
from geokrige.mining.blocks.block_model import BlockModel
from geokrige.mining.composite_table import Composites
from geokrige.mining.domain_fit import fit_domain
from geokrige.mining.grade_statistics import Declustering, decluster, describe_grades
from geokrige.mining.plans.entries import require_among
from geokrige.mining.plans.plan import Domain, Quantity, Treatment
from geokrige.model.covariance.local_anisotropy import LocalAnisotropy
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import Transform
from geokrige.model.problem import Problem


@dataclass(frozen=True, eq=False)
class DomainData:
    domain: Domain
    quantity: Quantity
    uncapped: Samples
    #: The problem for the domain's own capped composites, with the holes as groups.
    problem: Problem
    #: The same problem, plus the composites that a soft boundary adds.
    widened: Problem
    #: Composites that are out of reach of every block have no weight.
    declustering: Declustering
    model: Model
    fit: FitResult | None

    @property
    def samples(self) -> Samples:
        return self.problem.samples

    @property
    def treatment(self) -> Treatment:
        return self.domain.treatments[self.quantity.name]

    @cached_property
    def description(self) -> dict[str, Any]:
        weights, raw, capped = self.declustering.weights, self.uncapped.values, self.samples.values
        metal, rule, local_anisotropy = (
            float(weights @ raw),
            self.treatment.high_grade,
            self.problem.local_anisotropy,
        )
        return {
            "density": self.domain.density,
            "holes": len(np.unique(np.asarray(self.samples.groups))),
            "composites": describe_grades(raw),
            "capped": describe_grades(capped),
            "declustered": describe_grades(capped[weights > 0], weights[weights > 0]),
            "decluster_cell": self.declustering.cell_size,
            "cap": self.treatment.cap,
            "composites_capped": int(np.count_nonzero(raw != capped)),
            "metal_removed": float(weights @ (raw - capped)) / metal if metal else 0.0,
            "composites_restricted": int(np.count_nonzero(capped > rule.above)) if rule else 0,
            "follows": local_anisotropy.name if local_anisotropy else None,
            "model": model_to_dict(self.model),
        }


def prepare_domain(
    composites: Composites,
    place: int,
    quantity: Quantity,
    local_anisotropy: LocalAnisotropy | None,
    progress: Progress | None,
) -> DomainData:
    plan = composites.plan
    domain, uncapped = plan.domains[place], composites.by_domain[place][quantity.name]
    treatment = domain.treatments[quantity.name]
    problem = widened = _problem(
        uncapped, treatment, local_anisotropy, np.full(len(composites.coords), np.inf)
    )
    if domain.soft:
        reaches = _soft_reaches(composites, place)
        # The nodata codes and negative grades of a neighbouring domain were not checked, so exclude them.
        is_used = (composites.places == place) | ((reaches > 0) & (composites.grades(quantity.name) >= 0))
        with silenced():
            widened = _problem(
                composites.samples(quantity.name, is_used), treatment, local_anisotropy, reaches
            )
    fit = None if treatment.model else fit_domain(problem, treatment.fit, progress)
    model = fit.model if fit else treatment.model
    assert model is not None  # nosec B101
    declustering = _declustered(problem.samples, domain, plan.blocks)
    data = DomainData(domain, quantity, uncapped, problem, widened, declustering, model, fit)
    if (found := data.description)["composites_capped"]:
        notify(
            "grades-capped",
            f"The cap of {treatment.cap:g} lowers {counted(found['composites_capped'], 'composite')}, and "
            f"removes {found['metal_removed']:.1%} of the declustered metal.",
        )
    return data


def _problem(
    uncapped: Samples, treatment: Treatment, local_anisotropy: LocalAnisotropy | None, reaches: Floats
) -> Problem:
    """`reaches` has an entry for each row of the table."""
    samples = uncapped.with_values(np.minimum(uncapped.values, treatment.cap or np.inf))
    reaches = reaches[samples.rows]
    if (rule := treatment.high_grade) and not rule.is_capped:
        reaches = np.where(samples.values > rule.above, np.minimum(reaches, rule.radius), reaches)
    return prepare_problem(samples, read_mean(samples), Transform()).localised(local_anisotropy, reaches)


def _soft_reaches(composites: Composites, place: int) -> Floats:
    soft = composites.plan.domains[place].soft
    others = np.unique(composites.labels[composites.places != place]).tolist()
    if not others:
        raise GeokrigeError('"soft" needs composites of another domain, and there are none. Leave it out.')
    require_among('"soft"', filter(None, soft), others)
    reaches = np.full(len(composites.labels), soft.get(None, 0.0))
    for name, distance in soft.items():
        reaches[composites.labels == name] = distance
    return np.where(composites.places == place, np.inf, reaches)


def _declustered(samples: Samples, domain: Domain, blocks: BlockModel) -> Declustering:
    """Decluster the composites that are within reach of the block model.

    A remote hole would have a cell to itself and thus a large weight, although no block uses it.
    """
    places = blocks.locate(samples.coords)
    gaps = np.linalg.norm((places - places.clip(0, blocks.count)) * blocks.size, axis=1)
    is_near = gaps <= max(max(search.ranges or (search.radius or np.inf,)) for search in domain.passes)
    if is_near.all() or not is_near.any():
        return decluster(samples, domain.decluster_cell)
    notify(
        "composites-remote",
        f"The declustered statistics leave out {counted(int((~is_near).sum()), 'composite')} that no pass "
        "can reach from the block model.",
    )
    found, weights = decluster(samples.subset(is_near), domain.decluster_cell), np.zeros(len(samples))
    weights[is_near] = found.weights
    return replace(found, weights=weights)
