"""Which samples a target is estimated from."""

from __future__ import annotations

from dataclasses import KW_ONLY, asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError, require_count, require_number
from geokrige.model.anisotropy import checked_ellipsoid, require_dimension, scaling_matrix
from geokrige.model.model import Model

MAX_NEIGHBOURS = 2_000
MAX_GLOBAL_SAMPLES = 20_000
MAX_SECTORS = 32
# Up to here all samples serve as neighbours by default, which leaves no seams in the map.
_SMALL_SET = 1_000
_DEFAULT_NEIGHBOURS = 32


@dataclass(frozen=True)
class Search:
    """A neighbourhood: the samples nearest to the target's centre, in the distance of an ellipsoid.

    Of samples at equal distance, the one with the lower x comes first, then the lower y, then the lower z.

    Attributes:
        max_samples: The most neighbours, "all", or "auto" for a number that suits the data.
        min_samples: A target with fewer neighbours is nodata.
        radius: The farthest neighbour, measured along the major axis.
        sectors: Equal sectors clockwise from the major axis, each giving at most max_samples / sectors
            samples, rounded up. In 3D, 8 are the octants.
        ranges: The ellipsoid's shape; only their ratios count, and one number is a circle. By default the
            shape and angles are those of the model's structure with the largest partial sill.
        angles: Its orientation, as for a structure.
        max_per_group: The most neighbours from one of `Samples.groups`, such as a drillhole.
        min_groups: A target whose neighbours come from fewer groups is nodata.
    """

    max_samples: int | Literal["all", "auto"] = "auto"
    _: KW_ONLY
    min_samples: int = 1
    radius: float | None = None
    sectors: int = 1
    ranges: tuple[float, ...] | None = None
    angles: tuple[float, ...] = ()
    max_per_group: int | None = None
    min_groups: int = 1

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "min_samples": require_count("min_samples", self.min_samples, most=MAX_GLOBAL_SAMPLES),
            "sectors": require_count("sectors", self.sectors, most=MAX_SECTORS),
            "min_groups": require_count("min_groups", self.min_groups, most=MAX_GLOBAL_SAMPLES),
        }
        if self.max_samples not in ("all", "auto"):
            checked["max_samples"] = require_count(
                'max_samples (or "all")', self.max_samples, most=MAX_NEIGHBOURS
            )
            for name in ("min_samples", "sectors", "min_groups"):
                if checked[name] > checked["max_samples"]:
                    raise GeokrigeError(
                        f"{name} ({checked[name]}) cannot exceed max_samples ({self.max_samples})."
                    )
        elif self.max_samples == "all" and self.sectors > 1:
            raise GeokrigeError(
                "Sectors share out a number of samples: give --max-samples a number, not all."
            )
        if self.radius is not None:
            checked["radius"] = require_number("radius", self.radius, above=0)
        if self.max_per_group is not None:
            checked["max_per_group"] = require_count(
                "max_per_group", self.max_per_group, most=MAX_GLOBAL_SAMPLES
            )
        if self.ranges is not None:
            checked["ranges"], checked["angles"] = checked_ellipsoid(self.ranges, self.angles)
        elif np.size(self.angles):
            raise GeokrigeError("A search with angles needs ranges, which give the ellipse its shape.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def _uses_groups(self) -> bool:
        return self.max_per_group is not None or self.min_groups > 1

    def _resolved(self, count: int, dimension: int, model: Model) -> Search:
        """This search with nothing left to choose, for `count` samples."""
        search = self
        if search.ranges is None:
            main = model.main_structure
            search = replace(
                search, ranges=main.ranges if main else (1.0,), angles=main.angles if main else ()
            )
        require_dimension(search.ranges or (), dimension, "The search")
        if search.max_samples != "auto":
            return search
        if count <= _SMALL_SET and search.sectors == 1:
            return replace(search, max_samples="all")
        most = max(_DEFAULT_NEIGHBOURS, search.min_samples, search.min_groups)
        return replace(search, max_samples=-(-most // search.sectors) * search.sectors)

    def _takes_all(self, count: int) -> bool:
        """Whether every target has all of `count` samples as its neighbours."""
        unlimited = not isinstance(self.max_samples, int) or self.max_samples >= count * self.sectors
        return unlimited and self.radius is None and not self._uses_groups and self.min_samples <= count

    def _matrix(self) -> Floats:
        """Takes a lag to the space in which the ellipsoid is a sphere with the major axis's radius."""
        ranges = self.ranges or (1.0,)
        return scaling_matrix([length / ranges[0] for length in ranges], self.angles)

    def _describe(self) -> dict[str, Any]:
        """The settings, as JSON holds them."""
        return {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()
        }
