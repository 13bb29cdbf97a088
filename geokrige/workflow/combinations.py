"""Deciding which kind of run the options ask for, and rejecting options that conflict."""

from __future__ import annotations

from typing import Any, Literal

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.kriging.calibration import wants_calibration
from geokrige.workflow.settings import (
    Cokriging,
    FurtherLayers,
    Indicating,
    Limiting,
    LocalAnisotropySettings,
    MeanSettings,
    Reading,
    Scoring,
    Settings,
    Stacking,
    Transforming,
    Uncertainty,
)


def kind_of_run(settings: Settings, value: Any) -> Literal["single", "stack", "classes"]:
    stacking, indicating = settings[Stacking], settings[Indicating]
    is_stack = stacking.by is not None or (isinstance(value, list | tuple) and len(value) > 1)
    wants_calibration(settings[Uncertainty].variance)
    if stacking.by is None:
        stacking.refuse(f"it goes with {option('by')}", "date_order", "period")
        if not is_stack and not indicating.given:
            stacking.refuse(f"it goes with {option('by')}, or with several columns", "fit_each")
    if is_stack:
        for group in (
            Cokriging,
            Indicating,
            LocalAnisotropySettings,
            *[Scoring] * (settings.command == "validate"),
        ):
            settings[group].refuse("it does not go with several bands. Make a run for each band")
        return "stack"
    if indicating.given:
        reason = f"it does not go with {option(next(iter(indicating.given)), True)}"
        settings[Cokriging].refuse(reason)
        settings[LocalAnisotropySettings].refuse(reason)
        settings[MeanSettings].refuse(reason, "mean", "prior")
    if indicating.classes:
        for group in (Transforming, Uncertainty, Limiting, FurtherLayers):
            settings[group].refuse(reason)
        settings[Reading].refuse(reason, "error", "substitute")
        indicating.refuse(reason, "indicator")
        return "classes"
    if indicating.indicator and not settings[Scoring].given:
        raise GeokrigeError(f"{option('indicator', True)} needs at least one {option('thresholds')}.")
    return "single"


def only_value(value: Any) -> Any:
    """Unwrap a list that holds only one column name."""
    return next(iter(value), None) if isinstance(value, list | tuple) and len(value) <= 1 else value
