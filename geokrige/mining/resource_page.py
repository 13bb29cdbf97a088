"""The report of a block model: the resource, and the checks that a reviewer asks for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from geokrige.errors import GeokrigeError
from geokrige.mining import resource_plots as plots
from geokrige.mining.blocks.plan_run import BIAS_LIMIT, DomainResult, Estimation
from geokrige.mining.blocks.tallies import grade_tonnage
from geokrige.mining.grade_statistics import downhole_variogram
from geokrige.mining.plan import Plan
from geokrige.notices import Notice
from geokrige.phrases import counted
from geokrige.report.distributions import histogram
from geokrige.report.page import Chart, Page, Tile
from geokrige.report.text import MISSING, number, percent, short_name
from geokrige.report.validation_section import add_validation
from geokrige.report.variogram_plots import variogram
from geokrige.report.variogram_section import add_variography

#: From tonnes × grade to metal, for the grade units in which that is known.
_METAL = {"%": (0.01, "t"), "g/t": (0.001, "kg"), "ppm": (0.001, "kg")}


def mining_report(
    estimation: Estimation, summary: Mapping[str, Any], notices: Sequence[Notice], command: str
) -> str:
    plan, blocks, domains = estimation.plan, estimation.plan.blocks, summary["domains"]
    size = " × ".join(f"{side:g}" for side in blocks.size)
    page = Page(
        f"Block model report: {short_name(plan.value, 120)}",
        f"{summary['samples_used']:,} composites · {summary['blocks_estimated']:,} estimated blocks of "
        f"{size} {plan.length_unit}",
    )
    _add_verdict(page, plan, summary, estimation.results)
    page.notices(notices)
    page.section("Grade and tonnage")
    curve = grade_tonnage([result.tally for result in estimation.results], estimation.curve.tolist())
    page.figures(
        Chart(
            "Grade-tonnage curves",
            lambda ax: plots.grade_tonnage_curves(ax, plan, curve),
            "Blocks at or above each cutoff. Kriging smooths, so selective mining would find fewer tonnes at "
            "a higher grade.",
        ),
        Chart("The richest bench", lambda ax: plots.section(ax, estimation, 2)),
        Chart("The richest section", lambda ax: plots.section(ax, estimation, 1), wide=True, height=3.0),
    )
    _add_tonnage(page, plan, summary["grade_tonnage"], "All domains")
    for name, found in domains.items() if len(domains) > 1 else ():
        _add_tonnage(page, plan, found["grade_tonnage"], f"Domain {name}")
    page.section("Composites")
    _add_statistics(page, plan, domains)
    for result in estimation.results:
        _add_domain(page, plan, result, domains[result.name])
    page.section("Repeat this run")
    page.command(command)
    if plan.text:
        page.command(plan.text)
    return page.html()


def _signed(share: float | None) -> str:
    return MISSING if share is None else f"{share:+.1%}".replace("-", "−")


def _add_verdict(page: Page, plan: Plan, summary: Mapping[str, Any], results: Sequence[DomainResult]) -> None:
    means = {
        name: found["estimate"] for name, found in summary["domains"].items() if found["estimate"]["blocks"]
    }
    off = [name for name, found in means.items() if abs(found["relative_bias"] or 0) > BIAS_LIMIT]
    paragraphs = [
        ("Kriging" if len(means) == 1 else f"In {name}, kriging")
        + f" gives {number(found['grade'])} and the nearest composite "
        f"{number(found['nearest'])} "
        f"{plan.grade_unit} over the same blocks ({_signed(found['relative_bias'])})."
        + (_explanation(plan, summary["domains"][name]) if name in off else "")
        for name, found in means.items()
    ]
    left_out = [
        f"{count:,} {reason.replace('_', ' ')}"
        for reason, count in summary["blocks_left_out"].items()
        if count
    ]
    if left_out:
        paragraphs.append(f"Of {summary['blocks']:,} blocks, these are left out: {', '.join(left_out)}.")
    if plan.topography is None:
        paragraphs.append("The plan has no topography, so any blocks above the ground count as rock.")
    paragraphs.append(
        "This is an estimate, not a classified resource. Each block has the figures for that judgement."
    )
    verdict = "is not" if off else "is"
    headline = f"The mean grade {verdict} within {percent(BIAS_LIMIT)} of the nearest-neighbour mean."
    if doubts := sum(bool(result.doubts) for result in results):
        headline += f" But cross-validation casts doubt on {counted(doubts, 'model')}: see the warnings."
    page.verdict(headline, paragraphs, "caution" if off or doubts else "good")
    tonnes = sum(found["tonnes"] for found in means.values())
    grade = sum(found["tonnes"] * found["grade"] for found in means.values()) / tonnes
    factor, unit = _METAL.get(plan.grade_unit, (1.0, f"t × {plan.grade_unit}"))
    page.tiles(
        [
            Tile("Tonnage", number(tonnes / 1e6), "million tonnes, with no cutoff"),
            Tile("Mean grade", number(grade), plan.grade_unit),
            Tile("Metal", number(float(f"{tonnes * grade * factor:.3g}")), unit),
        ]
    )


def _reach(plan: Plan, means: Mapping[str, Any]) -> str:
    start, end, unit = means["beyond"], means["up_to"], plan.length_unit
    if end is None:
        return f"Over {start:,g} {unit}"
    return f"{start:,g} to {end:,g} {unit}" if start else f"Up to {end:,g} {unit}"


def _explanation(plan: Plan, domain: Mapping[str, Any]) -> str:
    """Where the difference from the nearest-neighbour mean arises."""
    near, *rest = domain["distances"]
    if not rest or abs(near["relative_bias"] or 0) > BIAS_LIMIT:
        return (
            " The difference is there even beside the holes, so kriging draws on ground of another grade. "
            "Try a smaller search, fewer samples from each hole, or domains that part rich ground from "
            "poor."
        )
    whole = sum(means["blocks"] for means in domain["distances"])
    return (
        f" {_reach(plan, near)} from a composite, they differ by only {_signed(near['relative_bias'])}. The "
        f"difference arises in the {percent(1 - near['blocks'] / whole)} of the blocks that lie farther "
        "out. There the nearest neighbour spreads the few outermost composites, such as the ends of "
        "assayed runs, over many blocks, while kriging reaches past them. Neither is reliable: limit the "
        "domains or the passes to drilled ground."
    )


def _add_tonnage(page: Page, plan: Plan, rows: Sequence[Mapping[str, Any]], title: str) -> None:
    factor, unit = _METAL.get(plan.grade_unit, (1.0, f"t × {plan.grade_unit}"))
    page.table(
        [f"Cutoff ({plan.grade_unit})", "Tonnes", f"Grade ({plan.grade_unit})", f"Metal ({unit})"],
        [
            [
                f"{row['cutoff']:g}",
                f"{row['tonnes']:,.0f}",
                number(row["grade"]),
                number(row["metal"] * factor),
            ]
            for row in rows
        ],
        title=title,
        text_columns=(),
    )


def _add_statistics(page: Page, plan: Plan, domains: Mapping[str, Any]) -> None:
    page.table(
        [
            "Domain",
            "Holes",
            "Count",
            "Maximum",
            "Mean",
            "CV",
            "Cap",
            "Capped",
            "Metal removed",
            "Declustered mean",
            "CV",
        ],
        [
            [
                name,
                *(f"{count:,}" for count in (found["holes"], found["composites"]["count"])),
                *(number(found["composites"][key]) for key in ("maximum", "mean", "cv")),
                number(found["cap"]),
                f"{found['composites_capped']:,}",
                percent(found["metal_removed"], 1),
                *(number(found["declustered"][key]) for key in ("mean", "cv")),
            ]
            for name, found in domains.items()
        ],
        note=(
            f"Grades are in {plan.grade_unit}. CV is the standard deviation over the mean. The last two "
            "columns are after capping."
        ),
    )


def _add_domain(page: Page, plan: Plan, result: DomainResult, found: Mapping[str, Any]) -> None:
    data, start = result.data, result.data.domain.title and f"{short_name(result.name)}: "
    page.section(f"{start}Global bias and swaths")
    rows = {
        **{f"Pass {place}": means for place, means in enumerate(found["passes"], 1)},
        **{f"{_reach(plan, means)} from a composite": means for means in found["distances"]},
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
                _signed(means["relative_bias"]),
                *(number(means[key]) for key in ("inverse_distance", "holes", "mean_distance")),
                *(number(means[key], 2) for key in ("efficiency", "slope")),
            ]
            for name, means in rows.items()
        ],
        note=(
            "Means over the blocks. The capped, declustered composites average "
            f"{number(data.declustering.mean)}. The density is {data.domain.density:g} t/m³."
        ),
        marked=(len(rows) - 1,),
    )
    page.figures(
        *(
            Chart(f"Swath along {name}", partial(plots.swath, plan=plan, result=result, axis=axis))
            for axis, name in enumerate("xyz")
        ),
        Chart(
            "Declustering",
            lambda ax: plots.declustering_scan(ax, plan, data.declustering, data.samples.values.mean()),
        ),
    )
    page.section(f"{start}Variogram")
    page.paragraph(f"The model was {'fitted to' if data.fit else 'given for'} the capped composites.")
    charts = [Chart("Histogram", lambda ax: histogram(data.uncapped, ax=ax), "Before capping.")]
    # Holes with one composite each have no downhole pairs.
    with suppress(GeokrigeError):
        downhole = downhole_variogram(data.samples)
        draw = lambda ax: variogram(downhole, data.model, unit=plan.length_unit, ax=ax)  # noqa: E731
        charts.append(Chart("Downhole variogram", draw, "Pairs within one hole. They show the nugget best."))
    page.figures(*charts)
    add_variography(page, data.samples, data.model, data.fit)
    if result.validation is not None:
        page.section(f"{start}Cross-validation by hole")
        add_validation(page, result.validation)
    if result.neighbourhoods:
        page.section(f"{start}Neighbourhood")
        page.paragraph(
            f"Means over {len(result.tally.kept):,} of the estimated blocks, with the last pass's "
            "ellipsoid, octants and limit for each hole, but no radius or minimums. More samples stop "
            "paying where the curves level off."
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
