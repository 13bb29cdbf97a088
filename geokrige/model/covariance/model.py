"""A variogram model: a nugget and any number of nested structures. The families are in `structures`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from geokrige.base.arrays import Floats
from geokrige.base.display import html_table
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.data.samples import Samples
from geokrige.model.covariance.anisotropy import axes, checked_ellipsoid, require_dimension, scaling_matrix
from geokrige.model.covariance.skgstat_export import Term, skgstat_variogram
from geokrige.model.covariance.spectra import drawn_by_tail, fitted_spectrum
from geokrige.model.marginal.transforms import Transform, as_transform


@dataclass(frozen=True, init=False)
class Structure:
    """One term of a variogram model. Add structures and a `Nugget` to nest them.

    To add a family of your own, subclass this class and define `correlation`. You can then krige and simulate
    with it, fit it by its `kind`, and store it in a model file. To add a parameter, make the subclass a
    frozen dataclass with a keyword-only field, and list that field in `fit_bounds`.

    If the correlation also depends on where the two points are, as across a fault, define
    `correlation_between` too. You can krige and cross-validate with such a family, but not fit or simulate.

    Args:
        partial_sill: The variance of this term alone.
        ranges: The practical range, which is the distance beyond which values are almost uncorrelated. Give
            one number for all directions, (major, minor) in 2D, or (major, second, third) in 3D.
        angles: The rotation in degrees, in the GSLIB convention. The first angle is the azimuth of the major
            axis, clockwise from north. In 3D, its dip and the rake follow.
    """

    partial_sill: float
    ranges: tuple[float, ...]
    angles: tuple[float, ...] = ()

    #: The name of the family. By default it is the name of the class in lower case.
    kind: ClassVar[str]
    #: The degree of the polynomial drift that the family needs. It is -1 if the family has a sill.
    drift_degree: ClassVar[int] = -1
    #: An alternative to `correlation`: up to 8 coefficients of a polynomial in h/a, lowest power first. The
    #: polynomial must be 0 at the range.
    polynomial: ClassVar[tuple[float, ...]] = ()
    #: The minimum, the starting value and the maximum that a fit uses for the family's own parameter.
    fit_bounds: ClassVar[Mapping[str, tuple[float, float, float]]] = {}

    def __init_subclass__(cls) -> None:
        own = vars(cls)
        if "correlation" in own or "polynomial" in own:
            # A family with a new curve must not inherit the properties of its parent's curve.
            for name in ("correlation", "polynomial", "spectrum", "origin_power"):
                setattr(cls, name, own.get(name, vars(Structure)[name]))
        if not depends_on_lag_only(cls):
            setattr(cls, "spectrum", _no_spectrum)  # noqa: B010
        if "correlation" in own or "polynomial" in own or "correlation_between" in own:
            cls.kind = own.get("kind", cls.__name__.lower())
            if any(
                other.kind == cls.kind for other in subclasses() if is_built_in(other) and other is not cls
            ):
                raise TypeError(f"geokrige has a family {cls.kind!r} already. Give yours another `kind`.")

    def __init__(self, partial_sill: float, ranges: ArrayLike, angles: ArrayLike = ()) -> None:
        vars(self).update(partial_sill=partial_sill, ranges=ranges, angles=angles)
        self.__post_init__()

    def __post_init__(self) -> None:
        if not self.polynomial and type(self).correlation is Structure.correlation:
            raise TypeError("Use a family such as Spherical, or define `correlation` in a subclass.")
        ranges, angles = checked_ellipsoid(self.ranges, self.angles)
        sill = require_number("partial_sill", self.partial_sill, least=0)
        vars(self).update(partial_sill=sill, ranges=ranges, angles=angles)

    def correlation(self, distance: Floats) -> Floats:
        """Compute the correlation, which is the covariance divided by the partial sill.

        Define this method to make a family of your own.

        Args:
            distance: An array of distances, in units of the range.

        Returns:
            The correlation at each distance.
        """
        inside = np.polynomial.polynomial.polyval(np.minimum(distance, 1.0), self.polynomial)
        return np.where(distance < 1.0, inside, 0.0)

    def correlation_between(self, first: Floats, second: Floats) -> Floats:
        """Compute the correlations between two sets of points. By default they follow from `correlation`.

        Define this method if they depend on more than the lag. They must be positive definite.

        Args:
            first, second: Points in the working CRS, with shape (n, 3). In 2D, z is 0.

        Returns:
            A matrix with a row for each of the first points, and a column for each of the second.
        """
        return self.correlation(cdist(*scaled_points(self, first, second)))

    def spectrum(self, count: int, extent: float, random: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw the random waves that simulation uses.

        By default they are computed from `correlation`, so a new family does not have to define this method.

        Args:
            count: The number of waves.
            extent: The extent of the samples, in units of the range. Only families without a sill use it.
            random: The random number generator.

        Returns:
            Frequencies ω and variances v, such that Σ v sin(ωh)/(ωh) equals the correlation on average.
        """
        return drawn_by_tail(fitted_spectrum(unit_structure(self).correlation, self.kind), count, random)

    @property
    def origin_power(self) -> float:
        """The power p for which the semivariance rises like hᵖ near zero: 1 if rough, and 2 if smooth."""
        at_zero, near, farther = self.correlation(np.array([0.0, 1e-4, 2e-4]))
        return round(math.log2((at_zero - farther) / (at_zero - near)), 2) if near < at_zero else 2.0

    @property
    def shape(self) -> dict[str, float]:
        """The parameters beyond sill, ranges and angles, such as a Matérn's smoothness."""
        return {entry.name: getattr(self, entry.name) for entry in fields(self)[3:]}

    def covariance(self, lags: ArrayLike) -> Floats:
        """Return the covariance of this structure alone at `lags`. See `Model.covariance`."""
        return Model(0.0, (self,)).covariance(lags)

    def semivariance(self, lags: ArrayLike) -> Floats:
        """Return the semivariance of this structure alone at `lags`. See `Model.semivariance`."""
        return Model(0.0, (self,)).semivariance(lags)

    def to_skgstat(self, samples: Samples) -> Any:
        """Return a `skgstat.Variogram` of `samples` with this structure alone. See `Model.to_skgstat`."""
        return Model(0.0, (self,)).to_skgstat(samples)

    def __add__(self, other: Model | Structure) -> Model:
        return Model(0.0, (self,)) + other


def subclasses(parent: type[Structure] = Structure) -> Iterator[type[Structure]]:
    """Every family that has been defined."""
    for child in parent.__subclasses__():
        yield from [child] if "kind" in vars(child) else []
        yield from subclasses(child)


def is_built_in(family: type[Structure]) -> bool:
    return family.__module__.startswith(f"{__package__}.")


def depends_on_lag_only(family: type[Structure]) -> bool:
    return family.correlation_between is Structure.correlation_between


def _no_spectrum(structure: Structure, *_: object) -> None:
    raise GeokrigeError(
        f"Simulation needs a covariance that depends only on the lag, and the {structure.kind} family also "
        "depends on the places. Use another family."
    )


def scaled_points(structure: Structure, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """Two sets of points (n, 3) along the axes of the structure, in units of their ranges."""
    x, y, z = scaling_matrix(structure.ranges, structure.angles).T
    # An origin among the points saves digits. A matrix product could round equal points differently.
    origin = first[:1] if len(first) else 0.0
    one, other = (
        lags[:, :1] * x + lags[:, 1:2] * y + lags[:, 2:] * z for lags in (first - origin, second - origin)
    )
    return one, other


def unit_structure(structure: Structure) -> Structure:
    """The same family and shape, with a partial sill and a range of 1."""
    return replace(structure, partial_sill=1.0, ranges=(1.0,), angles=())


def scaled_distance(structure: Structure, lags: Floats) -> Floats:
    """The length of lag vectors (..., 2 or 3) in units of the range in their direction."""
    dimension = lags.shape[-1]
    require_dimension(structure.ranges, dimension, f"The {structure.kind} structure")
    scaled = lags @ scaling_matrix(structure.ranges, structure.angles)[:, :dimension].T
    return np.sqrt(np.einsum("...i,...i->...", scaled, scaled))


@dataclass(frozen=True)
class Model:
    """A variogram model, which describes how values differ with distance.

    It is a nugget plus any number of structures. Get one from a fit, or make one by adding its parts:
    `Nugget(0.1) + Spherical(1, 500)`.

    Attributes:
        nugget: Variance of the field at distances too short to resolve. It is not measurement error.
        structures: The nested structures.
        crs: The CRS that the model was fitted in, if known. Using the model in another CRS is an error.
        transform: The transform of the values that it was fitted to, if known. Kriging uses the same one.
        residuals_of: The trend and drift terms that were subtracted from the values before the fit. The
            constant is not listed. If you krige with fewer terms, you get a notice.

    Examples:
        >>> model = gk.Nugget(0.1) + gk.Spherical(1, ranges=(500, 250), angles=30)
        >>> model.semivariance([0, 600]).tolist()
        [0.0, 1.1]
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
                    "Models that were fitted in different CRSs or transforms cannot be added. Fit both "
                    "with the same CRS and transform."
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

    def _repr_html_(self) -> str:
        first, *rest = str(self).split(" + ")
        return html_table(
            type(self).__name__,
            {"model": first, **{f"+ {place}": part for place, part in enumerate(rest, 1)}},
        )

    @property
    def drift_degree(self) -> int:
        """The degree of the polynomial drift that the model needs. It is -1 if the model has a sill."""
        return max((structure.drift_degree for structure in self.structures), default=-1)

    def covariance(self, lags: ArrayLike) -> Floats:
        """Compute the covariance at some lags. A model without a sill gives its generalised covariance.

        Args:
            lags: Distances or lag vectors, as for `semivariance`.

        Returns:
            The covariance at each lag.
        """
        vectors = lag_vectors(self, lags)
        return np.where(np.any(vectors != 0, axis=-1), 0.0, self.nugget) + continuous_covariance(
            self, vectors
        )

    def semivariance(self, lags: ArrayLike) -> Floats:
        """Compute the semivariance at some lags. Use it to draw the model's curve.

        Args:
            lags: A list of distances, or lag vectors with shape (n, 2 or 3). Distances are measured along the
                major axis of the main structure.

        Returns:
            The semivariance at each lag.
        """
        return self.covariance(0.0) - self.covariance(lags)

    def to_skgstat(self, samples: Samples) -> Any:
        """Convert the model for use in scikit-gstat. The model must be isotropic.

        Args:
            samples: The `Samples` that the Variogram will hold.

        Returns:
            A `skgstat.Variogram` of the samples, with exactly this model.
        """
        structures = self.structures
        if any(len(set(structure.ranges)) > 1 for structure in structures):
            raise GeokrigeError("scikit-gstat's models have one range each. Fit with anisotropy=False.")
        terms = [Term(entry.kind, entry.ranges[0], entry.partial_sill, entry.shape) for entry in structures]
        return skgstat_variogram(samples, self.nugget, terms, self.crs, self.transform)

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
            parts += [f"{name} {value:.3g}" for name, value in structure.shape.items()]
            terms.append(f"{structure.kind} ({', '.join(parts)})")
        return " + ".join(terms)


def continuous_covariance(model: Model, lags: Floats) -> Floats:
    """The covariance without the nugget, at lag vectors (..., 2 or 3)."""
    total = np.zeros(lags.shape[:-1])
    for structure in model.structures:
        total += structure.partial_sill * structure.correlation(scaled_distance(structure, lags))
    return total


def _four_digits(number: float) -> str:
    return f"{float(f'{number:.4g}'):.8g}"


def Nugget(variance: float) -> Model:
    """Make a model that is only a nugget. Add structures to it.

    Args:
        variance: The variation at distances that are too short for the samples to show.

    Returns:
        A `Model`.

    Examples:
        >>> (gk.Nugget(0.1) + gk.Spherical(1, 500)).total_sill
        1.1
    """
    return Model(nugget=variance)


def scaled_model(model: Model, factor: float) -> Model:
    structures = tuple(replace(one, partial_sill=one.partial_sill * factor) for one in model.structures)
    return replace(model, nugget=model.nugget * factor, structures=structures)


def lag_vectors(model: Model, lags: ArrayLike) -> Floats:
    """Return lags as vectors. Distances become vectors along the major axis of the main structure."""
    given = np.asarray(lags, dtype=float)
    if given.ndim < 2:
        main = model.main_structure
        dimension = max([2, *(len(structure.ranges) for structure in model.structures)])
        return given[..., None] * axes(main.angles if main and len(main.ranges) > 1 else ())[0, :dimension]
    if given.shape[-1] not in (2, 3):
        raise GeokrigeError(
            f"Lags must be a list of distances, or vectors of shape (..., 2) or (..., 3), not {given.shape}."
        )
    return given
