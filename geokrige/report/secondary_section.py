"""The part of a report that shows the secondary variables, and whether they helped."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import silenced
from geokrige.data.samples import Samples
from geokrige.data.shared_places import shared_places
from geokrige.kriging.validation.cross_validation import Validation
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.report.page import Chart, Page
from geokrige.report.text import number, short_name
from geokrige.report.variogram_plots import cross_plot, model_curve, variogram
from geokrige.report.variogram_section import PAIRS
from geokrige.variogram.cross import FEWEST_SHARED, cross_variogram
from geokrige.variogram.empirical import empirical_variogram
from geokrige.variogram.model_lags import reach_of
from geokrige.variogram.pair_sampling import diagonal

# A gain or a loss below this share of the RMSE is reported as little difference.
_SAME = 0.02


def gain_in_words(validation: Validation) -> str:
    """Say whether the secondary variables helped. The text is empty if there are none."""
    if "kriging_alone" not in validation.baselines:
        return ""
    alone, rmse = validation.baselines["kriging_alone"]["rmse"], validation.scores["rmse"]
    if rmse < (1 - _SAME) * alone:
        text = f"The secondary variables helped: they lower the error from {number(alone)} to {number(rmse)}."
    else:
        verb = "made the predictions worse" if rmse > (1 + _SAME) * alone else "made little difference"
        text = (
            f"In cross-validation, the secondary variables {verb}: the error is {number(rmse)} with them, "
            f"and {number(alone)} without."
        )
    if at_target := validation.baselines.get("secondary_at_target"):
        verb = "they helped" if at_target["rmse"] < (1 - _SAME) * alone else "they did not help"
        text += (
            f" Where they are measured at the target itself, {verb}: "
            f"the error is {number(at_target['rmse'])}."
        )
    return text


def add_secondaries(
    page: Page,
    residuals: Samples,
    secondaries: Sequence[Problem],
    model: Coregionalization,
    validation: Validation | None,
) -> None:
    page.paragraph(
        (validation and gain_in_words(validation)) or "Their benefit was not tested by cross-validation."
    )
    shared = [len(shared_places(residuals, one.samples)[0]) for one in secondaries]
    page.table(
        [
            "Variable",
            "Samples",
            f"At places of {short_name(residuals.name)}",
            "Transform",
            "Nugget",
            "Sill",
            "Correlation",
        ],
        [
            [
                one.samples.name,
                f"{len(one):,}",
                f"{shared[index - 1]:,}",
                one.transforms[0].name,
                number(model.marginal(index).nugget, 4),
                number(model.marginal(index).total_sill, 4),
                number(model.correlations[0, index], 2),
            ]
            for index, one in enumerate(secondaries, 1)
        ],
        note="The correlation is with the primary variable at the same place, according to the model.",
    )
    if len(residuals) >= FEWEST_SHARED:
        for index, one in enumerate(secondaries, 1):
            if len(one) >= FEWEST_SHARED:
                page.figures(
                    *_charts(residuals, one.detrended(), model, index, shared[index - 1] < FEWEST_SHARED)
                )


def _charts(
    first: Samples, second: Samples, model: Coregionalization, index: int, is_pseudo: bool
) -> list[Chart]:
    unit, name, reach = first.space.unit, short_name(second.name), reach_of(model, None, diagonal(first) / 3)
    sills, own = model.sills[:, 0, index], model.marginal(index)
    scales = np.sqrt([model.total_sill, own.total_sill])
    with silenced():
        direct = empirical_variogram(second, max_lag=reach, max_pairs=PAIRS)
        if is_pseudo:
            first, second = (
                one.with_values(one.values / scale)
                for one, scale in zip((first, second), scales, strict=True)
            )
        cross = cross_variogram(first, second, max_lag=reach, pseudo=is_pseudo)

    def curve(distances: Floats) -> Floats:
        parts = (Model(1.0), *(Model(0.0, (one,)) for one in unit_sills(model)))
        total = np.sum(
            [sill * model_curve(part, None, distances) for sill, part in zip(sills, parts, strict=True)],
            axis=0,
        )
        return np.asarray(1 + (total - sills.sum()) / scales.prod() if is_pseudo else total)

    if is_pseudo:
        title, label = "Pseudo cross-variogram", "Semivariance of standardised values"
        caption = (
            "The two variables share too few places for a "
            "cross-variogram. Values below 1 show a positive correlation."
        )
    else:
        title, label = "Cross-variogram", "Cross-semivariance"
        caption = (
            "It is computed from the places that have both variables. It is negative if one variable falls "
            "where the other rises."
        )
    error = float(second.error.mean())
    return [
        Chart(
            f"Variogram of {name}",
            lambda ax: variogram(direct, own, error=error, unit=unit, ax=ax),
            "Pairs in any direction.",
        ),
        Chart(f"{title} with {name}", lambda ax: cross_plot(cross, curve, label, unit, ax), caption),
    ]
