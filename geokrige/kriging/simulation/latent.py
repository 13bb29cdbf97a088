"""The Gaussian fields behind a map of classes. At each place, the class with the highest field wins."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.model.covariance.model import Model, Structure
from geokrige.model.covariance.structures import Matern, Stable

# Without this nugget, the systems of a smooth field would be singular. It adds 0.3% of the sill to the
# variogram of an indicator.
_LEAST_NUGGET = 1e-5
# The families to try, each with its own parameter and that parameter's minimum, start and maximum.
_FAMILIES: dict[Callable[..., Structure], tuple[str, float, float, float]] = {
    Matern: ("smoothness", 0.25, 1.25, 2.5),
    Stable: ("exponent", 0.5, 1.4, 1.9),
}
# The angle whose cosine is the correlation of the fields. An indicator's variogram is nearly linear in it.
_ANGLES = np.linspace(0, np.pi / 2, 7)
_DRAWS, _PAIRS, _LAGS = 40_000, 4096, 256


def latent_means(shares: Floats) -> Floats:
    """The means at which independent standard normal values are the highest with these probabilities."""
    nodes, weights = special.roots_hermitenorm(40)
    weights, means = weights / weights.sum(), np.zeros(len(shares))
    for _ in range(50 * (len(shares) > 1)):
        below = special.ndtr(nodes[:, None, None] + means[:, None] - means)
        below[:, range(len(means)), range(len(means))] = 1.0
        means += 0.7 * (special.ndtri(shares) - special.ndtri(weights @ below.prod(axis=2)))
    return means - means.mean()


def indicator_semivariances(means: Floats) -> Floats:
    """(classes, angles): each indicator's semivariance, at the correlations that `_ANGLES` stand for."""
    here, other = np.random.default_rng(0).standard_normal((2, _DRAWS, len(means)))
    first, counts = (here + means).argmax(axis=1), []
    for angle in _ANGLES:
        second = (np.cos(angle) * here + np.sin(angle) * other + means).argmax(axis=1)
        counts.append(np.bincount(np.array([first, second])[:, first != second].ravel(), None, len(means)))
    # The small slope keeps the curve of a very rare class rising.
    return (np.maximum.accumulate(counts).T + _ANGLES) / (2 * _DRAWS)


def latent_model(model: Model, semivariances: Floats, coords: Floats) -> Model:
    """The model of fields whose classes have the variogram of `model`. Its sill is 1.

    `semivariances` are a row of `indicator_semivariances`, or a sum of its rows. Each structure becomes a
    Matérn or a stable structure with the same anisotropy.
    """
    if model.drift_degree > 0:
        raise GeokrigeError(
            "A thin-plate model has no variogram that classes could have. Use another family."
        )
    structures = [one for one in model.structures if one.partial_sill]
    first, second = np.random.default_rng(0).integers(len(coords), size=(2, _PAIRS))
    lags, curve = (coords[first] - coords[second])[first != second], semivariances / semivariances[-1]
    if not structures or not len(lags):
        return Model(1.0)
    # Kriging does not depend on the scale of an indicator model, so its sill can be anything. But the mean
    # semivariance between all samples is their variance, which the shares of the classes give.
    variance = model.semivariance(lags).mean()
    nugget = max(1 - np.cos(np.interp(model.nugget / variance, curve, _ANGLES)), _LEAST_NUGGET)
    if nugget > 1 - _LEAST_NUGGET:
        return Model(1.0)
    extent = np.linalg.norm(lags, axis=1).max()
    reaches = [min(one.ranges[0], extent) if one.drift_degree < 0 else extent for one in structures]
    lags = lags[:_LAGS] * np.geomspace(min(reaches) / extent / 20, 1, _LAGS)[:, None]
    wanted = np.minimum(model.semivariance(lags) / variance, 1.0)

    def candidate(parameters: Floats, family: Callable[..., Structure]) -> Model:
        weights, stretches, shapes = np.reshape(parameters, (3, -1))
        sills, lengths = (1 - nugget) * special.softmax(weights), np.exp(stretches) * reaches
        name = _FAMILIES[family][0]
        return Model(
            nugget,
            tuple(
                family(sill, np.divide(one.ranges, one.ranges[0]) * length, one.angles, **{name: shape})
                for one, sill, length, shape in zip(structures, sills, lengths, shapes, strict=True)
            ),
        )

    def misfit(parameters: Floats, family: Callable[..., Structure]) -> Floats:
        angles = np.arccos(candidate(parameters, family).covariance(lags).clip(0, 1))
        # Short lags count more, because they decide how the borders look.
        return np.asarray((np.interp(angles, _ANGLES, curve) - wanted) / (wanted + 0.3))

    fits = []
    for family, (_, *bounds) in _FAMILIES.items():
        low, start, high = np.repeat([(-5, 0, 5), (-4, 0, 2), bounds], len(structures), axis=0).T
        fit = optimize.least_squares(misfit, start, bounds=(low, high), ftol=1e-4, max_nfev=30, args=[family])
        fits.append((fit.cost, candidate(fit.x, family)))
    return min(fits, key=lambda fit: fit[0])[1]
