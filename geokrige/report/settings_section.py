"""The settings of a run, from its summary, as names and values to read."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from geokrige.data.crs import crs_label
from geokrige.model.marginal.limits import Limits
from geokrige.report.text import number

# These are shown elsewhere on the page.
_TOLD_ELSEWHERE = {
    *("geokrige", "model", "fit", "notices", "notice_details"),
    *("count", "rmse", "mae", "bias", "msse", "crps", "coverage_95", "baselines"),
    *("coverage_by_level", "thresholds", "indicators", "classes", "accuracy", "brier", "confusion"),
}
_NAMES = {
    "value": "Column",
    "crs": "Working CRS",
    "on_sphere": "Distances on the sphere",
    "dimension": "Dimensions",
    "max_distance": "Greatest distance from a sample",
    "mean": "Known mean",
    "trend": "Degree of the trend",
    "boxcox_power": "Box-Cox power",
    "discretize": "Nodes in a block",
    "nodes": "Nodes in a target",
    "scheme": "Cross-validation",
    "statuses": "Targets by status",
}
# These are left out when they are 0, because there is then nothing to report.
_SILENT_AT_ZERO = {
    "samples_skipped",
    "samples_merged",
    "on_sphere",
    "trend",
    "observation_error",
    "negative_estimates",
}
_NO_LIMIT = {"min_samples": 1, "sectors": 1, "min_groups": 1}


def settings_in_words(summary: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield every entry that is set. Unknown entries are included, so that new options are recorded too."""
    for key, value in summary.items():
        name = _NAMES.get(key, key.replace("_", " ").capitalize())
        if key == "crs":
            yield name, crs_label(value) if value else "none: a local grid"
        elif key in _TOLD_ELSEWHERE or _is_unset(value) or (key in _SILENT_AT_ZERO and not value):
            continue
        elif key == "grid":
            yield name, _grid(value)
        elif key == "limits":
            yield name, str(Limits.parse(value))
        elif key == "search":
            yield name, _search(value)
        elif key == "outputs":
            yield name, "\n".join(f"{layer.replace('_', ' ')}: {path}" for layer, path in value.items())
        elif key in ("discretize", "block_size"):
            yield name, " × ".join(map(_words, value))
        else:
            yield name, _words(value)


def _is_unset(value: object) -> bool:
    return value is None or (isinstance(value, list | tuple | Mapping) and not value)


def _grid(grid: Mapping[str, Any]) -> str:
    a, b, _, d, e, _ = grid["transform"]
    size = f"{abs(complex(a, d)):.6g} × {abs(complex(b, e)):.6g}"
    turned = ", rotated" if b or d else ""
    return f"{grid['width']:,} × {grid['height']:,} cells of {size}{turned}; {crs_label(grid['crs'])}"


def _search(search: Mapping[str, Any]) -> str:
    rest = dict(search)
    most, ranges, angles = rest.pop("max_samples"), rest.pop("ranges"), rest.pop("angles")
    parts = ["all samples" if most == "all" else f"up to {most:,} nearest samples"]
    limits = {name: value for name, value in rest.items() if value != _NO_LIMIT.get(name)}
    if len(set(ranges)) > 1 and (most != "all" or limits):
        shape = " : ".join(number(length / ranges[0], 2) for length in ranges)
        turned = ", ".join(f"{round(angle)}°" for angle in angles or (0,)).replace("-", "−")
        parts.append(f"axes {shape}, at {turned}")
    return "; ".join([*parts, _words(limits)] if limits else parts)


def _words(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return f"{value:,.6g}" if abs(value) < 1e5 else number(value)
    if isinstance(value, Mapping):
        return "; ".join(
            f"{str(key).replace('_', ' ')}: {_words(entry)}"
            for key, entry in value.items()
            if not _is_unset(entry)
        )
    if isinstance(value, list | tuple):
        return ", ".join(
            f"({_words(item)})" if isinstance(item, list | tuple | Mapping) else _words(item)
            for item in value
        )
    return str(value)
