"""What every plot shares: an axis to draw on, colours, and labels that stay plain text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable


INK, GREY = "#1d2733", "#66727f"
#: These colours can be told apart with any kind of colour blindness.
BLUE, ORANGE, GREEN, PURPLE = SERIES = ("#20639b", "#d55e00", "#00876c", "#8e5aa8")
PALE_BLUE = "#8db4d6"

#: For text that holds a user's names, in which `$` must not start a formula.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}

# The share of values beyond each end of a colour scale. It stops one outlier from using up the whole scale.
_CLIPPED = 0.005


def axis_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def require_type(value: object, kind: type, source: str) -> None:
    """Raise an error unless the value is a `kind`. The message names the function that makes one."""
    if not isinstance(value, kind):
        raise GeokrigeError(f"This plot takes {kind.__name__}, not {type(value).__name__}. See {source}.")


def label_axes(ax: Axes, x: str, y: str) -> None:
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    _write_ticks_in_full(ax)


def _write_ticks_in_full(ax: Axes) -> None:
    from matplotlib.ticker import ScalarFormatter

    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_powerlimits((-5, 8))


def colour_limits(values: Floats, *, centred: bool = False) -> tuple[float, float]:
    """Return the ends of a colour scale. With `centred`, they are equally far from zero."""
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0, 1.0
    if centred:
        reach = float(np.quantile(np.abs(known), 1 - 4 * _CLIPPED, method="higher")) or 1.0
        return -reach, reach
    low, high = (
        np.quantile(known, _CLIPPED, method="lower"),
        np.quantile(known, 1 - _CLIPPED, method="higher"),
    )
    return (float(low), float(high)) if low < high else (float(known.min()), float(known.max()))


def add_colour_bar(ax: Axes, artist: ScalarMappable, label: str) -> None:
    """Add a colour bar as tall as the axis. An end is pointed if some values lie beyond it."""
    from matplotlib.transforms import ScaledTranslation

    values: Floats = np.ma.compressed(np.ma.array(artist.get_array()))
    low, high = artist.get_clim()
    ends = ("neither", "min", "max", "both")[int((values < low).any()) + 2 * int((values > high).any())]
    # A fixed aspect ratio makes a map smaller than its space in the layout. An inset follows the map itself.
    gap = ScaledTranslation(0.1, 0, ax.figure.dpi_scale_trans)
    inset = ax.inset_axes((1, 0, 0.04, 1), transform=ax.transAxes + gap)
    bar = ax.figure.colorbar(artist, cax=inset, extend=ends)
    bar.set_label(label, **LITERAL)
    bar.ax.spines["outline"].set_visible(False)
    _write_ticks_in_full(bar.ax)


def corner_note(ax: Axes, text: str) -> None:
    """Add a small note above the axis, for a fact that the reader cannot see in the plot."""
    ax.annotate(
        text,
        (1, 1),
        xycoords="axes fraction",
        xytext=(0, 4),
        textcoords="offset points",
        ha="right",
        color=GREY,
        fontsize="small",
        **LITERAL,
    )
