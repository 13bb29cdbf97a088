"""The plots of a block model's report."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.mining.blocks.plan_run import DomainResult, Estimation
from geokrige.mining.grade_statistics import Declustering
from geokrige.mining.plan import Plan
from geokrige.report.canvas import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    SERIES,
    add_colour_bar,
    colour_limits,
    label_axes,
)
from geokrige.report.text import short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def grade_label(plan: Plan) -> str:
    return f"{short_name(plan.value)} ({short_name(plan.grade_unit)})"


def _axis_label(plan: Plan, axis: int) -> str:
    is_turned = axis < 2 and plan.blocks.azimuth
    name = f"Along the model's {'xy'[axis]}" if is_turned else ("Easting", "Northing", "Elevation")[axis]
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
        (other, grades, ORANGE, f"Mean {grade_label(plan)}"),
    ):
        axis.plot(cutoffs, values, color=colour, linewidth=2)
        label_axes(axis, f"Cutoff ({short_name(plan.grade_unit)})", label)
        axis.yaxis.label.set_color(colour)
        axis.set_ylim(bottom=0)
    other.grid(False)


def section(ax: Axes, estimation: Estimation, across: int) -> None:
    """The slice with the most metal, of those that cut the axis `across`."""
    plan, grades = estimation.plan, estimation.preview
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
    add_colour_bar(ax, image, grade_label(plan))
    label_axes(ax, _axis_label(plan, first), _axis_label(plan, second))
    level = _start(plan, across) + place * steps[across] + plan.blocks.size[across] / 2
    ax.set_title(f"{_axis_label(plan, across)}: {level:,.10g}", fontsize="small", color=GREY, loc="right")


def swath(ax: Axes, plan: Plan, result: DomainResult, axis: int) -> None:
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
    label_axes(ax, _axis_label(plan, axis), grade_label(plan))


def declustering_scan(ax: Axes, plan: Plan, found: Declustering, plain_mean: float) -> None:
    ax.plot(found.sizes, found.means, color=BLUE)
    ax.plot(found.cell_size, found.mean, "o", color=ORANGE, label="Used")
    ax.axhline(plain_mean, color=GREY, linestyle=":", label="Plain mean")
    ax.legend(frameon=False)
    label_axes(ax, f"Cell size ({plan.length_unit})", f"Mean {grade_label(plan)}")


def neighbourhood_sweep(ax: Axes, rows: Sequence[dict[str, Any]], figure: str, label: str) -> None:
    for colour, size in zip(SERIES, dict.fromkeys(tuple(row["block_size"]) for row in rows), strict=False):
        points = np.array(
            [(row["max_samples"], row[figure]) for row in rows if tuple(row["block_size"]) == size],
            dtype=float,
        )
        ax.plot(*points.T, "o-", color=colour, markersize=3, label=" × ".join(f"{side:g}" for side in size))
    ax.legend(frameon=False, title="Block size", fontsize="small")
    label_axes(ax, "Most samples", label)
