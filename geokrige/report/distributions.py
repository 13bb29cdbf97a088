"""Plots that are not maps: the histogram, and the distribution of the cross-validation errors."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.checks.intervals import Coverage
from geokrige.data.samples import Samples
from geokrige.kriging.validation.cross_validation import Z_95, Validation, coverage_of
from geokrige.report.canvas import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    PALE_BLUE,
    add_colour_bar,
    axis_or_new,
    corner_note,
    label_axes,
    require_type,
)
from geokrige.report.text import number_beside, percent, short_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More dots than this hide each other, so their density is drawn.
_MOST_DOTS = 5000
_MOST_BARS = 60
_Z_SHOWN = 5.0


def histogram(samples: Samples, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the distribution of the values, with their mean and median. Use it to find extremes.

    Args:
        samples: The `Samples`.
        label: The label of the x axis. Default: the name of the samples.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> ax = gk.plot.histogram(samples)
    """
    require_type(samples, Samples, "read_samples")
    ax, values = axis_or_new(ax), samples.values
    _bars(ax, *np.histogram(values, _bar_edges(values)))
    mean, median, spread = float(values.mean()), float(np.median(values)), float(values.std())
    ax.axvline(mean, color=ORANGE, linewidth=1.4, label=f"Mean {number_beside(mean, spread, 4)}")
    ax.axvline(
        median, color=INK, linewidth=1.2, linestyle="--", label=f"Median {number_beside(median, spread, 4)}"
    )
    ax.margins(y=0.18)
    ax.locator_params(axis="y", integer=True)
    ax.legend(loc="upper right" if mean <= sum(ax.get_xlim()) / 2 else "upper left", frameon=False)
    label_axes(ax, label or short_name(samples.name), "Samples")
    return ax


def _bar_edges(values: Floats) -> Floats:
    low, high = float(values.min()), float(values.max())
    if high - low <= 1e-12 * abs(high):
        return low + (abs(low) or 1.0) * np.array([-0.03, -0.01, 0.01, 0.03])
    count = min(math.ceil(1.5 * math.sqrt(len(values))), _MOST_BARS)
    if high - low < 1000 and (values == np.round(values)).all():
        # Use a whole-number width. If some bars covered two whole numbers and others three, the histogram
        # would show a pattern that is not in the data.
        width = math.ceil((high - low + 1) / count)
        return low - 0.5 + width * np.arange((high - low) // width + 2)
    return np.linspace(low, high, count + 1)


def _bars(ax: Axes, heights: Floats, edges: Floats) -> None:
    ax.bar(
        edges[:-1], heights, np.diff(edges), align="edge", color=PALE_BLUE, edgecolor="white", linewidth=0.5
    )


def observed_against_predicted(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw each sample against its prediction from the others. Good predictions lie near the line.

    Args:
        validation: The result of `cross_validate`.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> ax = gk.plot.observed_against_predicted(gk.cross_validate(kriging))
    """
    require_type(validation, Validation, "cross_validate")
    return draw_predictions(
        validation.prediction, validation.observed, validation.samples.name, axis_or_new(ax)
    )


def draw_predictions(predicted: Floats, observed: Floats, value: str, ax: Axes) -> Axes:
    known = np.isfinite(predicted)
    predicted, observed = predicted[known], observed[known]
    low, high = min(predicted.min(), observed.min()), max(predicted.max(), observed.max())
    margin = 0.04 * (high - low if high - low > 1e-12 * abs(high) else abs(high) or 1.0)
    limits = (low - margin, high + margin)
    if len(observed) > _MOST_DOTS:
        cells = ax.hexbin(
            predicted, observed, gridsize=60, extent=(*limits, *limits), bins="log", mincnt=1, linewidths=0.2
        )
        cells.set(cmap="viridis_r", rasterized=True)
        add_colour_bar(ax, cells, "Samples")
    else:
        is_crowded = len(observed) > 600
        size, alpha = (7, 0.35) if is_crowded else (18, 0.6)
        ax.scatter(predicted, observed, size, color=BLUE, alpha=alpha, linewidths=0, rasterized=is_crowded)
    ax.plot(limits, limits, color=INK, linewidth=1, label="Perfect prediction")
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.locator_params(nbins=6)
    ax.legend(loc="lower right", frameon=False)
    name = short_name(value, 28)
    label_axes(ax, f"Predicted {name}", f"Observed {name}")
    return ax


def standardized_errors(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw a histogram of the standardised errors. Use it to check the kriging variance.

    Each error is divided by its standard error. The bars should follow the normal curve, which is also drawn.

    Args:
        validation: The result of `cross_validate`.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> ax = gk.plot.standardized_errors(gk.cross_validate(kriging))
    """
    require_type(validation, Validation, "cross_validate")
    ax, scores = axis_or_new(ax), validation.standardized[np.isfinite(validation.standardized)]
    edges = np.linspace(-_Z_SHOWN, _Z_SHOWN, 26 if len(scores) < 1000 else 51)
    # The outermost bars include all values beyond them, because those errors matter most.
    counts, _ = np.histogram(scores.clip(-_Z_SHOWN, _Z_SHOWN), edges)
    inside = percent(validation.scores["coverage_95"], 1)
    ax.axvspan(-Z_95, Z_95, color=BLUE, alpha=0.07, linewidth=0, label=f"95% interval: contains {inside}")
    _bars(ax, counts / len(scores) / np.diff(edges), edges)
    z = np.linspace(-_Z_SHOWN, _Z_SHOWN, 201)
    ax.plot(z, np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi), color=ORANGE, label="Standard normal")
    if beyond := int((np.abs(scores) > _Z_SHOWN).sum()):
        corner_note(ax, f"The end bars include {beyond:,} beyond ±{_Z_SHOWN:g}")
    ax.margins(x=0.01, y=0.25)
    ax.legend(loc="upper left", frameon=False)
    label_axes(ax, "Standardised error", "Density")
    return ax


def reliability(validation: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw how often the prediction intervals contain the hidden samples. Use it to check the variance.

    Args:
        validation: The result of `cross_validate`.
        ax: The matplotlib axis to draw on. Default: a new figure.

    Returns:
        The axis.

    Examples:
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> ax = gk.plot.reliability(gk.cross_validate(kriging))
    """
    require_type(validation, Validation, "cross_validate")
    return draw_reliability(coverage_of([validation]), axis_or_new(ax))


def draw_reliability(coverage: Coverage, ax: Axes) -> Axes:
    shares = np.linspace(0, 1, 21)[:-1]
    groups = {"All samples": (np.full(len(coverage.fifths), True), INK)}
    if coverage.has_levels:
        groups |= {
            "Lowest fifth": (coverage.fifths == 0, BLUE),
            "Highest fifth": (coverage.fifths == 4, ORANGE),
        }
    ax.plot([0, 100], [0, 100], color=GREY, linewidth=1, linestyle=":")
    for name, (chosen, colour) in groups.items():
        if chosen.any():
            held = np.searchsorted(np.sort(coverage.needed[chosen]), shares, side="right") / chosen.sum()
            ax.plot(
                100 * shares, 100 * held, color=colour, linewidth=1.6, marker="o", markersize=2.5, label=name
            )
    ax.set(xlim=(0, 100), ylim=(0, 102), aspect="equal")
    ax.legend(loc="lower right", frameon=False)
    label_axes(ax, "Stated interval (%)", "Samples inside it (%)")
    return ax
