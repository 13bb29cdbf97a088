"""A model as a scikit-gstat Variogram with exactly the same curve."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.data.samples import Samples, on_a_plane, require_samples
from geokrige.model.covariance.matern import matern_scale
from geokrige.model.marginal.transforms import Transform, fitted_transform

#: The families that both packages have, with the name of their shape parameter.
SKGSTAT_SHAPES = {
    **dict.fromkeys(("spherical", "exponential", "gaussian", "cubic"), ()),
    "stable": ("exponent",),
    "matern": ("smoothness",),
}

# A Variogram holds every pair of its samples.
_MOST_SAMPLES = 5000


class Term(NamedTuple):
    """An isotropic structure."""

    kind: str
    length: float
    partial_sill: float
    shape: Mapping[str, float]


def range_ratio(kind: str, shape: Mapping[str, float]) -> float:
    """geokrige's practical range divided by scikit-gstat's effective range."""
    if kind == "matern":
        return matern_scale(shape["smoothness"]) / (4 * math.sqrt(shape["smoothness"]))
    return math.sqrt(3) / 2 if kind == "gaussian" else 1.0


def skgstat_variogram(
    samples: Samples, nugget: float, terms: Sequence[Term], crs: str | None, transform: Transform | None
) -> Any:
    terms = terms or [Term("spherical", 1.0, 0.0, {})]
    for term in terms:
        if term.kind not in SKGSTAT_SHAPES:
            raise GeokrigeError(f"scikit-gstat has no {term.kind} model. Use {', '.join(SKGSTAT_SHAPES)}.")
    require_samples(samples, "A Variogram holds data, so to_skgstat")
    samples = on_a_plane(samples, "scikit-gstat")
    if crs and samples.crs is not None and not samples.space.is_named(crs):
        notify(
            "model-crs-differs",
            "The model was fitted in another CRS than that of the samples. Check that their units agree.",
        )
    coords, values = np.array(samples.coords), np.array(samples.values)
    if transform is not None:
        values = fitted_transform(transform, values, samples.name, samples.named_rows).forward(values)
    if len(samples) > _MOST_SAMPLES:
        notify(
            "pairs-sampled",
            f"The Variogram holds {_MOST_SAMPLES:,} random samples, since it keeps all their pairs.",
        )
        kept = np.random.default_rng(0).choice(len(samples), _MOST_SAMPLES, replace=False)
        coords, values = coords[kept], values[kept]
    import skgstat

    numbers = [
        number
        for kind, length, sill, shape in terms
        for number in (length / range_ratio(kind, shape), sill, *shape.values())
    ]
    variogram = skgstat.Variogram(
        coords,
        values,
        model="+".join(term.kind for term in terms),
        use_nugget=True,
        fit_method="manual",
        fit_range=numbers[0],
        fit_sill=numbers[1],
        # It fits again from these whenever a setting such as n_lags changes.
        fit_nugget=nugget,
        fit_shape=next(iter(terms[0].shape.values()), None),
    )
    # Its manual fit takes the parameters of one structure only.
    variogram.cof = [*numbers, nugget]
    return variogram
