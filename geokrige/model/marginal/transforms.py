"""Transforms that make skewed values more nearly Gaussian before they are kriged."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.base.notices import option
from geokrige.engine.quadrature import Polyline, polyline

# Below power 0 the back-transformed field has no mean.
_BOX_COX_POWERS = np.linspace(0.0, 2.0, 41)
#: Give this instead of a transform to let the fit choose one.
AUTO = "auto"


@dataclass(frozen=True)
class Transform:
    """The base class of all transforms. By itself it leaves the values unchanged.

    A transform makes skewed values more nearly Gaussian before kriging. The transformed values are called
    scores. Usually you give only its name, as in `transform="log"`.

    Attributes:
        name: The name that `transform=` accepts.
    """

    name: ClassVar[str] = "none"

    def cannot_take(self, values: Floats) -> Flags:
        """Return True for each of the `values` that cannot be transformed, such as 0 for a logarithm."""
        return np.zeros(len(values), dtype=bool)

    def fitted(self, values: Floats) -> Transform:
        """Return the transform with its parameters, such as a Box-Cox power, fitted to `values`."""
        return self

    def forward(self, values: Floats) -> Floats:
        """Transform `values` in the original units, and return their scores."""
        return values

    def inverse(self, scores: Floats) -> Floats:
        """Back-transform `scores`, and return values in the original units. Bias is not corrected."""
        return scores

    def highest_score(self, values: Floats) -> Floats:
        """Return the highest score that back-transforms to at most each of the `values`.

        The result is infinite for a value outside the range of the back-transform.
        """
        return self.forward(values)

    def slope(self, values: Floats, step: Floats) -> Floats:
        """Return the derivative of `forward` at `values`. If it is not smooth, average over ± `step`."""
        return np.ones_like(values)


@dataclass(frozen=True)
class BoxCox(Transform):
    """The Box-Cox transform, (value^power − 1) / power. Use it for skewed values that are not negative.

    A power of 0 gives the logarithm. If you give no power, geokrige tries powers in steps of 0.05 and chooses
    the one that makes the values most nearly Gaussian. Values of zero are allowed only if you give a power
    above 0.

    Attributes:
        power: From 0 to 2, or None to let the data decide.
    """

    power: float | None = None
    name = "boxcox"

    def __post_init__(self) -> None:
        if self.power is not None:
            object.__setattr__(self, "power", require_number("The Box-Cox power", self.power, least=0))
            if self.power > 2:
                raise GeokrigeError(f"The Box-Cox power must be from 0 to 2, not {self.power:g}.")

    def cannot_take(self, values: Floats) -> Flags:
        return values < 0 if self.power else values <= 0

    def fitted(self, values: Floats) -> Transform:
        if self.power is not None:
            return self
        # When the geometric mean is 1, the Jacobian term vanishes. The power with the smallest variance then
        # has the highest likelihood.
        ordered = np.sort(values)
        relative = ordered / np.exp(np.log(ordered).mean())
        with np.errstate(over="ignore", invalid="ignore"):
            spreads = [special.boxcox(relative, power).var() for power in _BOX_COX_POWERS]
        return BoxCox(round(float(_BOX_COX_POWERS[np.nanargmin(spreads)]), 2))

    def forward(self, values: Floats) -> Floats:
        return special.boxcox(values, self.power)

    def inverse(self, scores: Floats) -> Floats:
        if not self.power:
            return np.exp(scores)
        return np.maximum(self.power * scores + 1.0, 0.0) ** (1.0 / self.power)

    def highest_score(self, values: Floats) -> Floats:
        return np.where(values >= 0, self.forward(np.maximum(values, 0.0)), -np.inf)

    def slope(self, values: Floats, step: Floats) -> Floats:
        return values ** ((self.power or 0.0) - 1.0)


@dataclass(frozen=True)
class Log(BoxCox):
    """The natural logarithm."""

    power: float = field(default=0.0, init=False, repr=False)
    name = "log"


@dataclass(frozen=True)
class NormalScore(Transform):
    """Each value's rank, as a standard normal quantile. Results stay within the range of the samples."""

    ordered: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    scores: Floats = field(default_factory=lambda: np.empty(0), compare=False, repr=False)
    name = "normal-score"

    def fitted(self, values: Floats) -> Transform:
        return NormalScore(np.sort(values), special.ndtri((np.arange(len(values)) + 0.5) / len(values)))

    def forward(self, values: Floats) -> Floats:
        # Equal values get the score of their middle rank. For samples, `despiked_scores` breaks such ties.
        distinct, first, counts = np.unique(self.ordered, return_index=True, return_counts=True)
        return np.interp(values, distinct, special.ndtri((first + counts / 2) / len(self.ordered)))

    def inverse(self, scores: Floats) -> Floats:
        return np.interp(scores, self.scores, self.ordered)

    @cached_property
    def line(self) -> Polyline:
        """`inverse`, for the engine."""
        return polyline(self.scores, self.ordered)

    def highest_score(self, values: Floats) -> Floats:
        scores = np.interp(values, self.ordered, self.scores, left=-np.inf)
        return np.where(values >= self.ordered[-1], np.inf, scores)

    def slope(self, values: Floats, step: Floats) -> Floats:
        return (self.forward(values + step) - self.forward(values - step)) / np.where(step > 0, 2 * step, 1)


TRANSFORMS: dict[str, type[Transform]] = {kind.name: kind for kind in (Transform, Log, BoxCox, NormalScore)}


def means_auto(transform: object) -> bool:
    return isinstance(transform, str) and transform == AUTO


def as_transform(transform: object) -> Transform:
    """The transform that a name, an object or None stands for."""
    if isinstance(transform, Transform):
        return transform
    name = "none" if transform is None else transform
    if not isinstance(name, str) or name not in TRANSFORMS:
        raise GeokrigeError(
            f"There is no transform {transform!r}. Choose from {', '.join(TRANSFORMS)}, or {AUTO} in a fit."
        )
    return TRANSFORMS[name]()


def with_power(transform: str | Transform | None, boxcox_power: float | None) -> str | Transform | None:
    """Combine the two keywords that choose a transform."""
    if boxcox_power is None:
        return transform
    if means_auto(transform) or as_transform(transform) != BoxCox():
        raise GeokrigeError(
            f"Leave out {option('boxcox_power')}: it goes with {option('transform', 'boxcox')}."
        )
    return BoxCox(boxcox_power)


def describe_transform(transform: Transform) -> dict[str, object]:
    """The keys that record a transform in a model file or a summary."""
    if type(transform) is BoxCox and transform.power is not None:
        return {"transform": transform.name, "boxcox_power": transform.power}
    return {"transform": transform.name}


def fitted_transform(
    transform: Transform, values: Floats, name: str, named_rows: Callable[[Flags], str]
) -> Transform:
    """Fit the transform to the values. If some cannot be transformed, raise an error that names the rows."""
    if (wrong := transform.cannot_take(values)).any():
        raise GeokrigeError(
            f"The {transform.name} transform needs values above zero, but {name!r} is zero or negative in "
            f"{named_rows(wrong)}. Use {option('transform', AUTO)} or {option('transform', 'normal-score')}, "
            f"or {option('nodata', 0)} if zero means no data."
        )
    return transform.fitted(values)
