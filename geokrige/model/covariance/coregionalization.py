"""The model of several variables, for cokriging."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option
from geokrige.base.phrases import quoted
from geokrige.engine.coupling import MOST_VARIABLES
from geokrige.model.covariance.model import Model, Structure, lag_vectors, scaled_distance
from geokrige.model.marginal.transforms import Transform, as_transform

# A matrix of correlations may have an eigenvalue this far below zero, from rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, init=False)
class Coregionalization(Model):
    """A linear model of coregionalisation: each structure, and the nugget, has a matrix of sills.

    Use it for cokriging. The first variable is the primary one. `nugget`, `structures` and the methods
    inherited from `Model` describe only that variable.

    Args:
        variables: The names of 2 to 8 variables.
        nugget: The matrix of the nugget. Samples of two variables at one place share its cross term.
        structures: Pairs of a structure and its matrix, such as `(Spherical(1, 500), [[4, 1], [1, 2]])`.
            The matrix multiplies the partial sill. Each must be symmetric and positive semi-definite.
        crs, residuals_of: See `Model`.
        transforms: The transform of each variable that the model was fitted to, if known.

    Examples:
        >>> sills = [[4.0, 1.0], [1.0, 2.0]]
        >>> model = gk.Coregionalization(["a", "b"], structures=[(gk.Spherical(1, 500), sills)])
        >>> model.marginal(1).total_sill
        2.0
    """

    variables: tuple[str, ...] = ()
    transforms: tuple[Transform, ...] | None = None
    _sills: tuple[float, ...] = field(default=(), repr=False)

    def __init__(
        self,
        variables: Sequence[str],
        nugget: ArrayLike | None = None,
        structures: Iterable[tuple[Structure, ArrayLike]] = (),
        *,
        crs: str | None = None,
        transforms: Sequence[str | Transform | None] | None = None,
        residuals_of: Sequence[str] = (),
    ) -> None:
        names = _checked_names(variables)
        sills, own = (
            [_checked_matrix(np.zeros((len(names),) * 2) if nugget is None else nugget, names, "the nugget")],
            [],
        )
        for number, pair in enumerate(structures, 1):
            if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[0], Structure)):
                raise GeokrigeError(
                    "Give each structure with its matrix, as in (Spherical(1, 500), [[4, 1], [1, 2]])."
                )
            if pair[0].drift_degree >= 0:
                raise GeokrigeError(f"Cokriging needs structures with a sill, and a {pair[0].kind} has none.")
            sills.append(pair[0].partial_sill * _checked_matrix(pair[1], names, f"structure {number}"))
            own.append(replace(pair[0], partial_sill=sills[-1][0, 0]))
        if not (totals := np.diag(np.sum(sills, axis=0))).all():
            raise GeokrigeError(
                f"The model gives {names[int(np.argmin(totals))]!r} no variance. Give it a sill."
            )
        if transforms is not None and len(transforms) != len(names):
            raise GeokrigeError(
                f"The model has {len(names)} variables, so it needs the same number of transforms."
            )
        fitted = None if transforms is None else tuple(map(as_transform, transforms))
        super().__init__(
            sills[0][0, 0],
            tuple(own),
            crs=crs,
            transform=fitted[0] if fitted else None,
            residuals_of=tuple(residuals_of),
        )
        vars(self).update(variables=names, transforms=fitted, _sills=tuple(np.ravel(sills).tolist()))

    @property
    def sills(self) -> Floats:
        """The matrices of sills: first that of the nugget, then that of each structure.

        The shape is (1 + structures, variables, variables).
        """
        return np.reshape(self._sills, (-1, len(self.variables), len(self.variables)))

    @property
    def correlations(self) -> Floats:
        """The correlations between the variables at the same place, with shape (variables, variables)."""
        total = self.sills.sum(axis=0)
        return total / np.sqrt(np.diag(total)) / np.sqrt(np.diag(total))[:, None]

    def marginal(self, variable: int | str = 0) -> Model:
        """Extract the model of one variable. Use it to krige or plot that variable alone.

        Args:
            variable: The name or the index of the variable. The default is the primary variable.

        Returns:
            A `Model`.
        """
        index = self._index(variable)
        nugget, *sills = self.sills[:, index, index]
        structures = (
            replace(one, partial_sill=sill) for one, sill in zip(self.structures, sills, strict=True)
        )
        transform = self.transforms[index] if self.transforms else None
        return Model(
            nugget, tuple(structures), crs=self.crs, transform=transform, residuals_of=self.residuals_of
        )

    def cross_covariance(self, first: int | str, second: int | str, lags: ArrayLike) -> Floats:
        """Compute the covariance between two variables.

        Args:
            first, second: The name or the index of each variable.
            lags: Distances or lag vectors, as for `semivariance`.

        Returns:
            The covariance at each lag.
        """
        vectors = lag_vectors(self, lags)
        nugget, *sills = self.sills[:, self._index(first), self._index(second)]
        total = np.where(np.any(vectors != 0, axis=-1), 0.0, nugget)
        for structure, sill in zip(self.structures, sills, strict=True):
            total += sill * structure.correlation(scaled_distance(structure, vectors))
        return total

    def cross_semivariance(self, first: int | str, second: int | str, lags: ArrayLike) -> Floats:
        """Compute the model's cross-variogram of two variables. Compare it with `cross_variogram`.

        Args:
            first, second: The name or the index of each variable.
            lags: Distances or lag vectors, as for `semivariance`.

        Returns:
            The cross-semivariance at each lag.
        """
        return self.cross_covariance(first, second, 0.0) - self.cross_covariance(first, second, lags)

    def _index(self, variable: int | str) -> int:
        if variable in self.variables:
            return self.variables.index(variable)
        if variable in range(len(self.variables)):
            return int(variable)
        raise GeokrigeError(f"The model has the variables {quoted(self.variables)}, but not {variable!r}.")

    def __add__(self, other: Model | Structure) -> Model:
        raise GeokrigeError(
            "Nothing can be added to a Coregionalization. Give it all its structures at once."
        )

    __radd__ = __add__

    def __str__(self) -> str:
        links = zip(self.variables[1:], self.correlations[0, 1:], strict=True)
        return f"{self.marginal()}; correlation " + ", ".join(
            f"{value:.2f} with {name}" for name, value in links
        )


def unit_sills(model: Model) -> list[Structure]:
    """The structures, each with a partial sill of 1."""
    return [replace(structure, partial_sill=1.0) for structure in model.structures]


def with_structures(model: Model, structures: Sequence[Structure], order: Sequence[int]) -> Model:
    """Return the model with its structures replaced by these, and arranged in the given order."""
    if not isinstance(model, Coregionalization):
        return Model(model.nugget, tuple(structures[index] for index in order))
    pairs = ((replace(structures[index], partial_sill=1.0), model.sills[1 + index]) for index in order)
    return Coregionalization(model.variables, model.sills[0], pairs)


def _checked_names(variables: Sequence[str]) -> tuple[str, ...]:
    names = tuple(variables) if isinstance(variables, list | tuple) else ()
    if not 2 <= len(names) <= MOST_VARIABLES or not all(isinstance(name, str) for name in names):
        raise GeokrigeError(
            f"A model of several variables needs a list of 2 to {MOST_VARIABLES} names, not {variables!r}."
        )
    if len(set(names)) < len(names):
        raise GeokrigeError(
            f"Each variable needs a name of its own, but the names are {quoted(names, MOST_VARIABLES)}."
        )
    return names


def _checked_matrix(given: ArrayLike, names: Sequence[str], part: str) -> Floats:
    try:
        matrix = np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        matrix = np.empty(0)
    if matrix.shape != (len(names), len(names)) or not np.isfinite(matrix).all():
        raise GeokrigeError(f"The sills of {part} must be a matrix of {len(names)} × {len(names)} numbers.")
    # Normalise the matrix, because the variables may have very different units. A variable with a sill of
    # zero must also have cross terms of zero.
    deviations = np.sqrt(np.maximum(np.diag(matrix), 1e-200))
    with np.errstate(over="ignore"):
        relative = np.clip(matrix / deviations / deviations[:, None], -2, 2)
    if np.abs(relative - relative.T).max() > _ROUNDING:
        raise GeokrigeError(f"The sills of {part} must be a symmetric matrix.")
    if np.linalg.eigvalsh(relative)[0] < -_ROUNDING:
        raise GeokrigeError(
            f"The sills of {part} are not positive semi-definite, so kriging could give negative variances. "
            "Make the cross terms smaller. None can exceed the square root of the product of its two sills."
        )
    return (matrix + matrix.T) / 2


def for_variables(model: Model, names: Sequence[str]) -> Model:
    """Return the model of these variables in this order. Raise an error if the model lacks any of them.

    Samples without a name are matched by their position in the list.
    """
    if not isinstance(model, Coregionalization):
        if len(names) > 1:
            raise GeokrigeError(
                f"The model describes one variable, but cokriging needs a model of all {len(names)} "
                f"variables. Fit it with the same {option('secondary')}."
            )
        return model
    if len(names) == 1:
        raise GeokrigeError(
            f"The model describes the variables {quoted(model.variables)}. Fit {names[0]!r} alone. Or give "
            f"the other variables with {option('secondary')}."
        )
    spelled = [name.casefold() for name in model.variables]
    chosen = [
        model.variables.index(name)
        if name in model.variables
        else spelled.index(name.casefold())
        if name.casefold() in spelled
        else place
        if re.fullmatch(r"value(_\d)?", name) and len(names) == len(spelled)
        else -1
        for place, name in enumerate(names)
    ]
    if min(chosen) < 0 or len(set(chosen)) < len(chosen):
        raise GeokrigeError(
            f"The model describes the variables {quoted(model.variables)}, but this run has {quoted(names)}. "
            "Correct the names in the model, or fit again."
        )
    nugget, *sills = model.sills[:, chosen][:, :, chosen]
    return Coregionalization(
        [model.variables[index] for index in chosen],
        nugget,
        zip(unit_sills(model), sills, strict=True),
        crs=model.crs,
        transforms=model.transforms and [model.transforms[index] for index in chosen],
        residuals_of=model.residuals_of,
    )
