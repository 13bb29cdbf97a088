"""Converting a fitted scikit-gstat Variogram to a model."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.model.covariance.model import Model, Structure
from geokrige.model.covariance.skgstat_export import SKGSTAT_SHAPES, range_ratio
from geokrige.model.covariance.structures import families

_NOT_SEMIVARIANCES = ("entropy", "minmax", "percentile")


def is_variogram(value: object) -> bool:
    """Whether this is a `skgstat.Variogram`. If it is, skgstat is already imported."""
    return "skgstat" in sys.modules and isinstance(value, sys.modules["skgstat"].Variogram)


def from_skgstat(variogram: Any) -> Model:
    """The model with the same curve as a fitted `skgstat.Variogram`."""
    settings = _checked_settings(variogram)
    kinds = settings["model"].split("+")
    unknown = GeokrigeError(
        f"The Variogram's model {settings['model']!r} has no exact equivalent in geokrige. Fit it with "
        f"{', '.join(SKGSTAT_SHAPES)} or a sum of them."
    )
    if any(kind not in SKGSTAT_SHAPES for kind in kinds):
        raise unknown
    numbers, structures = iter(map(float, variogram.cof)), []
    try:
        for kind in kinds:
            length, sill = next(numbers), next(numbers)
            family: Callable[..., Structure] = families()[kind]
            structure = family(sill, length, **{name: next(numbers) for name in SKGSTAT_SHAPES[kind]})
            structures.append(replace(structure, ranges=(length * range_ratio(kind, structure.shape),)))
        model = Model(next(numbers, 0.0), tuple(structures))
    except StopIteration:
        raise unknown from None
    except GeokrigeError as problem:
        raise GeokrigeError(
            f"The Variogram's parameters are not those of a valid model: {problem} "
            "Fit it with fit_method='trf', which keeps them in bounds."
        ) from None
    # Compare the curves, because a user's own function may have the same name as a family.
    lags = np.outer([structure.ranges[0] for structure in structures], [0.1, 0.5, 0.9]).ravel()
    ours = model.semivariance(lags)
    if not np.allclose(ours, variogram.fitted_model(lags), rtol=0, atol=1e-9 * model.total_sill):
        raise unknown
    if hasattr(variogram, "azimuth"):
        notify(
            "variogram-directional",
            "A DirectionalVariogram describes one direction, but its model is used here for all directions.",
        )
    if settings["estimator"] == "genton":
        notify(
            "variogram-genton",
            "scikit-gstat applies Genton's estimator to absolute differences, so the Variogram's sill and "
            "the kriging variance are about a third of what they should be. Fit it with "
            "estimator='cressie' or 'dowd'.",
        )
    return model


def _checked_settings(variogram: Any) -> dict[str, Any]:
    """Return the Variogram's settings. Refuse it unless it gives one variable's semivariance by distance.

    The distance must be Euclidean.
    """
    if variogram.cof is None and variogram.fit_method is None:
        raise GeokrigeError("The Variogram is not fitted. Call its fit(method='trf') first.")
    if variogram.is_cross_variogram:
        raise GeokrigeError(
            "The Variogram is a cross-variogram of two variables. Fit one to the kriged variable alone."
        )
    # Older releases have no such property.
    if getattr(variogram, "is_agg_variogram", False):
        raise GeokrigeError(
            "The Variogram aggregates several variables, so its sill is the sum of their variances. "
            "Fit one to the kriged variable alone."
        )
    try:
        settings: dict[str, Any] = variogram.describe()["params"]
    except IndexError:
        raise GeokrigeError(
            "The Variogram has too few parameters for its sum of models. A manual fit is repeated whenever "
            "a setting changes, and keeps the parameters of only one model. Set its fit_method to 'trf', "
            "or convert the model again."
        ) from None
    if settings["dist_func"] != "euclidean":
        raise GeokrigeError(
            f"The Variogram measures {settings['dist_func']} distances, but kriging uses Euclidean "
            "distances. Fit it to projected coordinates, with dist_func='euclidean'."
        )
    if settings["estimator"] in _NOT_SEMIVARIANCES:
        raise GeokrigeError(
            f"The Variogram's {settings['estimator']} estimator is not a semivariance, so its sill is not a "
            "variance. Fit it with estimator='matheron', 'cressie' or 'dowd'."
        )
    return settings
