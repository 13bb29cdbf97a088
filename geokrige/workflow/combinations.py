"""The options that have no meaning together. Every other pair works."""

from __future__ import annotations

from typing import Any, NamedTuple

from geokrige.base.errors import GeokrigeError, as_list
from geokrige.base.notices import option
from geokrige.kriging.calibration import wants_calibration
from geokrige.workflow.settings import Classifying, Indicating, Scoring, Settings, Stacking, Uncertainty


class Conflict(NamedTuple):
    option: str
    others: tuple[str, ...]
    reason: str


#: The manual's table is made from this one.
CONFLICTS = (
    Conflict(
        "classes",
        ("transform", "boxcox_power", "limits", "error", "substitute", "censored", "units"),
        "Classes are not measured on a scale",
    ),
    Conflict(
        "classes",
        ("variance", "standard_error", "quantiles", "thresholds", "observation_error", "indicator"),
        "The uncertainty of a class is the probability of each class",
    ),
    Conflict(
        "classes", ("mean", "prior"), "Each class has a share of its own, which one mean cannot describe"
    ),
    Conflict(
        "indicator", ("mean", "prior"), "A known mean describes the values, and not their probabilities"
    ),
)


def require_meaningful(settings: Settings, value: Any) -> None:
    given, stacking, has_several = settings.given, settings[Stacking], len(as_list(value)) > 1
    wants_calibration(settings[Uncertainty].variance)
    for name, others, reason in CONFLICTS:
        if name in given and (found := [option(other) for other in others if other in given]):
            raise GeokrigeError(
                f"{option(name, True)} does not go with {' and '.join(found)}. {reason}. "
                "Leave one of them out."
            )
    if settings[Classifying].classes and has_several:
        raise GeokrigeError(
            f"With {option('classes', True)}, each column has classes of its own, but a file has only one "
            "legend. Make a run for each column."
        )
    if stacking.by is None:
        stacking.refuse(f"it goes with {option('by')}", "date_order", "period")
        if not (has_several or settings[Classifying].classes or settings[Indicating].indicator):
            stacking.refuse(f"it goes with {option('by')}, or with several columns", "fit_each")
    if settings[Indicating].indicator and not settings[Scoring].given:
        raise GeokrigeError(f"{option('indicator', True)} needs at least one {option('thresholds')}.")
