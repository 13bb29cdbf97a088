"""Drawing a plot as SVG in the report's style. It uses neither pyplot nor the user's matplotlib settings."""

from __future__ import annotations

import io
import threading
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from geokrige.report.canvas import GREY, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLE: dict[str, Any] = {
    "font.size": 9.5,
    "font.sans-serif": ["Arial", "Liberation Sans", "Helvetica", "DejaVu Sans", "sans-serif"],
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": "#aab2bb",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#eceff2",
    "xtick.color": "#aab2bb",
    "ytick.color": "#aab2bb",
    "xtick.labelcolor": GREY,
    "ytick.labelcolor": GREY,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.fontsize": 8.5,
    # The browser draws the text, because it has fonts for scripts that matplotlib's fonts lack.
    "svg.fonttype": "none",
    # A fixed salt makes the same run give the same page.
    "svg.hashsalt": "geokrige",
}
# The resolution of the rasterised parts. It is enough for print and for high-resolution screens.
_DOTS_PER_INCH = 180
# matplotlib's settings belong to the whole process.
_style_lock = threading.Lock()


def as_svg(draw: Callable[[Axes], object], size: tuple[float, float]) -> bytes:
    """Call `draw` with an axis in a figure of `size` inches, and return the figure as SVG."""
    from matplotlib import style
    from matplotlib.figure import Figure

    picture = io.BytesIO()
    with _style_lock, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not support")
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(
            picture,
            format="svg",
            dpi=_DOTS_PER_INCH,
            bbox_inches="tight",
            pad_inches=0.04,
            metadata={"Date": None, "Creator": None},
        )
    return picture.getvalue()
