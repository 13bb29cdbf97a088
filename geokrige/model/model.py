"""A variogram model: a nugget and any number of nested structures."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError, require_number
from geokrige.model.anisotropy import axes, require_dimension
from geokrige.model.structures import Structure
from geokrige.model.transforms.definitions import Transform, as_transform


@dataclass(frozen=True)
class Model:
    """A nugget plus structures, usually made by adding them: `Nugget(0.1) + Spherical(1, 500)`.

    Attributes:
        nugget: Variance of the field at distances too short to resolve. It is not measurement error.
        structures: The nested structures.
        crs: The CRS that the model was fitted in, if known. Using it in another is refused.
        transform: The transform of the values that it was fitted to, if known. Likewise.
        residuals_of: The terms of the mean, beyond a constant, that were taken from the values before it was
            fitted. Using it with fewer gives a notice.
    """

    nugget: float = 0.0
    structures: tuple[Structure, ...] = ()
    _: KW_ONLY
    crs: str | None = None
    transform: Transform | None = None
    residuals_of: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "nugget", require_number("nugget", self.nugget, least=0))
        object.__setattr__(self, "structures", tuple(self.structures))
        object.__setattr__(self, "residuals_of", tuple(self.residuals_of))
        if self.transform is not None:
            object.__setattr__(self, "transform", as_transform(self.transform))
        for structure in self.structures:
            if not isinstance(structure, Structure):
                raise GeokrigeError(f"A model holds structures such as Spherical(...), not {structure!r}.")

    def __add__(self, other: Model | Structure) -> Model:
        if isinstance(other, Structure):
            other = Model(structures=(other,))
        if not isinstance(other, Model):
            return NotImplemented
        for mine, theirs in ((self.crs, other.crs), (self.transform, other.transform)):
            if mine and theirs and mine != theirs:
                raise GeokrigeError(
                    "Models that were fitted in different CRSs or transforms cannot be added."
                )
        return Model(
            self.nugget + other.nugget,
            self.structures + other.structures,
            crs=self.crs or other.crs,
            transform=self.transform or other.transform,
            residuals_of=self.residuals_of or other.residuals_of,
        )

    @property
    def total_sill(self) -> float:
        """The nugget plus all partial sills: the field's variance, if every structure has a sill."""
        return self.nugget + sum(structure.partial_sill for structure in self.structures)

    @property
    def main_structure(self) -> Structure | None:
        """The structure with the largest partial sill."""
        return max(self.structures, key=lambda structure: structure.partial_sill, default=None)

    @property
    def _order(self) -> int:
        """Degree of the polynomial drift that the model needs; -1 if it has a sill and needs none."""
        return max((structure._order for structure in self.structures), default=-1)

    def _as_vectors(self, lags: ArrayLike) -> Floats:
        given = np.asarray(lags, dtype=float)
        if given.ndim < 2:
            main = self.main_structure
            dimension = max([2, *(len(structure.ranges) for structure in self.structures)])
            return (
                given[..., None] * axes(main.angles if main and len(main.ranges) > 1 else ())[0, :dimension]
            )
        if given.shape[-1] not in (2, 3):
            raise GeokrigeError(
                f"Lags are a list of distances, or vectors of shape (..., 2) or (..., 3); not {given.shape}."
            )
        return given

    def covariance(self, lags: ArrayLike) -> Floats:
        """The covariance at lags, as for `semivariance`; the generalised one if the model has no sill."""
        vectors = self._as_vectors(lags)
        total = np.where(np.any(vectors != 0, axis=-1), 0.0, self.nugget)
        for structure in self.structures:
            total = total + structure.partial_sill * structure._correlation(
                structure._scaled_distance(vectors)
            )
        return total

    def semivariance(self, lags: ArrayLike) -> Floats:
        """The variogram at distances along the main structure's major axis, or at vectors (n, 2 or 3)."""
        return self.covariance(0.0) - self.covariance(lags)

    def to_skgstat(self, samples: Any) -> Any:
        """A `skgstat.Variogram` of the `Samples`, with exactly this model."""
        from geokrige.io.skgstat_import import to_skgstat

        return to_skgstat(self, samples)

    def _require_dimension(self, dimension: int) -> None:
        """Refuse the model if its anisotropy has another dimension than the samples."""
        for structure in self.structures:
            require_dimension(structure.ranges, dimension, f"The model's {structure.kind} structure")

    def __str__(self) -> str:
        terms = [f"nugget {_four_digits(self.nugget)}"] if self.nugget or not self.structures else []
        for structure in self.structures:
            parts = [
                f"partial sill {_four_digits(structure.partial_sill)}",
                "range " + " × ".join(map(_four_digits, structure.ranges)),
            ]
            if structure.angles and len(structure.ranges) > 1:
                named = zip(("azimuth", "dip", "rake"), structure.angles, strict=False)
                parts += [f"{name} {angle:.0f}°" for name, angle in named]
            parts += [f"{name} {value:.3g}" for name, value in structure._shape.items()]
            terms.append(f"{structure.kind} ({', '.join(parts)})")
        return " + ".join(terms)


def _four_digits(number: float) -> str:
    return f"{float(f'{number:.4g}'):.8g}"


def Nugget(variance: float) -> Model:
    """A model of nothing but a nugget, to which structures are added."""
    return Model(nugget=variance)
