"""The plots of a block model's report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from geokrige.mining.blocks.domain_run import GradeRun
from geokrige.mining.blocks.plan_run import Estimation
from geokrige.mining.domains import DomainData
from geokrige.mining.plans.plan import Plan, Quantity
from geokrige.mining.review.contacts import Contact
from geokrige.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LITERAL,
    ORANGE,
    SERIES,
    add_colour_bar,
    colour_limits,
    label_axes,
)
from geokrige.report.text import short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def grade_label(quantity: Quantity) -> str:
    return f"{short_name(quantity.name)} ({short_name(quantity.unit)})"


def _axis_label(plan: Plan, axis: int) -> str:
    is_rotated = axis < 2 and plan.blocks.azimuth
    name = f"Along the model's {'xy'[axis]}" if is_rotated else ("Easting", "Northing", "Elevation")[axis]
    return f"{name} ({plan.length_unit})"


def _start(plan: Plan, axis: int) -> float:
    return 0.0 if axis < 2 and plan.blocks.azimuth else plan.blocks.origin[axis]


def grade_tonnage_curves(ax: Axes, plan: Plan, rows: Sequence[dict[str, Any]]) -> None:
    cutoffs, tonnes, grades = np.array(
        [[row[key] for row in rows] for key in ("cutoff", "tonnes", "grade")], dtype=float
    )
    scale, unit = (1e6, "Million tonnes") if tonnes.max() > 2e6 else (1.0, "Tonnes")
    other = ax.twinx()
    for axis, values, colour, label in (
        (ax, tonnes / scale, BLUE, unit),
        (other, grades, ORANGE, f"Mean {grade_label(plan.cutoff_grade)}"),
    ):
        axis.plot(cutoffs, values, color=colour, linewidth=2)
        label_axes(axis, f"Cutoff ({short_name(plan.cutoff_grade.unit)})", label)
        axis.yaxis.label.set_color(colour)
        axis.set_ylim(bottom=0)
    other.grid(False)


def section(ax: Axes, estimation: Estimation, grade: Quantity, across: int) -> None:
    """Draw the slice with the most metal, at right angles to the axis `across`, and the nearby composites."""
    plan, grades = estimation.plan, estimation.previews[grade]
    first, second = (axis for axis in range(3) if axis != across)
    place = int(np.nansum(grades, axis=(first, second)).argmax())
    steps = np.multiply(plan.blocks.size, estimation.preview_steps)
    west, east, south, north = (
        _start(plan, axis) + end * steps[axis] for axis in (first, second) for end in (0, grades.shape[axis])
    )
    image = ax.imshow(
        grades.take(place, across).T,
        origin="lower",
        extent=(west, east, south, north),
        interpolation="nearest",
    )
    image.set_clim(*colour_limits(grades.astype(float)))
    ax.grid(False)
    ax.locator_params(nbins=4)
    own = [domain[grade.name] for domain in estimation.composites.by_domain if grade.name in domain]
    places = plan.blocks.locate(np.vstack([samples.coords for samples in own]))
    values = np.concatenate([samples.values for samples in own])
    is_near = np.abs(places[:, across] - place * estimation.preview_steps[across] - 0.5) <= (
        0.5 if across == 2 else 1.0
    )
    x, y = (_start(plan, axis) + places[is_near, axis] * plan.blocks.size[axis] for axis in (first, second))
    # All outlines are drawn under all dots, so that a hole appears as one outlined line of colours.
    ax.scatter(x, y, s=17, color=INK, linewidths=0, rasterized=True)
    ax.scatter(x, y, s=8, c=image.to_rgba(values[is_near]), linewidths=0, rasterized=True)
    ax.set(xlim=(west, east), ylim=(south, north))
    # A thin deposit would be a line at its true scale.
    stretch = int((east - west) / (north - south) / 3) if across < 2 else 0
    ax.set_aspect(max(stretch, 1))
    add_colour_bar(ax, image, grade_label(grade))
    label_axes(ax, _axis_label(plan, first), _axis_label(plan, second))
    level = _start(plan, across) + place * steps[across] + plan.blocks.size[across] / 2
    note = f"; heights are stretched {stretch} times" * (stretch > 1)
    ax.set_title(
        f"{_axis_label(plan, across)}: {level:,.10g}{note}", fontsize="small", color=GREY, loc="right"
    )


def swath(ax: Axes, result: GradeRun, axis: int) -> None:
    plan = result.plan
    (count, *sums), width = result.tally.swaths[axis], result.tally.widths[axis]
    middles = _start(plan, axis) + (np.arange(len(count)) + 0.5) * width * plan.blocks.size[axis]
    places, weights = plan.blocks.locate(result.data.samples.coords), result.data.declustering.weights
    inside = ((places >= 0) & (places < plan.blocks.count)).all(axis=1)
    bins = (places[inside, axis] // width).astype(int)
    weight, metal = (
        np.bincount(bins, part[inside], len(count))
        for part in (weights, weights * result.data.samples.values)
    )
    ax.plot(
        middles,
        metal / np.where(weight, weight, np.nan),
        "o",
        color=INK,
        markersize=3.5,
        label="Declustered composites",
    )
    styles = ("Kriging", BLUE, 2.2), ("Nearest neighbour", ORANGE, 1.1), ("Inverse distance", GREEN, 1.1)
    for total, (name, colour, thickness) in zip(sums, styles, strict=True):
        ax.plot(
            middles, total / np.where(count, count, np.nan), color=colour, linewidth=thickness, label=name
        )
    ax.set_ylim(min(0, ax.get_ylim()[0]), 1.3 * ax.get_ylim()[1])
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
    ax.locator_params(axis="x", nbins=4)
    label_axes(ax, _axis_label(plan, axis), grade_label(result.data.quantity))


def declustering_scan(ax: Axes, plan: Plan, data: DomainData) -> None:
    found = data.declustering
    ax.plot(found.sizes, found.means, color=BLUE)
    ax.plot(found.cell_size, found.mean, "o", color=ORANGE, label="Used")
    ax.axhline(data.samples.values[found.weights > 0].mean(), color=GREY, linestyle=":", label="Plain mean")
    ax.legend(frameon=False)
    label_axes(ax, f"Cell size ({plan.length_unit})", f"Mean {grade_label(data.quantity)}")


def neighbourhood_sweep(ax: Axes, rows: Sequence[dict[str, Any]], figure: str, label: str) -> None:
    for colour, size in zip(SERIES, dict.fromkeys(tuple(row["block_size"]) for row in rows), strict=False):
        points = np.array(
            [(row["max_samples"], row[figure]) for row in rows if tuple(row["block_size"]) == size],
            dtype=float,
        )
        ax.plot(*points.T, "o-", color=colour, markersize=3, label=" × ".join(f"{side:g}" for side in size))
    ax.legend(frameon=False, title="Block size", fontsize="small")
    label_axes(ax, "Maximum number of samples", label)


def probability_plot(ax: Axes, data: DomainData) -> None:
    """Draw a log-probability plot, on which lognormal grades form a straight line."""
    order = np.argsort(data.uncapped.values)
    values, weights = data.uncapped.values[order], data.declustering.weights[order]
    scores = special.ndtri((np.cumsum(weights) - weights / 2).clip(1e-6, 1 - 1e-6))
    rows = np.flatnonzero((values > 0) & (weights > 0))
    # Draw all of the highest grades. A few hundred of the others are enough to show the line.
    rows = np.union1d(rows[:: len(rows) // 300 + 1], rows[-200:])
    ax.plot(values[rows], scores[rows], "o", color=BLUE, markersize=2.5)
    ax.set_xscale("log" if len(rows) else "linear")
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    ax.xaxis.set_minor_formatter(
        lambda value, _: f"{value:g}" if f"{value:e}"[0] in "25" and values[-1] < 30 * values[rows[0]] else ""
    )
    ticks = np.array([0.1, 1, 10, 50, 90, 99, 99.9, 99.99])
    limits = ax.get_ylim()
    ax.set_yticks(special.ndtri(ticks / 100), [f"{tick:g}" for tick in ticks])
    ax.set_ylim(limits)
    if cap := data.treatment.cap:
        ax.axvline(cap, color=ORANGE, linestyle="--", label=f"Cap of {cap:g}")
        ax.legend(frameon=False)
    ax.set_xlabel(grade_label(data.quantity), **LITERAL)
    ax.set_ylabel("Declustered share below (%)")


def contact_plot(ax: Axes, contact: Contact, grade: Quantity, unit: str) -> None:
    for side, name, colour in zip((-1, 1), contact.names, (BLUE, ORANGE), strict=True):
        own = side * contact.distances > 0
        ax.plot(contact.distances[own], contact.means[own], color=colour, label=" " + short_name(name))
        ax.scatter(
            contact.distances[own],
            contact.means[own],
            8 + 60 * contact.counts[own] / contact.counts.max(),
            colour,
        )
    ax.axvline(0, color=GREY, linewidth=1)
    ax.set_ylim(min(0, ax.get_ylim()[0]), 1.2 * ax.get_ylim()[1] or 1)
    for text in ax.legend(frameon=False, ncols=2, loc="upper center").get_texts():
        text.set(**LITERAL)
    label_axes(ax, f"Distance from the contact ({unit})", f"Mean {grade_label(grade)}")


def support_curves(ax: Axes, rows: Sequence[dict[str, Any]], quantity: Quantity) -> None:
    curves = {key: np.array([row[key] for row in rows], dtype=float) for key in rows[0]}
    other = ax.twinx()
    for axis, key, scale, colour, label in (
        (ax, "share", 100, BLUE, "Tonnes above the cutoff (%)"),
        (other, "grade", 1, ORANGE, f"Mean {grade_label(quantity)}"),
    ):
        axis.plot(
            curves["cutoff"], scale * curves[f"kriged_{key}"], color=colour, linewidth=2, label="Kriged"
        )
        axis.plot(curves["cutoff"], scale * curves[key], "--", color=colour, label="Discrete Gaussian")
        label_axes(axis, f"Cutoff ({short_name(quantity.unit)})", label)
        axis.yaxis.label.set_color(colour)
        axis.set_ylim(0, 1.15 * axis.get_ylim()[1])
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper center")
    other.grid(False)
