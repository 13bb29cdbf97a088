"""Running a plan: from composites to slabs of blocks, and the statistics that are gathered from them."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import asdict
from typing import Any

import numpy as np

from geokrige import __version__
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import about, notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.base.running import Progress, no_progress, ordered_map, with_progress
from geokrige.data.crs import crs_text
from geokrige.io.staging import require_space
from geokrige.mining.blocks.block_columns import Layout, Slab
from geokrige.mining.blocks.block_kriging import Columns
from geokrige.mining.blocks.block_model import slabs_of
from geokrige.mining.blocks.domain_run import DomainRun, GradeRun
from geokrige.mining.blocks.resource import Resource
from geokrige.mining.blocks.zoning import Zoning
from geokrige.mining.composite_table import Composites
from geokrige.mining.grade_statistics import round_cutoffs
from geokrige.mining.plans.plan import COLLARS, GRIDS, METRES, Plan
from geokrige.mining.solids.solid import Solid

# A warning is given if more than this share of the tonnes seems to lie in the air.
_MUCH_AIR = 0.01


class Estimation:
    """One run of a plan. Iterate over all of `slabs`, and then call `finish`."""

    def __init__(self, plan: Plan, progress: Progress | None) -> None:
        self.plan, self.progress, blocks = plan, progress or no_progress, plan.blocks
        solids = {domain.name: Solid(domain.solid) for domain in plan.domains if domain.solid}
        composites = self.composites = Composites(plan, solids)
        self._zoning, self.crs = Zoning(plan, composites, solids), composites.first.crs
        self.layout = Layout(plan, self._zoning.is_partial)
        places = blocks.locate(composites.coords[composites.is_placed])
        if ((places.max(axis=0) < 0) | (places.min(axis=0) > blocks.count)).any():
            notify(
                "composites-outside",
                "No composite lies inside the block model. Check its origin, count and azimuth.",
            )
        self._require_space()
        self.cutoffs = plan.cutoffs or round_cutoffs(_high_grade(composites))
        self.curve = np.unique(
            np.r_[self.cutoffs, np.linspace(min(0, self.cutoffs[0]), self.cutoffs[-1], 61)]
        )
        self.resource, self.left_out = Resource(plan, self.curve), Counter[str]()
        self.domains = [
            DomainRun(composites, place, solids.get(domain.name), progress)
            for place, domain in enumerate(plan.domains)
        ]
        self._estimated = self._partly_estimated = 0
        self.preview_steps = [
            -(-count // most) for count, most in zip(blocks.count, (200, 200, 100), strict=True)
        ]
        #: For the report: each grade on a thinned grid, with one block in every `preview_steps`.
        self.previews = {
            grade: np.full(-(-np.array(blocks.count) // self.preview_steps), np.nan, dtype=np.float32)
            for grade in plan.grades
        }

    def _require_space(self) -> None:
        """Check the disk space.

        Tables contain only the blocks that are in a domain. Their share is estimated from a few thousand
        random blocks.
        """
        plan, some = self.plan, np.random.default_rng(0).integers(len(self.plan.blocks), size=2000)
        share = len(self._zoning.parts(some).numbers) / len(some)
        sizes = {
            kind: size * (share if kind in ("csv", "parquet") else 1)
            for kind, size in self.layout.bytes_a_block.items()
        }
        require_space({path: len(plan.blocks) * sizes.get(kind, 0) for kind, path in plan.outputs.items()})

    def _by_domain(self, describe: Callable[[GradeRun], dict[str, Any]]) -> dict[str, dict[str, Any]]:
        """Return the figures of each domain's first grade.

        If there are several quantities, the key "variables" has the figures of each.
        """
        found = {}
        for domain in self.domains:
            each = {run.data.quantity.name: describe(run) for run in domain.runs}
            found[domain.domain.name] = each[self.plan.grades[0].name] | (
                {"variables": each} if len(self.plan.kriged) > 1 else {}
            )
        return found

    @property
    def settings(self) -> dict[str, Any]:
        plan, unit = self.plan, self.plan.cutoff_grade.unit
        return {
            "geokrige": __version__,
            "value": plan.value,
            "cutoff_on": plan.cutoff_on,
            "crs": crs_text(self.crs),
            "units": {
                "length": plan.length_unit,
                "grade": unit,
                "grades": {grade.name: grade.unit for grade in plan.reported},
                "density": "t/m3",
                "mass": "t",
                "metal": f"t × {unit}",
                "metal_tonnes": "t",
                "metal_ounces": "troy oz",
            },
            "samples_used": sum(len(domain.runs[0].data.samples) for domain in self.domains),
            "block_model": {**asdict(plan.blocks), "discretize": plan.discretize},
            "domains": self._by_domain(lambda run: run.settings),
        }

    def _slab(self, numbers: range) -> tuple[Slab, list[list[Columns]]]:
        parts = self._zoning.parts(np.arange(numbers.start, numbers.stop))
        centres, found, figures = self.plan.blocks.centres(parts.numbers), Columns(), []
        for place, domain in enumerate(self.domains):
            own = parts.codes == place
            columns, of_quantities = domain.estimate(centres[own])
            figures.append(of_quantities)
            for name, values in columns.items():
                found.setdefault(name, np.empty(len(own), values.dtype))[own] = values
        return Slab(numbers, parts, found | dict(zip(self.layout.shares, parts.shares, strict=True))), figures

    def slabs(self) -> Generator[Slab, None, None]:
        plan, blocks = self.plan, self.plan.blocks
        volume, results = (
            math.prod(blocks.size) * METRES[plan.length_unit] ** 3,
            ordered_map(self._slab, slabs_of(blocks)),
        )
        with closing(
            with_progress(
                results, lambda result: len(result[0].numbers), "estimating", len(blocks), self.progress
            )
        ) as results:
            for slab, figures in results:
                numbers, codes, shares, left_out = slab.parts
                tonnes = volume * slab.found["density"] * shares
                for place, domain in enumerate(self.domains):
                    own = codes == place
                    domain.add(numbers[own], shares[0, own], tonnes[0, own], figures[place])
                self.resource.add(codes, tonnes, slab.found)
                self.left_out.update(left_out)
                is_done = slab.found["pass"] > 0
                done = np.unique(numbers[is_done])
                self._estimated += len(done)
                self._partly_estimated += len(np.intersect1d(done, numbers[~is_done]))
                indices = blocks.indices(np.arange(slab.numbers.start, slab.numbers.stop))
                shown = ~(indices % self.preview_steps).any(axis=1)
                for grade, preview in self.previews.items():
                    preview[tuple((indices[shown] // self.preview_steps).T)] = self.layout.on_grid(
                        slab, grade.column
                    )[shown]
                yield slab

    def finish(self) -> dict[str, Any]:
        """Run the checks, give the notices, and return the summary."""
        plan = self.plan
        if not self._estimated:
            reasons = [
                f"{count:,} are {reason.replace('_', ' ')}"
                for reason, count in self.left_out.items()
                if count
            ]
            if unreached := len(plan.blocks) - self.left_out.total():
                reasons.append(f"{unreached:,} are out of reach of every pass")
            raise GeokrigeError(
                f"No block could be estimated: {'; '.join(reasons)}. Check the blocks' origin, the units and "
                "the passes."
            )
        if count := self.left_out["beyond_topography"]:
            notify(
                "topography-missing",
                f"{count:,} blocks are left out because the topography has no value over them. Check its "
                "extent.",
            )
        if plan.topography is None:
            self._warn_of_air()
        domains = self._checked_domains()
        if self._partly_estimated and (grids := [kind for kind in GRIDS if kind in plan.outputs]):
            notify(
                "blocks-partial",
                f"Only a part of the rock is estimated in {counted(self._partly_estimated, 'block')}. In the "
                f"output {quoted(grids)}, the grade and the proportion of such a block describe only that "
                "part. Multiply the volume of each block by its proportion.",
            )
        for name in self.resource.empty_pits:
            notify(
                "pit-empty",
                f"The pit {name!r} contains no estimated block. Check the coordinates of its surface.",
            )
        return {
            **self.settings,
            "domains": domains,
            "blocks": len(plan.blocks),
            "blocks_estimated": self._estimated,
            "blocks_left_out": dict(self.left_out),
            "grade_tonnage": self.resource.grade_tonnage(self.cutoffs),
            "resource": self.resource.rows(self.cutoffs),
        }

    def _warn_of_air(self) -> None:
        """Estimate the tonnes above the collars from each domain's sample of blocks."""
        plan, air = self.plan, 0.0
        tallies = [run.runs[0].tally for run in self.domains if not plan.has_outline(run.domain)]
        if not tallies or (ground := self.composites.ground) is None or not ground.is_plausible:
            return
        for tally in tallies:
            if len(centres := plan.blocks.centres(tally.kept)):
                air += tally.means()["tonnes"] * np.mean(centres[:, 2] > ground(centres))
        if (share := air / self.resource.totals[0]) > _MUCH_AIR:
            notify(
                "topography-missing",
                f"The plan has no topography, and about {share:.0%} of the tonnes lie above the collars. If "
                f"the holes start at the ground, that is air. Give {option('topography', COLLARS)}, or name "
                "a file of the ground.",
            )

    def _checked_domains(self) -> dict[str, dict[str, Any]]:
        runs = [run for domain in self.domains for run in domain.runs]

        def checked(run: GradeRun) -> dict[str, Any]:
            self.progress("checking", runs.index(run), len(runs))
            with about(run.title):
                return run.settings | run.check()

        found = self._by_domain(checked)
        self.progress("checking", len(runs), len(runs))
        for place, (run, own) in enumerate(zip(self.domains, found.values(), strict=True)):
            own["grade_tonnage"] = self.resource.grade_tonnage(self.cutoffs, place)
            own["share_estimated"] = run.estimated / run.volume if run.volume else None
            own["drilled_blocks"] = {"count": run.drilled, "estimated": run.drilled_estimated}
            own["share_unassayed"] = {
                name: shares[run.domain.name].share for name, shares in self.composites.unassayed.items()
            }
            with about(run.domain.title):
                run.report_gaps()
                if run.domain.solid:
                    own |= self._zoning.check_solid(
                        run.domain.name, run.volume * math.prod(self.plan.blocks.size)
                    )
        return found


def _high_grade(composites: Composites) -> float:
    """Return roughly the highest grade at which a cutoff is useful."""
    plan = composites.plan
    is_equivalent = plan.equivalent and plan.cutoff_grade == plan.equivalent.quantity
    weights = plan.equivalent.weights if plan.equivalent and is_equivalent else {plan.cutoff_on: 1.0}
    values = {name: [own[name].values for own in composites.by_domain if name in own] for name in weights}
    return sum(
        weight * float(np.quantile(np.concatenate(values[name]), 0.97))
        for name, weight in weights.items()
        if values[name]
    )
