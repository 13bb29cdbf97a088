"""Exact conversions between our models and scikit-gstat's."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError, notify
from geokrige.model.model import Model
from geokrige.model.structures import KINDS, Structure, matern_scale

#: The families that both packages have, with the name of their shape parameter.
_SHAPE_NAMES = {
    **dict.fromkeys(("spherical", "exponential", "gaussian", "cubic"), ()),
    "stable": ("exponent",),
    "matern": ("smoothness",),
}
_NOT_SEMIVARIANCES = ("entropy", "minmax", "percentile")
# A Variogram holds every pair of its samples.
_MOST_SAMPLES = 5000


def is_variogram(value: object) -> bool:
    """Whoever has a Variogram has imported its package, so there is no need to."""
    return "skgstat" in sys.modules and isinstance(value, sys.modules["skgstat"].Variogram)


def _stretch(structure: Structure) -> float:
    """Our practical range over their effective range."""
    if structure.kind == "matern":
        smoothness = structure._shape["smoothness"]
        return matern_scale(smoothness) / (4 * math.sqrt(smoothness))
    return math.sqrt(3) / 2 if structure.kind == "gaussian" else 1.0


def from_skgstat(variogram: Any) -> Model:
    """The model with the same curve as a fitted `skgstat.Variogram`."""
    settings = _checked_settings(variogram)
    kinds = settings["model"].split("+")
    unknown = GeokrigeError(
        f"The Variogram's model {settings['model']!r} has no exact equal here. "
        f"Fit it with {', '.join(_SHAPE_NAMES)} or a sum of them."
    )
    if any(kind not in _SHAPE_NAMES for kind in kinds):
        raise unknown
    numbers, structures = iter(map(float, variogram.cof)), []
    try:
        for kind in kinds:
            length, sill = next(numbers), next(numbers)
            family: Callable[..., Structure] = KINDS[kind]
            structure = family(sill, length, **{name: next(numbers) for name in _SHAPE_NAMES[kind]})
            structures.append(replace(structure, ranges=(length * _stretch(structure),)))
        model = Model(next(numbers, 0.0), tuple(structures))
    except StopIteration:
        raise unknown from None
    except GeokrigeError as problem:
        raise GeokrigeError(
            f"The Variogram's parameters are not those of a valid model: {problem} "
            "Fit it with fit_method='trf', which keeps them in bounds."
        ) from None
    # A user's own function may bear a family's name.
    lags = np.outer([structure.ranges[0] for structure in structures], [0.1, 0.5, 0.9]).ravel()
    ours = model.semivariance(lags)
    if not np.allclose(ours, variogram.fitted_model(lags), rtol=0, atol=1e-9 * model.total_sill):
        raise unknown
    if hasattr(variogram, "azimuth"):
        notify("A DirectionalVariogram describes one direction, and is here taken to hold for all.")
    if settings["estimator"] == "genton":
        notify(
            "scikit-gstat gives Genton's estimator absolute differences, so the Variogram's sill and the "
            "kriging variance are about a third of what they should be. Fit it with estimator='cressie' "
            "or 'dowd'."
        )
    return model


def _checked_settings(variogram: Any) -> dict[str, Any]:
    """The Variogram's settings, unless its curve is not one variable's semivariance by Euclidean lag."""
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
            "The Variogram has too few parameters for its sum of models: a manual fit, which is repeated "
            "when a setting changes, keeps those of one. Set its fit_method to 'trf', or convert the "
            "model again."
        ) from None
    if settings["dist_func"] != "euclidean":
        raise GeokrigeError(
            f"The Variogram measures {settings['dist_func']} distances, and kriging Euclidean ones. "
            "Fit it to projected coordinates, with dist_func='euclidean'."
        )
    if settings["estimator"] in _NOT_SEMIVARIANCES:
        raise GeokrigeError(
            f"The Variogram's {settings['estimator']} estimator is not a semivariance, so its sill is not a "
            "variance. Fit it with estimator='matheron', 'cressie' or 'dowd'."
        )
    return settings


def _modelled_values(model: Model, samples: Any) -> Floats:
    """The samples' values on the scale that the model describes."""
    values = np.array(samples.values)
    if model.transform is None:
        return values
    if model.transform._needs_positive_values and values.min() <= 0:
        raise GeokrigeError(
            f"The model's {model.transform.name} transform needs values above 0, and the least is "
            f"{values.min():g}. Give the samples that it was fitted to."
        )
    return model.transform._fitted(values).forward(values)


def to_skgstat(model: Model, samples: Any) -> Any:
    """A `skgstat.Variogram` of the samples, with the same curve as the model."""
    structures = model.structures or (KINDS["spherical"](0.0, 1.0),)
    for structure in structures:
        if structure.kind not in _SHAPE_NAMES:
            raise GeokrigeError(f"scikit-gstat has no {structure.kind} model. Use {', '.join(_SHAPE_NAMES)}.")
        if len(set(structure.ranges)) > 1:
            raise GeokrigeError("scikit-gstat's models have one range each. Fit with anisotropy=False.")
    if not hasattr(samples, "coords"):
        raise GeokrigeError(f"A Variogram holds data, so give Samples; not {type(samples).__name__}.")
    if model.crs and samples.crs is not None and not samples.crs.equals(model.crs, ignore_axis_order=True):
        notify("The model was fitted in another CRS than the samples are in. Check that their units agree.")
    coords, values = np.array(samples.coords), _modelled_values(model, samples)
    if len(samples) > _MOST_SAMPLES:
        notify(f"The Variogram holds {_MOST_SAMPLES:,} random samples, since it keeps all their pairs.")
        kept = np.random.default_rng(0).choice(len(samples), _MOST_SAMPLES, replace=False)
        coords, values = coords[kept], values[kept]
    import skgstat

    numbers = [
        number
        for entry in structures
        for number in (
            entry.ranges[0] / _stretch(entry),
            entry.partial_sill,
            *entry._shape.values(),
        )
    ]
    variogram = skgstat.Variogram(
        coords,
        values,
        model="+".join(structure.kind for structure in structures),
        use_nugget=True,
        fit_method="manual",
        fit_range=numbers[0],
        fit_sill=numbers[1],
        # It fits again from these whenever a setting such as n_lags changes.
        fit_nugget=model.nugget,
        fit_shape=next(iter(structures[0]._shape.values()), None),
    )
    # Its manual fit takes the parameters of one structure only.
    variogram.cof = [*numbers, model.nugget]
    return variogram
