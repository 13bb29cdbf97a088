"""Exact conversions between our models and scikit-gstat's."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from geokrige.errors import GeokrigeError, notify
from geokrige.model.model import Model
from geokrige.model.structures import KINDS, Structure, matern_scale

#: The families that both packages have, with the name of their shape parameter.
_SHAPE_NAMES = {
    **dict.fromkeys(("spherical", "exponential", "gaussian", "cubic"), ()),
    "stable": ("exponent",),
    "matern": ("smoothness",),
}
# A Variogram holds every pair of its samples.
_MOST_SAMPLES = 5000


def is_variogram(value: object) -> bool:
    """Whoever has a Variogram has imported its package, so there is no need to."""
    return "skgstat" in sys.modules and isinstance(value, sys.modules["skgstat"].Variogram)


def _stretch(structure: Structure) -> float:
    """Our practical range over their effective range."""
    if structure.kind == "matern":
        smoothness = structure.shape_parameters["smoothness"]
        return matern_scale(smoothness) / (4 * math.sqrt(smoothness))
    return math.sqrt(3) / 2 if structure.kind == "gaussian" else 1.0


def from_skgstat(variogram: Any) -> Model:
    settings = variogram.describe()["params"]
    kinds = settings["model"].split("+")
    if settings["dist_func"] != "euclidean":
        raise GeokrigeError(
            f"The Variogram measures {settings['dist_func']} distances, and kriging Euclidean ones. "
            "Fit it to projected coordinates, with dist_func='euclidean'."
        )
    unknown = GeokrigeError(
        f"The Variogram's model {settings['model']!r} has no exact equal here. "
        f"Fit it with {', '.join(_SHAPE_NAMES)} or a sum of them."
    )
    if any(kind not in _SHAPE_NAMES for kind in kinds):
        raise unknown
    numbers, structures = iter(map(float, variogram.cof)), []
    for kind in kinds:
        length, sill = next(numbers), next(numbers)
        family: Callable[..., Structure] = KINDS[kind]
        structure = family(sill, length, **{name: next(numbers) for name in _SHAPE_NAMES[kind]})
        structures.append(replace(structure, ranges=(length * _stretch(structure),)))
    model = Model(next(numbers, 0.0), tuple(structures))
    # A user's own function may bear a family's name.
    lags = np.outer([structure.ranges[0] for structure in structures], [0.1, 0.5, 0.9]).ravel()
    ours = model.semivariance(np.outer(lags, [1, 0]))
    if not np.allclose(ours, variogram.fitted_model(lags), rtol=0, atol=1e-9 * model.total_sill):
        raise unknown
    if hasattr(variogram, "azimuth"):
        notify("A DirectionalVariogram describes one direction, and is here taken to hold for all.")
    return model


def to_skgstat(model: Model, samples: Any) -> Any:
    structures = model.structures or (KINDS["spherical"](0.0, 1.0),)
    for structure in structures:
        if structure.kind not in _SHAPE_NAMES:
            raise GeokrigeError(f"scikit-gstat has no {structure.kind} model. Use {', '.join(_SHAPE_NAMES)}.")
        if len(set(structure.ranges)) > 1:
            raise GeokrigeError("scikit-gstat's models have one range each. Fit with anisotropy=False.")
    if not hasattr(samples, "coords"):
        raise GeokrigeError(f"A Variogram holds data, so give Samples; not {type(samples).__name__}.")
    if len(samples) > _MOST_SAMPLES:
        notify(f"The Variogram holds {_MOST_SAMPLES:,} random samples, since it keeps all their pairs.")
        samples = samples.subset(np.random.default_rng(0).choice(len(samples), _MOST_SAMPLES, replace=False))
    import skgstat

    numbers = [
        number
        for entry in structures
        for number in (
            entry.ranges[0] / _stretch(entry),
            entry.partial_sill,
            *entry.shape_parameters.values(),
        )
    ]
    variogram = skgstat.Variogram(
        np.array(samples.coords),
        np.array(samples.values),
        model="+".join(structure.kind for structure in structures),
        use_nugget=True,
        fit_method="manual",
        fit_range=numbers[0],
        fit_sill=numbers[1],
    )
    # Its manual fit takes the parameters of one structure only.
    variogram.cof = [*numbers, model.nugget]
    return variogram
