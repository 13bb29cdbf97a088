"""The options of a fit, checked against the problem."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.errors import GeokrigeError, require_count
from geokrige.base.notices import option
from geokrige.data.samples import Samples
from geokrige.fitting.parameters import ANGLES, ANISOTROPY, Key, parse_fixed
from geokrige.fitting.selection import (
    Choices,
)
from geokrige.model.covariance.local_anisotropy import usual_angles
from geokrige.model.covariance.structures import fitted_families, require_valid_family
from geokrige.model.problem import Problem

METHODS = ("auto", "penalized-reml", "reml", "ml", "least-squares")
MOST_STRUCTURES = 3

_DEFAULT_KINDS = ("exponential", "spherical", "matern")
# A smooth family can follow the bins closely and still make the kriging variance far too small. Least squares
# cannot detect that.
_LEAST_SQUARES_KINDS = ("spherical", "exponential")


class FitOptions(NamedTuple):
    #: It is never "auto".
    method: str
    #: Their `anisotropy` is still open, because it depends on the samples.
    choices: Choices
    anisotropy: bool | None
    #: Whether the values are indicators, which are far from Gaussian.
    of_indicators: bool = False

    def fixed_variances(self, name: str) -> list[float]:
        """The values above zero at which "nugget" or "partial_sill" is fixed."""
        return [size for (fixed, _), size in self.choices.fixed.items() if fixed == name and size]

    @property
    def fixes_a_variance(self) -> bool:
        return bool(self.fixed_variances("nugget") or self.fixed_variances("partial_sill"))


def fits_directions(samples: Samples, anisotropy: bool | None, fixed: Mapping[str, Any] | None) -> bool:
    """Whether the options ask for an anisotropic model."""
    return anisotropy in (True,) or any(
        name in ANISOTROPY for name, _ in parse_fixed(fixed, samples.dimension)
    )


def checked_options(
    problem: Problem,
    method: str = "auto",
    kind: str | Iterable[str] | None = None,
    structures: int | None = None,
    anisotropy: bool | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> FitOptions:
    samples = problem.samples
    if not isinstance(method, str) or method not in METHODS:
        raise GeokrigeError(f"{option('method')} must be one of {', '.join(METHODS)}, not {method!r}.")
    if anisotropy is not None and not isinstance(anisotropy, bool | np.bool_):
        raise GeokrigeError(
            f"anisotropy must be True, False or None, not {anisotropy!r}. None lets the fit choose."
        )
    method = "penalized-reml" if method == "auto" else method
    held = parse_fixed(fixed, samples.dimension)
    if problem.local_anisotropy:
        # It sets the orientation, so only the ranges are fitted.
        usual = usual_angles(problem.local_anisotropy.directions(problem.points))
        held = {(name, None): angle for name, angle in zip(ANGLES, usual, strict=False)} | held
    kinds = _checked_kinds(kind, method, held)
    for family in (fitted_families()[name] for name in kinds):
        starts = {name: bounds[1] for name, bounds in family.fit_bounds.items()}
        require_valid_family(family(1.0, 1.0, **starts), problem.dimension)
    counts = _structure_counts(structures, held, may_be_flat=kind is None and not anisotropy)
    if any(name in ANISOTROPY for name, _ in held):
        if anisotropy is not None and not anisotropy:
            raise GeokrigeError(
                "An isotropic model has no angle or ratio to fix. Allow anisotropy, or do not fix them."
            )
        anisotropy = True
    options = FitOptions(method, Choices(kinds, counts, (), held), anisotropy)
    _require_possible(problem, options)
    return options


def _require_possible(problem: Problem, options: FitOptions) -> None:
    if options.method == "least-squares" and (problem.secondaries or problem.local_anisotropy):
        subject = "A model of several variables" if problem.secondaries else "A local anisotropy"
        raise GeokrigeError(
            f"{subject} cannot be fitted by least squares. Leave out {option('method')}, or choose a "
            "likelihood method."
        )
    if problem.secondaries and options.fixes_a_variance:
        raise GeokrigeError(
            "With several variables, each sill is a matrix, so one number cannot fix it. Only a nugget of 0 "
            f"can be fixed. To set the sills, write a model file and give it as {option('model')}."
        )


def _checked_kinds(
    kind: str | Iterable[str] | None, method: str, held: Mapping[Key, float]
) -> tuple[str, ...]:
    known = fitted_families()
    if kind is None:
        implied = [
            kind for kind, family in known.items() if any(name in family.fit_bounds for name, _ in held)
        ]
        return tuple(implied) or (_LEAST_SQUARES_KINDS if method == "least-squares" else _DEFAULT_KINDS)
    names = list(kind) if isinstance(kind, Iterable) and not isinstance(kind, str) else [kind]
    if not names or any(not isinstance(name, str) or name not in known for name in names):
        raise GeokrigeError(
            f"{option('kind')} must be one or more of {', '.join(known)}, not {kind!r}. A model without a "
            f"sill cannot be fitted. To use one, give it with {option('model')}."
        )
    return tuple(family for family in known if family in names)


def _structure_counts(structures: int | None, held: Mapping[Key, float], *, may_be_flat: bool) -> range:
    named = max((1 + (index or 0) for name, index in held if name != "nugget"), default=0)
    if structures is None:
        return range(max(named, 0 if may_be_flat and not held else 1), max(named, 2) + 1)
    count = require_count(option("structures"), structures, most=MOST_STRUCTURES)
    if named > count:
        raise GeokrigeError(
            f"A parameter of structure {named} is fixed, but the number of structures is {count}. Ask for "
            "more structures, or do not fix that parameter."
        )
    return range(count, count + 1)
