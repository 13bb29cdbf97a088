"""A variogram model in plain words, and as tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from geokrige.fitting.model_fit import FitResult
from geokrige.fitting.model_posterior import named_parameters
from geokrige.model.covariance.model import Model, Structure
from geokrige.report.page import Page
from geokrige.report.text import MISSING, number, percent, with_unit

_FAMILY_NAMES = {"matern": "Matérn", "gaussian": "Gaussian"}
_COMPASS = (
    "north–south",
    "north-east to south-west",
    "east–west",
    "north-west to south-east",
)
_MOST_RANKED = 10


def model_in_words(model: Model, unit: str, extent: float) -> str:
    """Describe the model in plain words. `extent` is the distance across the samples."""
    main = model.main_structure
    if main is None:
        return "The model is a pure nugget: near samples are no more alike than far ones."
    families = " plus ".join(_family(structure) for structure in model.structures)
    if model.drift_degree >= 0:
        return (
            f"The model is {families}, without a sill: the differences between values keep growing with "
            "distance."
        )
    longest, shortest = (f"{_rounded(pick(main.ranges))} {unit or 'units'}" for pick in (max, min))
    if max(main.ranges) > extent:
        reach = "values are related across the whole sampled area"
        if longest != shortest:
            reach += f", {max(main.ranges) / min(main.ranges):.1f} times as far {_bearing(main)} as across"
    elif longest != shortest:
        reach = f"values are related up to about {longest} apart {_bearing(main)}, and {shortest} across"
    else:
        reach = f"values are related up to about {longest} apart, equally in all directions"
    scope = "in its main part, " if len(model.structures) > 1 else ""
    share = model.nugget / model.total_sill if model.total_sill else 0.0
    # A sill that the samples never reach does not measure their variation.
    if share < 0.005 or max(main.ranges) > extent:
        return f"The model is {families}: {scope}{reach}."
    return (
        f"The model is {families}: {scope}{reach}. The nugget is {percent(share)} of the total variance. It "
        "is the variation over distances that are too short to map."
    )


def _rounded(length: float) -> str:
    return number(float(f"{length:.2g}"), 2)


def _bearing(structure: Structure) -> str:
    if len(structure.ranges) == 3:
        return "along its longest axis"
    azimuth = (*structure.angles, 0.0)[0] + (90 if structure.ranges[1] > structure.ranges[0] else 0)
    return f"{_COMPASS[round(azimuth / 45) % 4]} (azimuth {round(azimuth) % 180}°)"


def _family(structure: Structure) -> str:
    return _FAMILY_NAMES.get(structure.kind, structure.kind)


def _name(structure: Structure) -> str:
    shape = "".join(f", {name} {number(value, 2)}" for name, value in structure.shape.items())
    return _family(structure).capitalize() + shape


def _ranges(structure: Structure) -> str:
    return " × ".join(number(length) for length in structure.ranges)


def _angles(structure: Structure) -> str:
    if len(structure.ranges) == 1:
        return MISSING
    return ", ".join(f"{round(angle)}°" for angle in structure.angles or (0,)).replace("-", "−")


def _angles_header(dimension: int) -> str:
    return "Azimuth" if dimension == 2 else "Azimuth, dip, rake"


def add_model_table(page: Page, model: Model, unit: str, dimension: int) -> None:
    def sill(variance: float) -> list[str]:
        has_sill = model.drift_degree < 0 and model.total_sill > 0
        return [number(variance, 4), percent(variance / model.total_sill) if has_sill else MISSING]

    page.table(
        ["Part", "Partial sill", "Share of the sill", with_unit("Range", unit), _angles_header(dimension)],
        [
            ["Nugget", *sill(model.nugget), MISSING, MISSING],
            *(
                [_name(part), *sill(part.partial_sill), _ranges(part), _angles(part)]
                for part in model.structures
            ),
        ],
        title="The model",
        note="Ranges are practical ranges. The first lies along the azimuth, and need not be the longest. "
        "Azimuths run clockwise from north." + " A negative dip is downward." * (dimension == 3),
    )


def add_ranking_table(page: Page, fit: FitResult, unit: str) -> None:
    best = fit.ranking[0]
    has_likelihood = best.log_likelihood is not None
    is_overruled = any(entry.remark for entry in fit.ranking)
    rows = [
        [
            place,
            "\n+\N{NO-BREAK SPACE}".join(map(_name, entry.model.structures)) or "Nugget only",
            "\n".join(map(_ranges, entry.model.structures)) or MISSING,
            "\n".join(map(_angles, entry.model.structures)) or MISSING,
            entry.parameters,
            *(
                [MISSING if entry.left_out_error is None else percent(entry.left_out_error, 1)]
                if is_overruled
                else []
            ),
            *([f"{entry.log_likelihood:,.1f}".replace("-", "−")] if has_likelihood else []),
            "chosen"
            if entry is best
            else f"{entry.criterion - best.criterion:+,.1f}".replace("-", "−")
            + (" *" if entry.remark else ""),
        ]
        for place, entry in enumerate(fit.ranking[:_MOST_RANKED], 1)
    ]
    note = (
        "The criterion penalises both a poor fit and a large number of parameters. The table shows its "
        "difference from that of the chosen model. Lower is better."
    )
    if has_likelihood:
        note += " A candidate within about 2 of the chosen one is supported by the data equally well."
    if len(fit.ranking) > _MOST_RANKED:
        note += f" These are the best {_MOST_RANKED} of {len(fit.ranking)}."
    if remarks := sorted({entry.remark for entry in fit.ranking[1:_MOST_RANKED] if entry.remark}):
        note += (
            f" * marks those {'; or '.join(remarks)}. The left-out error is the cross-validation error, as "
            "a percentage of the error of the plain mean."
        )
    page.table(
        [
            "Rank",
            "Candidate",
            with_unit("Range", unit),
            _angles_header(fit.residuals.dimension),
            "Parameters",
            *(["Left-out error"] if is_overruled else []),
            *(["Log-likelihood"] if has_likelihood else []),
            "Criterion",
        ],
        rows,
        title="The candidates that were compared",
        note=note,
        text_columns=(0, 1),
        marked=(0,),
    )


def add_intervals_table(page: Page, intervals: Mapping[str, Sequence[float]], model: Model) -> None:
    if intervals:
        fitted = named_parameters(model)
        page.table(
            ["Parameter", "Fitted", "From", "To"],
            [
                [name.replace("_", " ").capitalize(), number(fitted[name]), *map(number, ends)]
                for name, ends in intervals.items()
            ],
            title="How certain the model is",
            note="These are 95% intervals. They assume that the form of the model is right.",
        )
