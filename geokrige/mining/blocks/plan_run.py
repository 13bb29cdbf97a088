"""Carrying out a plan: from composites to slabs of blocks, and what is learnt on the way."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Generator
from contextlib import closing
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from geokrige import __version__
from geokrige.advice.on_results import DOUBTS
from geokrige.advice.on_targets import check_block_nodes
from geokrige.core.crs import crs_text
from geokrige.errors import GeokrigeError
from geokrige.io.staging import require_space
from geokrige.mining.blocks.block_files import BYTES_A_BLOCK, Slab
from geokrige.mining.blocks.block_kriging import BlockKriging, blank_figures
from geokrige.mining.blocks.block_model import block_edges, slabs_of
from geokrige.mining.blocks.domain_checks import doubts_from, neighbourhood_analysis, validate_by_hole
from geokrige.mining.blocks.tallies import Tally, grade_tonnage
from geokrige.mining.blocks.zoning import LEFT_OUT, Rule, zoning
from geokrige.mining.domains import DomainData, prepare_domain, read_composites
from geokrige.mining.plan import METRES, Plan
from geokrige.notices import about, notify
from geokrige.running import Progress, no_progress, ordered_map, with_progress
from geokrige.solving.preparation import prepare_estimator
from geokrige.solving.search import describe_search
from geokrige.validation.cross_validation import Validation

#: How far the blocks' mean may lie from the nearest-neighbour mean before it is questioned.
BIAS_LIMIT = 0.05


@dataclass
class DomainResult:
    data: DomainData
    kriging: BlockKriging
    tally: Tally
    validation: Validation | None = None
    doubts: list[str] = field(default_factory=list)
    neighbourhoods: list[dict[str, Any]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.data.domain.name


class Estimation:
    """Take all `slabs`, and then `finish`."""

    def __init__(self, plan: Plan, progress: Progress | None) -> None:
        self.plan, self.progress = plan, progress or no_progress
        composites, blocks = read_composites(plan), plan.blocks
        self._zoning, self.crs = zoning(plan, composites), composites.by_domain[0].crs
        places = blocks.locate(composites.coords)
        if ((places.max(axis=0) < 0) | (places.min(axis=0) > blocks.count)).any():
            notify(
                "composites-outside",
                "No composite lies inside the block model. Check its origin, count and azimuth.",
            )
        _require_space(plan, self._zoning)
        highest = float(
            np.quantile(np.concatenate([samples.values for samples in composites.by_domain]), 0.97)
        )
        self.cutoffs = plan.cutoffs or _round_cutoffs(highest)
        self.curve = np.unique(
            np.r_[self.cutoffs, np.linspace(min(0, self.cutoffs[0]), self.cutoffs[-1], 61)]
        )
        volume = math.prod(blocks.size) * METRES[plan.length_unit] ** 3
        self.results, self.left_out = [], Counter[str]()
        for domain, samples in zip(plan.domains, composites.by_domain, strict=True):
            with about(domain.title):
                data = prepare_domain(domain, samples, progress)
                check_block_nodes(data.model, block_edges(blocks), plan.discretize)
                passes = [prepare_estimator(data.problem, data.model, search) for search in domain.passes]
                kriging = BlockKriging(passes, block_edges(blocks), plan.discretize)
            tally = Tally(
                blocks,
                len(domain.passes),
                self.curve,
                volume * domain.density,
                passes[0].audit,
            )
            self.results.append(DomainResult(data, kriging, tally))
        #: The grades on every few blocks of each bench, for the report.
        self.preview_steps = [
            -(-count // most) for count, most in zip(blocks.count, (200, 200, 100), strict=True)
        ]
        self.preview = np.full(-(-np.array(blocks.count) // self.preview_steps), np.nan, dtype=np.float32)

    @property
    def settings(self) -> dict[str, Any]:
        plan = self.plan
        return {
            "geokrige": __version__,
            "value": plan.value,
            "crs": crs_text(self.crs),
            "units": {"length": plan.length_unit, "grade": plan.grade_unit, "density": "t/m3", "mass": "t"},
            "samples_used": sum(len(result.data.samples) for result in self.results),
            "block_model": {**asdict(plan.blocks), "discretize": plan.discretize},
            "domains": {
                result.name: {
                    **result.data.description,
                    "searches": [describe_search(one.search) for one in result.kriging.passes],
                }
                for result in self.results
            },
        }

    def _slab(self, numbers: range) -> Slab:
        listed = np.arange(numbers.start, numbers.stop)
        centres = self.plan.blocks.centres(listed)
        codes, found = self._zoning(listed, centres), blank_figures(len(listed))
        for place, result in enumerate(self.results):
            if (own := codes == place).any():
                for name, values in result.kriging.estimate(centres[own]).items():
                    found[name][own] = values
        return Slab(numbers, codes, found)

    def slabs(self) -> Generator[Slab, None, None]:
        blocks = self.plan.blocks
        slabs = ordered_map(self._slab, slabs_of(blocks))
        with closing(
            with_progress(slabs, lambda slab: len(slab.numbers), "estimating", len(blocks), self.progress)
        ) as slabs:
            for slab in slabs:
                numbers = np.arange(slab.numbers.start, slab.numbers.stop)
                indices = blocks.indices(numbers)
                for place, result in enumerate(self.results):
                    own = slab.codes == place
                    result.tally.add(
                        numbers[own], indices[own], {name: values[own] for name, values in slab.found.items()}
                    )
                self.left_out.update(
                    {reason: int(np.count_nonzero(slab.codes == code)) for code, reason in LEFT_OUT.items()}
                )
                shown = ~(indices % self.preview_steps).any(axis=1)
                self.preview[tuple((indices[shown] // self.preview_steps).T)] = slab.found["grade"][shown]
                yield slab

    def finish(self) -> dict[str, Any]:
        """Run the checks, give the notices, and return the summary."""
        summary, estimated = self.settings, sum(result.tally.means()["blocks"] for result in self.results)
        if not estimated:
            reasons = [
                f"{count:,} are {reason.replace('_', ' ')}"
                for reason, count in self.left_out.items()
                if count
            ]
            if unreached := len(self.plan.blocks) - self.left_out.total():
                reasons.append(f"{unreached:,} are out of reach of every pass")
            raise GeokrigeError(
                f"No block could be estimated: {'; '.join(reasons)}. "
                "Check the blocks' origin, the units and the passes."
            )
        if count := self.left_out["beyond_topography"]:
            notify(
                "topography-missing",
                f"{count:,} blocks are left out because the topography has no value over them. Check its "
                "extent.",
            )
        for done, result in enumerate(self.results):
            self.progress("checking", done, len(self.results))
            with about(result.data.domain.title):
                summary["domains"][result.name] |= self._check(result)
        self.progress("checking", len(self.results), len(self.results))
        return {
            **summary,
            "blocks": len(self.plan.blocks),
            "blocks_estimated": estimated,
            "blocks_left_out": dict(self.left_out),
            "grade_tonnage": grade_tonnage([result.tally for result in self.results], self.cutoffs),
        }

    def _check(self, result: DomainResult) -> dict[str, Any]:
        tally, means = result.tally, result.tally.means()
        statuses = {name: count for name, count in tally.counts.items() if count and name not in DOUBTS}
        if not statuses:
            notify("domain-empty", "No block lies in this domain.")
        if count := tally.counts["too_few_samples"]:
            notify(
                "blocks-unreached",
                f"{count:,} of {sum(statuses.values()):,} blocks are out of reach of every pass, and count "
                "in no tonnage.",
            )
        if count := tally.counts["negative"]:
            notify(
                "blocks-negative",
                f"{count:,} blocks have a negative grade, from negative weights. Nothing was clipped. A cap "
                "or fewer samples would help.",
            )
        # The rest is said as for any kriging.
        tally.audit.report(Counter({**tally.counts, "too_few_samples": 0, "negative": 0, "above_whole": 0}))
        if abs(means["relative_bias"] or 0) > BIAS_LIMIT:
            notify(
                "blocks-biased",
                f"The blocks' mean is {means['relative_bias']:+.1%} from the nearest-neighbour mean over "
                "the same blocks. The report shows where, by distance from the composites and in swaths.",
            )
        result.validation = validate_by_hole(result.kriging)
        result.doubts = doubts_from(result.validation)
        for doubt in result.doubts:
            notify("validation-doubt", doubt)
        result.neighbourhoods = neighbourhood_analysis(
            result.kriging, self.plan, self.plan.blocks.centres(tally.kept)
        )
        return {
            "statuses": statuses,
            "estimate": means,
            "passes": [tally.means(number + 1) for number in range(len(result.kriging.passes))],
            "distances": tally.by_distance(),
            "grade_tonnage": grade_tonnage([tally], self.cutoffs),
            "validation": result.validation
            and {**result.validation.scores, "baselines": result.validation.baselines},
            "neighbourhoods": result.neighbourhoods,
        }


def _require_space(plan: Plan, rule: Rule) -> None:
    """Tables hold only the blocks in a domain, whose share a few thousand of them tell."""
    some = np.random.default_rng(0).integers(len(plan.blocks), size=2000)
    share = float(np.mean(rule(some, plan.blocks.centres(some)) >= 0))
    sizes = {
        kind: size * (share if kind in ("csv", "parquet") else 1) for kind, size in BYTES_A_BLOCK.items()
    }
    require_space({path: len(plan.blocks) * sizes.get(kind, 0) for kind, path in plan.outputs.items()})


def _round_cutoffs(highest: float) -> tuple[float, ...]:
    if not highest > 0:
        return (0.0,)
    power = math.floor(math.log10(highest / 10))
    step = next(step for step in (1, 2, 5, 10) if step * 10.0**power >= highest / 10)
    return tuple(
        float(f"{step * index}e{power}") for index in range(math.ceil(highest / step / 10.0**power) + 1)
    )
