"""The report of a block model: the resource, and the checks that a reviewer asks for."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from geokrige.base.notices import Notice
from geokrige.base.phrases import counted
from geokrige.mining.blocks.domain_run import BIAS_LIMIT, GradeRun
from geokrige.mining.blocks.plan_run import Estimation
from geokrige.mining.blocks.resource import metal_in, resource_frame, usual_metal
from geokrige.mining.plans.plan import ALL, COLLARS, Plan, Quantity
from geokrige.mining.review import resource_plots as plots
from geokrige.mining.review.contacts import contacts_of
from geokrige.mining.review.domain_sections import add_grade_sections, reach_in_words, signed
from geokrige.report.page import Chart, Page, Tile
from geokrige.report.text import MISSING, number, percent, short_name

# If more than this share of a domain has no estimate, the estimated tonnes say little about the domain.
_MUCH_UNESTIMATED = 0.1


def mining_report(
    estimation: Estimation, summary: Mapping[str, Any], notices: Sequence[Notice], command: str
) -> str:
    plan, blocks = estimation.plan, estimation.plan.blocks
    size = " × ".join(f"{side:g}" for side in blocks.size)
    page = Page(
        f"Block model report: {short_name(', '.join(grade.name for grade in plan.grades), 120)}",
        f"{summary['samples_used']:,} composites · {summary['blocks_estimated']:,} estimated blocks of "
        f"{size} {plan.length_unit}",
    )
    checked = [
        (run, own.get("variables", {}).get(run.data.quantity.name, own))
        for domain, own in zip(estimation.domains, summary["domains"].values(), strict=True)
        for run in domain.runs
    ]
    _add_verdict(page, plan, summary, checked)
    _add_tiles(page, estimation)
    page.notices(notices)
    page.section("Grade and tonnage")
    curve = estimation.resource.grade_tonnage(estimation.curve.tolist())
    page.figures(
        Chart(
            "Grade-tonnage curves",
            lambda ax: plots.grade_tonnage_curves(ax, plan, curve),
            "The curves include the blocks at or above each cutoff. Kriging smooths the grades, so "
            "selective mining would find fewer tonnes at a higher grade.",
        ),
        *_sections(estimation, plan.grades[0]),
    )
    _add_resource(page, plan, summary["resource"])
    for grade in plan.grades[1:]:
        if np.isfinite(estimation.previews[grade]).any():
            page.figures(*_sections(estimation, grade))
    page.section("Composites")
    for quantity in plan.kriged:
        _add_statistics(
            page,
            quantity,
            {run.data.domain.name: found for run, found in checked if run.data.quantity == quantity},
        )
    _add_contacts(page, estimation)
    for run, found in checked:
        add_grade_sections(page, run, found)
    page.section("Repeat this run")
    page.command(command)
    if plan.text:
        page.command(plan.text)
    return page.html()


def _sections(estimation: Estimation, grade: Quantity) -> list[Chart]:
    draw, caption = (
        partial(plots.section, estimation=estimation, grade=grade),
        "The dots are the composites, on the same colour scale.",
    )
    return [
        Chart("The richest bench", partial(draw, across=2), caption),
        Chart("The richest section along x", partial(draw, across=1), wide=True, height=3.6),
        Chart("The richest section along y", partial(draw, across=0), wide=True, height=3.6),
    ]


def _add_contacts(page: Page, estimation: Estimation) -> None:
    plan = estimation.plan
    charts = [
        Chart(
            f"Contact of {' and '.join(map(short_name, contact.names))}",
            partial(plots.contact_plot, contact=contact, grade=grade, unit=plan.length_unit),
        )
        for grade in plan.grades
        for contact in contacts_of(estimation.composites, grade.name)
    ]
    if charts:
        page.section("Contacts")
        page.paragraph(
            "These are the mean grades on either side of a contact, down the holes. A sudden change "
            "suggests a hard boundary. A gradual change suggests a soft one. Larger dots have more "
            "composites."
        )
        page.figures(*charts)


def _add_resource(page: Page, plan: Plan, rows: Sequence[Mapping[str, Any]]) -> None:
    for pit in (None, *plan.pits):
        own = [row for row in rows if row["pit"] == pit]
        # The spreadsheet has each class in each domain. Here, so many rows would hide the totals.
        tables = {"Resource": [row for row in own if not row["domain"]]}
        if len(plan.domains) > 1:
            tables["Resource by domain"] = [row for row in own if not row["class"]]
        for (title, some), unused in zip(tables.items(), ("Domain", "Class"), strict=False):
            frame = resource_frame(plan, some).drop(columns=["Pit", unused], errors="ignore")
            labels = [place for place, name in enumerate(frame) if name in ("Class", "Domain")]
            page.table(
                list(frame),
                [[f"{row[0]:g}", *map(_cell, row[1:])] for row in frame.to_numpy(dtype=object).tolist()],
                title=title + f" in the pit {pit}" * bool(pit),
                text_columns=labels,
                marked=[
                    place
                    for place, row in enumerate(some)
                    if labels and not row["class"] and not row["domain"]
                ],
            )


def _cell(entry: str | float | None) -> str:
    if entry is None or isinstance(entry, str):
        return entry or MISSING
    return MISSING if math.isnan(entry) else f"{entry:,.0f}" if abs(entry) >= 1000 else number(entry)


def _add_verdict(
    page: Page, plan: Plan, summary: Mapping[str, Any], checked: Sequence[tuple[GradeRun, Mapping[str, Any]]]
) -> None:
    paragraphs, is_off = [], False
    for run, found in checked:
        if (means := found["estimate"])["blocks"] and run.data.quantity != plan.density:
            is_biased = abs(means["relative_bias"] or 0) > BIAS_LIMIT
            paragraphs.append(
                f"{run.title}: "
                * bool(run.title)
                + f"Kriging gives {number(means['grade'])} and the nearest composite gives "
                f"{number(means['nearest'])} {run.data.quantity.unit} over the same blocks "
                f"({signed(means['relative_bias'])})."
                + (_explanation(plan, found) if is_biased and not is_off else "")
            )
            is_off |= is_biased
    if left_out := [
        f"{count:,} {reason.replace('_', ' ')}"
        for reason, count in summary["blocks_left_out"].items()
        if count
    ]:
        paragraphs.append(f"Of {summary['blocks']:,} blocks, these are left out: {', '.join(left_out)}.")
    if plan.topography is None:
        paragraphs.append("The plan has no topography, so any blocks above the ground count as rock.")
    elif plan.topography == COLLARS:
        paragraphs.append("The ground is a surface through the collars, not a surveyed topography.")
    paragraphs.append(
        "The classes follow the rules in the plan. They are its author's judgement."
        if plan.classes
        else "This is an estimate, not a classified resource. Each block has the figures that you need to "
        "classify it."
    )
    headline = (
        f"The mean grade {'is not' if is_off else 'is'} within "
        f"{percent(BIAS_LIMIT)} of the nearest-neighbour mean."
    )
    gaps = [
        f"{percent(1 - (found['share_estimated'] or 0))} of "
        f"{'the model' if name == ALL else short_name(name)}"
        for name, found in summary["domains"].items()
        if 1 - (found["share_estimated"] or 0) > _MUCH_UNESTIMATED
    ]
    if gaps:
        headline += f" No estimate was made for {', '.join(gaps)}."
    if doubts := sum(bool(run.doubts) for run, _ in checked):
        headline += f" Cross-validation casts doubt on {counted(doubts, 'model')}: see the warnings."
    page.verdict(headline, paragraphs, "caution" if is_off or doubts or gaps else "good")


def _add_tiles(page: Page, estimation: Estimation) -> None:
    tonnes, *products = estimation.resource.totals
    tiles = [Tile("Tonnage", number(tonnes / 1e6), "million tonnes, with no cutoff")]
    for grade, product in zip(estimation.plan.reported, products, strict=True):
        name, (key, unit) = f" of {short_name(grade.name)}" * (len(products) > 1), usual_metal(grade.unit)
        tiles.append(Tile(f"Mean grade{name}", number(product / tonnes), grade.unit))
        tiles.append(Tile(f"Metal{name}", number(float(f"{metal_in(grade.unit, product)[key]:.3g}")), unit))
    page.tiles(tiles)


def _explanation(plan: Plan, domain: Mapping[str, Any]) -> str:
    """Explain where the difference from the nearest-neighbour mean arises."""
    near, *rest = domain["distances"]
    if not rest or abs(near["relative_bias"] or 0) > BIAS_LIMIT:
        return (
            " The difference exists even close to the holes, so kriging is using samples from ground with a "
            "different grade. Try a smaller search, fewer samples from each hole, or domains that separate "
            "high-grade from low-grade ground."
        )
    whole = sum(means["blocks"] for means in domain["distances"])
    return (
        f" {reach_in_words(plan, near)} from a composite, the two means differ by only "
        f"{signed(near['relative_bias'])}. The difference arises in the "
        f"{percent(1 - near['blocks'] / whole)} of the blocks that lie farther out. There, the "
        "nearest-neighbour estimate spreads a few outermost composites, such as the ends of assayed runs, "
        "over many blocks. Kriging also uses the composites behind them. Neither estimate is reliable "
        "there. Limit the domains or the passes to drilled ground."
    )


def _add_statistics(page: Page, quantity: Quantity, domains: Mapping[str, Any]) -> None:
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
            f"{quantity.name} is in {quantity.unit}. CV, the coefficient of variation, is the standard "
            "deviation divided by the mean. The last two columns are after capping."
        ),
    )
