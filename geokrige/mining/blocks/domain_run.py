"""Estimating the blocks of one domain: every grade, the density and the classes."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import about, notify, option
from geokrige.base.phrases import counted
from geokrige.base.running import Progress
from geokrige.checks.results import DOUBTS
from geokrige.checks.targets import check_block_nodes
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.preparation import prepare_estimator
from geokrige.kriging.validation.cross_validation import Validation
from geokrige.mining.blocks.block_kriging import BlockKriging, Columns, blank_figures
from geokrige.mining.blocks.block_model import block_edges
from geokrige.mining.blocks.classification import HoleSpacing, classify, uses_hole_spacing
from geokrige.mining.blocks.domain_checks import doubts_from, neighbourhood_analysis, validate_by_hole
from geokrige.mining.blocks.resource import metal_in, metal_in_words
from geokrige.mining.blocks.search_shape import limited_searches
from geokrige.mining.blocks.tallies import Tally
from geokrige.mining.change_of_support import BlockGrades
from geokrige.mining.composite_table import Composites, title_of
from geokrige.mining.domains import DomainData, prepare_domain
from geokrige.mining.plans.plan import LIGHTEST, WALLS, Domain, Plan
from geokrige.mining.solids.mesh_files import mesh_name, read_triangles
from geokrige.mining.solids.solid import Solid
from geokrige.mining.solids.surfaces import MeshNormals
from geokrige.model.covariance.local_anisotropy import LocalAnisotropy
from geokrige.solvers.search import Search, describe_search

#: A warning is given if the blocks' mean differs from the nearest-neighbour mean by more than this share.
BIAS_LIMIT = 0.05
#: The density of massive galena, in tonnes per cubic metre.
_DENSEST_ORE = 7.6
# A domain with fewer density samples uses the density in the plan, unless the plan gives a model for them.
_FEWEST_DENSITIES = 10
_CURVE_POINTS = 41
# A warning is given if the passes miss more than this share of the drilled blocks, or of an outlined domain.
_MUCH_UNREACHED = 0.05


class GradeRun:
    """The estimation of one quantity in one domain."""

    def __init__(self, plan: Plan, data: DomainData, searches: Sequence[Search]) -> None:
        self.plan, self.data, self.title = plan, data, title_of(plan, data.domain, data.quantity)
        edges = block_edges(plan.blocks)
        check_block_nodes(data.model, edges, plan.discretize)
        passes = [prepare_estimator(data.widened, data.model, search) for search in searches]
        self.kriging = BlockKriging(passes, edges, plan.discretize, data.treatment.high_grade)
        values = data.samples.values
        curve = np.linspace(min(0.0, values.min()), float(np.quantile(values, 0.95)), _CURVE_POINTS)
        self.tally = Tally(plan.blocks, len(passes), curve, passes[0].diagnostics)
        self.validation: Validation | None = None
        self.doubts: list[str] = []
        self.neighbourhoods: list[dict[str, Any]] = []
        self.floor = plan.grade_floors.get(data.quantity.name, -math.inf)

    def estimate(self, centres: Floats) -> Columns:
        found = self.kriging.estimate(centres)
        grades = np.maximum(found["grade"], self.floor)
        return found | {"grade": grades, "raised_by": grades - found["grade"]}

    @property
    def settings(self) -> dict[str, Any]:
        searches = [one.search for one in self.kriging.passes]
        return {
            **self.data.description,
            "searches": list(map(describe_search, searches)),
            "radii": list(map(_radii, searches)),
        }

    def check(self) -> dict[str, Any]:
        """Run the checks, give the notices, and return what they found."""
        tally, means, is_first = self.tally, self.tally.means(), self.data.quantity == self.plan.grades[0]
        statuses = {name: count for name, count in tally.counts.items() if count and name not in DOUBTS}
        if is_first and not statuses:
            notify("domain-empty", "No block lies in this domain.")
        self._report_low_grades()
        # The other statuses get the same notices as in any other kriging.
        tally.diagnostics.report(
            Counter({**tally.counts, "too_few_samples": 0, "negative": 0, "above_whole": 0})
        )
        if abs(means["relative_bias"] or 0) > BIAS_LIMIT:
            notify(
                "blocks-biased",
                f"The blocks' mean differs by {means['relative_bias']:+.1%} from the nearest-neighbour mean "
                "over the same blocks. The report shows the difference by distance from the composites and "
                "in swaths.",
            )
        # The last pass reaches the most composites.
        last, data = self.kriging.passes[-1], self.data
        self.validation = validate_by_hole(
            last if data.widened is data.problem else Estimator(data.problem, data.model, last.asked)
        )
        self.doubts = doubts_from(self.validation)
        for doubt in self.doubts:
            notify("validation-doubt", doubt)
        if is_first:
            self.neighbourhoods = neighbourhood_analysis(
                self.kriging, self.plan, self.plan.blocks.centres(tally.kept)
            )
        return {
            "statuses": statuses,
            "estimate": means,
            "passes": [tally.means(number + 1) for number in range(len(self.kriging.passes))],
            "distances": tally.by_distance(),
            "validation": self.validation
            and {**self.validation.scores, "baselines": self.validation.baselines},
            "neighbourhoods": self.neighbourhoods,
            "change_of_support": self._change_of_support() if means["blocks"] else None,
            "floored": {
                "blocks": int(tally.floored[0]),
                "tonnes": float(tally.floored[1]),
                **metal_in(data.quantity.unit, float(tally.floored[2])),
            },
        }

    def _report_low_grades(self) -> None:
        quantity, means = self.data.quantity, self.tally.means()
        count, tonnes, product = self.tally.negative.tolist()
        if count and quantity != self.plan.density:
            notify(
                "blocks-negative",
                f"The grade is negative in {counted(int(count), 'block')}, with {tonnes:,.0f} t of rock and "
                f"{metal_in_words(quantity.unit, -product)} of metal. A cutoff of 0 on this grade leaves "
                "them out of the resource table, but they are in the block model. The usual cause is "
                "negative kriging weights, so cap the high grades or use fewer samples. To raise these "
                f"blocks to zero, give {option('grade_floor', 0)}.",
            )
        count, tonnes, product = self.tally.floored.tolist()
        if count:
            before = means["tonnes"] * means["grade"] - product
            notify(
                "grades-floored",
                f"The grade of {counted(int(count), 'block')}, with {tonnes:,.0f} t of rock, is raised to "
                f"{self.floor:g}. This adds {metal_in_words(quantity.unit, product)} of metal"
                + (f", or {product / before:.2%}." if before > 0 else "."),
            )

    def _change_of_support(self) -> dict[str, Any]:
        data, cutoffs, (tonnes, metal) = self.data, self.tally.cutoffs, self.tally.above
        share = self.kriging.block_variance / data.model.total_sill
        theory = BlockGrades(data.samples.values, data.declustering.weights, share)
        columns = (
            cutoffs,
            *theory.above(cutoffs),
            tonnes / self.tally.means()["tonnes"],
            metal / np.where(tonnes, tonnes, np.nan),
        )
        keys = "cutoff", "share", "grade", "kriged_share", "kriged_grade"
        curve = [
            {key: None if math.isnan(value) else value for key, value in zip(keys, row, strict=True)}
            for row in np.column_stack(columns).tolist()
        ]
        return {"variance_share": share, "r": theory.r, "curve": curve}


def _radii(search: Search) -> list[float]:
    ranges = search.ranges or (1.0,)
    return [(search.radius or math.inf) * length / ranges[0] for length in (*ranges, *ranges[:1] * 2)[:3]]


class DomainRun:
    """The estimation of one domain. Several threads can call `estimate`, but only one may call `add`."""

    def __init__(
        self, composites: Composites, place: int, solid: Solid | None, progress: Progress | None
    ) -> None:
        plan = self.plan = composites.plan
        domain = self.domain = plan.domains[place]
        self.runs: list[GradeRun] = []
        with about(domain.title):
            local_anisotropy = _local_anisotropy(
                domain, solid, max(plan.blocks.size), composites.by_domain[place][plan.grades[0].name].coords
            )
            if domain.density > _DENSEST_ORE:
                notify(
                    "density-too-high",
                    f"A density of {domain.density:g} t/m³ is higher than that of any ore. If it is a "
                    "tonnage factor, convert it to t/m³.",
                )
        for quantity in plan.kriged:
            count, is_fitted = (
                len(composites.by_domain[place].get(quantity.name, ())),
                not domain.treatments[quantity.name].model,
            )
            if count >= (_FEWEST_DENSITIES if quantity == plan.density and is_fitted else 1):
                with about(title_of(plan, domain, quantity)):
                    data = prepare_domain(composites, place, quantity, local_anisotropy, progress)
                    self.runs.append(GradeRun(plan, data, self._searches(data)))
        places = plan.blocks.locate(self.runs[0].data.samples.coords)
        cells = places[((places >= 0) & (places < plan.blocks.count)).all(axis=1)].astype(np.int64)
        self._drilled = np.unique(np.ravel_multi_index(tuple(cells.T), plan.blocks.count, order="F"))
        #: The number of the domain's blocks that hold one of its composites, and of those that are estimated.
        self.drilled = self.drilled_estimated = 0
        self._spacing = HoleSpacing(self.runs[0].data.samples) if uses_hole_spacing(plan) else None
        #: Volumes, counted in blocks: the whole domain, its estimated part, and how much of that part lacks
        #: each quantity.
        self.volume, self.estimated, self.lacking = 0.0, 0.0, dict.fromkeys(plan.kriged, 0.0)

    def _searches(self, data: DomainData) -> Sequence[Search]:
        # The other quantities use the search ellipsoids of the first grade, so that they reach the same
        # blocks.
        if self.runs:
            return [one.search for one in self.runs[0].kriging.passes]
        if data.fit and self.plan.version >= 3:
            return limited_searches(self.domain.passes, data.model, self.plan.blocks.size)
        return self.domain.passes

    def estimate(self, centres: Floats) -> tuple[Columns, list[Columns]]:
        """Return the columns of the blocks, and all the figures of each quantity."""
        plan, figures = self.plan, [run.estimate(centres) for run in self.runs]
        # A block without its first grade is not in the resource, so it must not carry other metal.
        is_left_out = figures[0]["pass"] == 0
        for one in figures[1:]:
            for name, blank in (blank_figures(1) | {"raised_by": np.zeros(1)}).items():
                one[name][is_left_out] = figures[0][name][is_left_out] if name == "status" else blank
        found = {
            name: values
            for name, values in figures[0].items()
            if name not in ("grade", "variance", "raised_by")
        }
        own = {run.data.quantity: one for run, one in zip(self.runs, figures, strict=True)}
        for quantity in plan.kriged:
            one = own.get(quantity) or blank_figures(len(centres))
            found |= {quantity.column: one["grade"], quantity.variance: one["variance"]}
        density = found.get("density", np.full(len(centres), np.nan))
        found["density"] = np.where(density >= LIGHTEST, density, self.domain.density)
        if plan.equivalent:
            weights = plan.equivalent.weights
            total = sum(
                weights.get(grade.name, 0.0) * np.nan_to_num(found[grade.column]) for grade in plan.grades
            )
            found[plan.equivalent.quantity.column] = np.where(found["pass"] > 0, total, np.nan)
        if self._spacing:
            found["hole_spacing"] = np.full(len(centres), np.nan)
            found["hole_spacing"][found["pass"] > 0] = self._spacing(centres[found["pass"] > 0])
        return {**found, "class": classify(plan, self.domain, found)}, figures

    def add(self, numbers: Integers, shares: Floats, tonnes: Floats, figures: Sequence[Columns]) -> None:
        indices, is_done = self.plan.blocks.indices(numbers), figures[0]["pass"] > 0
        self.volume += float(shares.sum())
        self.estimated += float(shares[is_done].sum())
        is_drilled = np.isin(numbers, self._drilled)
        self.drilled += int(is_drilled.sum())
        self.drilled_estimated += int((is_drilled & is_done).sum())
        reached = {}
        for run, found in zip(self.runs, figures, strict=True):
            run.tally.add(numbers, indices, tonnes, found)
            reached[run.data.quantity] = found["pass"] > 0
        for quantity in self.lacking:
            self.lacking[quantity] += float(shares[is_done & ~reached.get(quantity, np.False_)].sum())

    def _report_unreached(self) -> None:
        """Warn only of a loss that matters. The corners of a block model are nearly always out of reach."""
        if not (count := self.runs[0].tally.counts["too_few_samples"]):
            return
        text = f"The search passes miss {counted(count, 'block')}, which no tonnage includes."
        missed, share = self.drilled - self.drilled_estimated, 1 - self.estimated / self.volume
        if missed > _MUCH_UNREACHED * self.drilled:
            loss = f"Of the {self.drilled:,} blocks that hold a composite, {missed:,} have no estimate."
        elif not self.estimated or (self.plan.has_outline(self.domain) and share > _MUCH_UNREACHED):
            loss = f"They make up {share:.0%} of the domain."
        else:
            notify("blocks-remote", text)
            return
        notify("blocks-unreached", f'{text} {loss} Add a pass with larger "radii" or lower minimums.')

    def report_gaps(self) -> None:
        self._report_unreached()
        for quantity, volume in self.lacking.items():
            share = volume / (self.estimated or 1)
            part = f"{share:.1%}" if share >= 0.001 else "under 0.1%"
            where = f"{quantity.name} could not be estimated in {part} of the estimated volume."
            if volume and quantity == self.plan.density:
                notify(
                    "density-defaulted",
                    f"{where} That part is given the domain's density of {self.domain.density:g} t/m³.",
                )
            elif volume:
                notify(
                    "grades-incomplete",
                    f"{where} There it counts as zero in the resource table. "
                    + (
                        "A pass with a larger radius would reach more blocks."
                        if any(run.data.quantity == quantity for run in self.runs)
                        else "The domain has no assay of it."
                    ),
                )


def _local_anisotropy(
    domain: Domain, solid: Solid | None, reach: float, coords: Floats
) -> LocalAnisotropy | None:
    if domain.follow is None:
        return None
    if solid is not None and domain.follow == WALLS:
        return MeshNormals(solid.triangles, solid.name, reach)
    normals = MeshNormals(read_triangles(domain.follow), mesh_name(domain.follow), reach)
    if (gap := normals.tree.query(coords)[0].min()) > np.linalg.norm(np.ptp(coords, axis=0)) + reach:
        raise GeokrigeError(
            f"The surface {normals.name} lies {gap:,.0f} from the nearest composite. Check its coordinates "
            "and their unit."
        )
    return normals
