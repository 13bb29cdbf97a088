"""The sections of the report on one quantity in one domain."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from geokrige.base.errors import GeokrigeError
from geokrige.base.phrases import counted
from geokrige.mining.blocks.domain_run import GradeRun
from geokrige.mining.grade_statistics import downhole_variogram
from geokrige.mining.plans.plan import Plan
from geokrige.mining.review import resource_plots as plots
from geokrige.report.distributions import histogram
from geokrige.report.page import Chart, Page
from geokrige.report.text import MISSING, number, percent, short_name
from geokrige.report.validation_section import add_validation
from geokrige.report.variogram_plots import variogram
from geokrige.report.variogram_section import add_variography


def signed(share: float | None) -> str:
    return MISSING if share is None else f"{share:+.1%}".replace("-", "−")


def reach_in_words(plan: Plan, means: Mapping[str, Any]) -> str:
    start, end, unit = means["beyond"], means["up_to"], plan.length_unit
    if end is None:
        return f"Over {start:,g} {unit}"
    return f"{start:,g} to {end:,g} {unit}" if start else f"Up to {end:,g} {unit}"


def add_grade_sections(page: Page, result: GradeRun, found: Mapping[str, Any]) -> None:
    plan, data = result.plan, result.data
    start = result.title and f"{short_name(result.title.removeprefix('Domain '), 60)}: "
    page.section(f"{start}Global bias and swaths")
    rows = {
        **{f"Pass {place}": means for place, means in enumerate(found["passes"], 1)},
        **{f"{reach_in_words(plan, means)} from a composite": means for means in found["distances"]},
        "All": found["estimate"],
    }
    page.table(
        [
            "Blocks",
            "Count",
            "Kriging",
            "Nearest",
            "Difference",
            "Inverse distance",
            "Holes",
            "Distance",
            "Efficiency",
            "Slope",
        ],
        [
            [
                name,
                f"{means['blocks']:,}",
                *(number(means[key]) for key in ("grade", "nearest")),
                signed(means["relative_bias"]),
                *(number(means[key]) for key in ("inverse_distance", "holes", "mean_distance")),
                *(number(means[key], 2) for key in ("efficiency", "slope")),
            ]
            for name, means in rows.items()
        ],
        note=(
            "The values are means over the blocks, weighted by tonnes. The capped, declustered composites "
            f"average {number(data.declustering.mean)}."
            + f" The density is {data.domain.density:g} t/m³."
            * (plan.density is None)
        ),
        marked=(len(rows) - 1,),
    )
    _add_searches(page, result, found)
    support = found["change_of_support"]
    page.figures(
        *(
            Chart(f"Swath along {name}", partial(plots.swath, result=result, axis=axis))
            for axis, name in enumerate("xyz")
        ),
        Chart("Declustering", lambda ax: plots.declustering_scan(ax, plan, data)),
        Chart(
            "Probability plot",
            lambda ax: plots.probability_plot(ax, data),
            "The grades are shown before capping. A cap is usually set where the highest grades break away "
            "from the line.",
        ),
        *(
            Chart(
                "Change of support",
                partial(plots.support_curves, rows=one["curve"], quantity=data.quantity),
                f"According to the model, true blocks have {percent(one['variance_share'])} of the variance "
                "of the composites. Kriged blocks are too smooth where their tonnes fall more steeply than "
                "the dashed line.",
            )
            for one in [support]
            if one and data.quantity != plan.density
        ),
    )
    page.section(f"{start}Variogram")
    page.paragraph(f"The model was {'fitted to' if data.fit else 'given for'} the capped composites.")
    charts = [
        Chart("Histogram", lambda ax: histogram(data.uncapped, ax=ax), "The grades are shown before capping.")
    ]
    # Holes with one composite each have no downhole pairs.
    with suppress(GeokrigeError):
        downhole = downhole_variogram(data.samples)
        draw = lambda ax: variogram(downhole, data.model, unit=plan.length_unit, ax=ax)  # noqa: E731
        charts.append(
            Chart(
                "Downhole variogram",
                draw,
                "Only pairs within the same hole are used. They show the nugget best.",
            )
        )
    page.figures(*charts)
    add_variography(page, data.samples, data.model, data.fit)
    if result.validation is not None:
        page.section(f"{start}Cross-validation by hole")
        add_validation(page, result.validation)
    if result.neighbourhoods:
        page.section(f"{start}Neighbourhood")
        page.paragraph(
            f"These are means over {len(result.tally.kept):,} of the estimated blocks. The search has the "
            "ellipsoid, the octants and the limit per hole of the last pass, but no radius or minimums. "
            "Where the curves level off, more samples no longer improve the estimate."
        )
        figures = {"efficiency": "Kriging efficiency", "slope": "Slope of regression"}
        page.figures(
            *(
                Chart(
                    label,
                    partial(plots.neighbourhood_sweep, rows=result.neighbourhoods, figure=key, label=label),
                )
                for key, label in figures.items()
            )
        )


def _add_searches(page: Page, result: GradeRun, found: Mapping[str, Any]) -> None:
    searches = [one.search for one in result.kriging.passes]
    page.table(
        [
            "Pass",
            f"Radii ({result.plan.length_unit})",
            "Azimuth, dip, rake",
            "Samples",
            "Maximum per hole",
            "Minimum holes",
            "Octants",
        ],
        [
            [
                place,
                " × ".join(map(number, radii)),
                ", ".join(f"{angle:.0f}°".replace("-", "−") for angle in search.angles) or MISSING,
                f"{search.min_samples} to {search.max_samples}",
                search.max_per_group or MISSING,
                search.min_groups,
                "Yes" if search.sectors > 1 else "No",
            ]
            for place, (search, radii) in enumerate(zip(searches, found["radii"], strict=True), 1)
        ],
        title="The searches that were used",
        note=" ".join(["A negative dip is downward.", *_local_rules(result, found)]),
    )


def _local_rules(result: GradeRun, found: Mapping[str, Any]) -> Iterator[str]:
    if found["follows"]:
        yield (
            "At each block, the search and the model are rotated from these angles to follow "
            f"{found['follows']}."
        )
    for name, distance in result.data.domain.soft.items():
        yield f"Composites of {name or 'other domains'} are used within {distance:g}."
    if rule := result.data.treatment.high_grade:
        yield (
            f"Composites above {rule.above:g} are {'capped' if rule.is_capped else 'skipped'} beyond "
            f"{rule.radius:g}. This concerns {counted(found['composites_restricted'], 'composite')}."
        )
