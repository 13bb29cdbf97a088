"""A candidate model as a vector of named parameters, some of which may be fixed.

The numbers are dimensionless. Variances are relative to the variance of the values, and lengths are relative
to the extent of the samples. The vector holds the logarithms of sills, ranges, ratios and shape parameters.
"""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.fitting.log_ellipsoid import ranges_and_angles
from geokrige.model.covariance.anisotropy import axes, checked_ellipsoid, require_dimension
from geokrige.model.covariance.coregionalization import Coregionalization, with_structures
from geokrige.model.covariance.model import Model, Structure
from geokrige.model.covariance.structures import fitted_families

RATIOS = ("ratio", "third_ratio")
ANGLES = ("azimuth", "dip", "rake")
ANISOTROPY = (*RATIOS, *ANGLES)
#: The parameters that every family has.
COMMON = ("nugget", "partial_sill", "range", *ANISOTROPY)
#: The minimum nugget, as a share of the partial sills of structures that are smooth at the origin. It bounds
#: the condition number of k samples by about k / NUGGET_FLOOR, however close they are.
NUGGET_FLOOR = 1e-5

_MOST_RATIO = {2: 20.0, 3: 500.0}
#: The maximum range, in units of the samples' extent. With a longer range, the variogram is a straight line
#: at every lag in the data.
LONGEST_RANGE = 10.0
# A fit of several variables starts with at least this share of the sill in each part.
_LEAST_SHARE = 0.05

#: A parameter's name and the index of its structure. The index is None for a parameter of the whole model.
Key = tuple[str, "int | None"]


@dataclass(frozen=True)
class Candidate:
    """The form of a model: a nugget, one structure for each of `kinds`, and an anisotropy or none."""

    kinds: tuple[str, ...]
    anisotropic: bool = False
    #: Whether each structure has an anisotropy of its own.
    separate: bool = False


class Scales(NamedTuple):
    """The scales that make the parameters dimensionless."""

    variance: float
    extent: float
    #: The usual distance between neighbouring samples.
    spacing: float
    dimension: int
    #: The usual variance of the measurement error.
    noise: float = 0.0


def parse_fixed(fixed: Mapping[str, Any] | None, dimension: int) -> dict[Key, float]:
    """Parse the `fixed` option.

    The names are those of a model's parameters, with _2 or _3 for a later structure. `ranges` and `angles`
    are split into single parameters.
    """
    if not isinstance(fixed, Mapping | None):
        raise GeokrigeError(f'fixed must map names to values, such as {{"nugget": 0}}, not {fixed!r}.')
    found: dict[Key, float] = {}
    known = [*COMMON, *(name for family in fitted_families().values() for name in family.fit_bounds)]
    for given, value in (fixed or {}).items():
        match = re.fullmatch(r"([a-z_]+?)(?:_([123]))?", str(given).strip().replace("-", "_"))
        name, index = match[1] if match else "", int(match[2]) - 1 if match and match[2] else None
        if name not in ("ranges", "angles", *known) or (name == "nugget" and index is not None):
            raise GeokrigeError(
                f"There is no parameter {given!r} to fix. The parameters are {', '.join(known)}, "
                "ranges and angles. Add _2 or _3 to a name for the second or third structure."
            )
        if name == "ranges":
            ranges, _ = checked_ellipsoid(value, ())
            require_dimension(ranges, dimension, f"The fixed {given}")
            ratios = [length / ranges[0] for length in np.resize(ranges, dimension)[1:]]
            entries = {"range": ranges[0], **dict(zip(RATIOS, ratios, strict=False))}
            if len(ranges) == 1:
                entries |= dict.fromkeys(ANGLES[: 2 * dimension - 3], 0.0)
        elif name == "angles":
            entries = dict(zip(ANGLES, checked_ellipsoid((1.0,) * dimension, value)[1], strict=False))
        else:
            above = None if name in ("nugget", *ANGLES) else 0
            entries = {name: require_number(given, value, above=above, least=0 if name == "nugget" else None)}
            if name in RATIOS and entries[name] > 1:
                raise GeokrigeError(
                    f"{name} is a shorter range divided by the major range, so it must be at most 1. "
                    f"For {value:g}:1, give {name}={1 / value:.3g}."
                )
        for entry, number in entries.items():
            if dimension == 2 and entry in ("third_ratio", "dip", "rake"):
                raise GeokrigeError(
                    f"{entry} applies only to 3D models, but the samples are 2D. Leave it out."
                )
            owner = 0 if index is None and entry in ("partial_sill", "range") else index
            if found.setdefault((entry, owner), number) != number:
                raise GeokrigeError(
                    f"{given} fixes the {entry}, but an earlier name already fixes it at a different value. "
                    "Give one of them only."
                )
    return found


class Parameters:
    """The vector of one candidate."""

    def __init__(self, candidate: Candidate, scales: Scales, fixed: Mapping[Key, float]) -> None:
        self.candidate, self.scales, self.fixed = candidate, scales, fixed
        count, known = len(candidate.kinds), fitted_families()
        self.families = [known[kind] for kind in candidate.kinds]
        keys: list[Key] = [("nugget", None)]
        for index, family in enumerate(self.families):
            keys += [(name, index) for name in ("partial_sill", "range", *family.fit_bounds)]
        self.anisotropy = (*RATIOS[: scales.dimension - 1], *ANGLES[: 2 * scales.dimension - 3])
        if candidate.anisotropic:
            owners: list[int | None] = list(range(count)) if candidate.separate else [None]
            keys += [(name, owner) for owner in owners for name in self.anisotropy]
        self.keys = [key for key in keys if self._held(*key) is None]
        self.low, self.high = np.array([self._limits(*key) for key in self.keys]).reshape(-1, 2).T

    def __len__(self) -> int:
        return len(self.keys)

    def _held(self, name: str, index: int | None) -> float | None:
        held = self.fixed.get((name, index), self.fixed.get((name, None)))
        if held is None and index is None and name in ANISOTROPY:
            return self.fixed.get((name, 0))
        return held

    def _limits(self, name: str, index: int | None) -> tuple[float, float]:
        if name == "nugget":
            return 0.0, np.inf
        if name in ANGLES:
            return -np.inf, np.inf
        if name in RATIOS:
            low, high = 1 / _MOST_RATIO[self.scales.dimension], _MOST_RATIO[self.scales.dimension]
            # A fixed range must remain the major range.
            high = high if self._held("range", index or 0) is None else 1.0
        elif name == "range":
            low, high = self.scales.spacing / self.scales.extent / 2, LONGEST_RANGE
        elif name == "partial_sill":
            low, high = 1e-8, 1e6
        else:
            low, _, high = self.families[index or 0].fit_bounds[name]
        return math.log(low), math.log(high)

    def usual(self, name: str, index: int | None) -> float:
        """Return the starting value of a shape parameter, or 1 for any other parameter."""
        return 1.0 if name in COMMON else self.families[index or 0].fit_bounds[name][1]

    def _unit(self, name: str) -> float:
        variance, extent = self.scales.variance, self.scales.extent
        return {"nugget": variance, "partial_sill": variance, "range": extent}.get(name, 1.0)

    def vector(self, model: Model) -> Floats:
        """The nearest vector to a model that has this candidate's number of structures."""
        numbers = []
        for name, index in self.keys:
            if name == "nugget":
                numbers.append(max(model.nugget - nugget_floor(model.structures), 0.0) / self._unit(name))
                continue
            structure = model.structures[index or 0]
            ranges, angles = np.resize(structure.ranges, 3), (*structure.angles, 0.0, 0.0, 0.0)
            known = {"partial_sill": structure.partial_sill, "range": ranges[0], **structure.shape}
            known |= dict(zip(ANISOTROPY, (*ranges[1:] / ranges[0], *angles[:3]), strict=True))
            value = known[name] if name in known else self.usual(name, index)
            numbers.append(
                math.radians(value) if name in ANGLES else math.log(max(value / self._unit(name), 1e-300))
            )
        return np.clip(numbers, self.low, self.high)

    def model(self, vector: Floats) -> Model:
        free = {
            key: math.degrees(number)
            if key[0] in ANGLES
            else self._unit(key[0]) * (number if key[0] == "nugget" else math.exp(number))
            for key, number in zip(self.keys, vector.tolist(), strict=True)
        }

        def value(name: str, index: int | None) -> float:
            owner = None if name in ANISOTROPY and not self.candidate.separate else index
            held = self._held(name, owner)
            return free[name, owner] if held is None else held

        structures = []
        for index, family in enumerate(self.families):
            ratios, angles = [1.0], []
            if self.candidate.anisotropic:
                ratios += [value(name, index) for name in self.anisotropy if name in RATIOS]
                angles = [value(name, index) for name in self.anisotropy if name in ANGLES]
            # exp(log(2)) must not come out above 2.
            own = {
                name: self._held(name, index) or min(value(name, index), most)
                for name, (_, _, most) in family.fit_bounds.items()
            }
            ranges = [value("range", index) * ratio for ratio in ratios]
            structures.append(family(value("partial_sill", index), ranges, angles, **own))
        floor = nugget_floor(structures) if ("nugget", None) in free else 0.0
        return Model(value("nugget", None) + floor, tuple(structures))

    def tidied(self, model: Model) -> Model:
        """Put the longest axis first and sort the structures by range, unless fixed parameters prevent it."""
        structures = list(model.structures)
        for index, structure in enumerate(structures):
            held = {
                name for name, owner in self.fixed if owner in (None, index) or not self.candidate.separate
            }
            if len(set(structure.ranges)) == 1:
                structures[index] = replace(structure, ranges=structure.ranges[:1], angles=())
            elif not held & {"range", *ANISOTROPY}:
                dimension, order = len(structure.ranges), np.argsort(structure.ranges)
                directions = axes(structure.angles)[:dimension, :dimension].T[:, order]
                ranges, angles = ranges_and_angles(np.log(structure.ranges)[order], directions)
                structures[index] = replace(structure, ranges=tuple(ranges), angles=angles)
            elif len(structure.ranges) == 2 and "azimuth" not in held:
                structures[index] = replace(structure, angles=(structure.angles[0] % 180,))
        places = list(range(len(structures)))
        if all(index is None for _, index in self.fixed):
            places.sort(key=lambda place: structures[place].ranges[0])
        return with_structures(model, structures, places)


class JointParameters:
    """The vector of a candidate for several variables: the shapes of its structures, then its sill matrices.

    Each matrix is written as L L', so every vector gives a valid model. L is measured in standard deviations
    of each variable. The vector holds the logarithms of its diagonal.

    `covariance` is a rough covariance matrix of the variables at lag zero.
    """

    def __init__(self, single: Parameters, names: Sequence[str], covariance: Floats) -> None:
        self.names, self.deviations = list(names), np.sqrt(np.diag(covariance))
        self.correlations = covariance / self.deviations / self.deviations[:, None]
        self.shapes = Parameters(
            single.candidate,
            single.scales,
            {**single.fixed, ("nugget", None): 0.0, ("partial_sill", None): 1.0},
        )
        #: The parts that have a matrix. The nugget is part 0, and can be fixed at zero.
        self.parts = list(range(("nugget", None) in single.fixed, 1 + len(single.candidate.kinds)))
        self.places = np.tril_indices(len(names))
        self.is_diagonal = np.tile(np.equal(*self.places), len(self.parts))
        self.low = np.append(self.shapes.low, np.where(self.is_diagonal, math.log(NUGGET_FLOOR) / 2, -1e3))
        self.high = np.append(self.shapes.high, np.where(self.is_diagonal, math.log(1e3), 1e3))

    def __len__(self) -> int:
        return len(self.low)

    def vector(self, model: Model) -> Floats:
        """Return the vector of a model.

        A model of one variable supplies only the shapes and the sill shares.
        """
        if isinstance(model, Coregionalization):
            sills = model.sills / self.deviations / self.deviations[:, None]
        else:
            shares = (
                np.array([model.nugget, *(one.partial_sill for one in model.structures)]) / model.total_sill
            )
            sills = np.maximum(shares, _LEAST_SHARE)[:, None, None] * self.correlations
            # Start the nugget's cross terms at zero. Without collocated samples, the fit would never change
            # them.
            sills[0] *= np.eye(len(self.names))
        roots = np.linalg.cholesky(sills[self.parts] + 1e-9 * np.eye(len(self.names)))[
            (..., *self.places)
        ].ravel()
        roots[self.is_diagonal] = np.log(roots[self.is_diagonal])
        return np.clip(np.append(self.shapes.vector(model), roots), self.low, self.high)

    def roots(self, vector: Floats) -> Floats:
        """Return the entries of each L, with the shape (parts, entries)."""
        roots = vector[len(self.shapes) :].copy()
        roots[self.is_diagonal] = np.exp(roots[self.is_diagonal])
        return roots.reshape(len(self.parts), -1)

    def model(self, vector: Floats) -> Model:
        structures = self.shapes.model(vector[: len(self.shapes)]).structures
        lower = np.zeros((1 + len(structures), len(self.names), len(self.names)))
        lower[(np.array(self.parts)[:, None], *self.places)] = self.roots(vector)
        lower *= self.deviations[:, None]
        nugget, *sills = lower @ lower.transpose(0, 2, 1)
        return Coregionalization(self.names, nugget, zip(structures, sills, strict=True))


def nugget_floor(structures: Sequence[Structure]) -> float:
    # The weight rises from 0 for a structure that is linear at the origin to 1 for a smooth one.
    weights = (min(max(2 * (structure.origin_power - 1), 0.0), 1.0) for structure in structures)
    return NUGGET_FLOOR * sum(
        entry.partial_sill * weight for entry, weight in zip(structures, weights, strict=True)
    )
