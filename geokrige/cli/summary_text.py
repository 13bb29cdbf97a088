"""Summaries as text for people, when --json is not given."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any


def aligned(rows: Sequence[Sequence[object]], *, text_column: int = 0) -> str:
    """Format a table. Numbers are aligned to the right, and the one text column to the left."""
    cells = [[f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(
            cell.ljust(width) if index == text_column else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)


def ranking_table(summary: dict[str, Any]) -> str:
    fit = summary["fit"]
    chosen = fit["ranking"][0]
    rows = [
        (
            f"{entry['criterion'] - chosen['criterion']:.1f}",
            entry["parameters"],
            entry["description"]
            + (
                f"; {entry['remark']}, with {entry['left_out_error'] / chosen['left_out_error'] - 1:.1%} "
                "more error"
                if entry["remark"]
                else ""
            ),
        )
        for entry in fit["ranking"]
    ]
    test, ends = fit["independence"], [(name, *pair) for name, pair in fit.get("intervals", {}).items()]
    return (
        f"Candidates by {fit['method']}, with the chosen one first. A model that is more than about 2 "
        "behind fits clearly "
        f"worse.\n{aligned([('Behind', 'Parameters', 'Model'), *rows], text_column=2)}\nThe first lag's "
        f"semivariance is {test['ratio']:.2g} of the variance (p = {test['p_value']:.2g} if independent)."
        + (f"\n95% intervals of the chosen model:\n{aligned([('', 'From', 'To'), *ends])}" if ends else "")
    )


def score_table(summary: dict[str, Any]) -> str:
    names = ("accuracy", "brier") if "classes" in summary else ("rmse", "mae", "bias")
    if "count" not in summary:
        return "\n\n".join(
            f"{band['name']}: {score_table({**summary, **band})}"
            for band in summary["bands"]
            if "rmse" in band
        )
    size = f" of side {summary['fold_size']:.4g}" if summary["fold_size"] else ""
    titles = (name.upper() if name in ("rmse", "mae") else name.capitalize() for name in names)
    rows = [
        ("", *titles),
        ("Cokriging" if summary.get("secondary") else "Kriging", *(summary[name] for name in names)),
    ]
    for method, scores in summary["baselines"].items():
        rows.append((method.replace("_", " ").capitalize(), *(scores[name] for name in names)))
    lines = [f"Cross-validation of {summary['count']:,} samples, {summary['scheme']}{size}.", aligned(rows)]
    if "classes" in summary:
        lines.append(
            "Accuracy is the share of classes that are right. A lower Brier score means better probabilities."
        )
    else:
        lines.append(
            f"95% intervals hold {summary['coverage_95']:.1%}. Mean squared standardised error "
            f"{summary['msse']:.3g} (ideally 1). CRPS {summary['crps']:.4g}."
        )
    if levels := summary.get("coverage_by_level"):
        shares = ", ".join(f"{level['coverage_90']:.0%}" for level in levels)
        lines.append(f"From the lowest fifth of the predictions to the highest, 90% intervals hold {shares}.")
    if scores := summary.get("thresholds"):
        header = [
            key.replace("brier_", "").replace("gaussian", "from the variance").replace("_", " ").capitalize()
            for key in scores[0]
        ]
        lines += [
            "Brier scores of the probabilities; lower is better.",
            aligned([header, *(list(one.values()) for one in scores)]),
        ]
    return "\n".join(lines)


def domain_table(summary: dict[str, Any]) -> str:
    if "variables" in summary:
        return "\n\n".join(f"{name}\n{domain_table(found)}" for name, found in summary["variables"].items())
    rows = [
        (name, f"{found['count']:,}", found["mean"], found["cv"] or "–", found["maximum"])
        for name, found in summary["domains"].items()
    ]
    return aligned([("Domain", "Composites", "Mean", "CV", "Maximum"), *rows])


def tonnage_table(summary: dict[str, Any]) -> str:
    """The tonnages of the whole block model, summed over all domains."""
    units, whole = (
        summary["units"]["grades"],
        [row for row in summary["resource"] if not row["pit"] and not row["domain"]],
    )
    header = [
        "Cutoff",
        "Tonnes",
        *(f"{name if len(units) > 1 else 'Grade'} ({unit})" for name, unit in units.items()),
    ]
    rows = [
        [row["cutoff"], f"{row['tonnes']:,.0f}", *(one["grade"] or "–" for one in row["grades"].values())]
        for row in whole
    ]
    if (passes := len(whole[0]["tonnes_by_pass"])) > 1:
        header += [f"Tonnes in pass {number + 1}" for number in range(passes)]
        for row, cells in zip(whole, rows, strict=True):
            cells += [f"{tonnes:,.0f}" for tonnes in row["tonnes_by_pass"]]
    if not any(row["class"] for row in whole):
        return aligned([header, *rows])
    return aligned(
        [
            ["Class", *header],
            *([row["class"] or "Total", *cells] for row, cells in zip(whole, rows, strict=True)),
        ]
    )
