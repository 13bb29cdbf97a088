"""Which samples a target is estimated from."""

from __future__ import annotations

from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from geokrige.arrays import Floats
from geokrige.errors import GeokrigeError, require_count, require_number
from geokrige.model.anisotropy import checked_ellipsoid, scaling_matrix
from geokrige.model.turning import turned_scaling
from geokrige.notices import option

MAX_NEIGHBOURS = 2_000
MAX_GLOBAL_SAMPLES = 20_000
MAX_SECTORS = 32


@dataclass(frozen=True)
class Search:
    """A neighbourhood: the samples nearest to the target's centre, in the distance of an ellipsoid.

    Of samples at equal distance, the one with the lower x comes first, then the lower y, then the lower z.

    Attributes:
        max_samples: The most neighbours, "all", or "auto". With "auto" and no other limit, all samples
            are used by a fast method. With another limit, "auto" is a number that suits the data.
        min_samples: A target with fewer neighbours is nodata.
        radius: The farthest neighbour, measured along the major axis.
        sectors: Equal sectors clockwise from the major axis, each giving at most max_samples / sectors
            samples, rounded up. In 3D, 8 are the octants.
        ranges: The ellipsoid's shape; only their ratios count, and one number is a circle. By default the
            shape and angles are those of the model's structure with the largest partial sill.
        angles: Its orientation, as for a structure.
        max_per_group: The most neighbours from one of `Samples.groups`, such as a drillhole.
        min_groups: A target whose neighbours come from fewer groups is nodata.

    Examples:
        >>> model = gk.Nugget(25_000) + gk.Spherical(135_000, 830)
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> kriging = gk.Kriging(samples, model, search=gk.Search(24, radius=800, sectors=4))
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
            "min_samples": require_count(option("min_samples"), self.min_samples, most=MAX_GLOBAL_SAMPLES),
            "sectors": require_count(option("sectors"), self.sectors, most=MAX_SECTORS),
            "min_groups": require_count(option("min_groups"), self.min_groups, most=MAX_GLOBAL_SAMPLES),
        }
        if self.max_samples not in ("all", "auto"):
            checked["max_samples"] = require_count(
                option("max_samples"), self.max_samples, most=MAX_NEIGHBOURS
            )
            for name in ("min_samples", "sectors", "min_groups"):
                if checked[name] > checked["max_samples"]:
                    raise GeokrigeError(
                        f"{option(name, checked[name])} cannot exceed "
                        f"{option('max_samples', self.max_samples)}."
                    )
        elif self.max_samples == "all" and self.sectors > 1:
            raise GeokrigeError(
                f"Sectors share out a number of samples, so they do not go with "
                f"{option('max_samples', 'all')}. Give a number, such as {option('max_samples', 32)}."
            )
        if self.radius is not None:
            checked["radius"] = require_number(option("radius"), self.radius, above=0)
        if self.max_per_group is not None:
            checked["max_per_group"] = require_count(
                option("max_per_group"), self.max_per_group, most=MAX_GLOBAL_SAMPLES
            )
        if self.ranges is not None:
            checked["ranges"], checked["angles"] = checked_ellipsoid(self.ranges, self.angles)
        elif np.size(self.angles):
            raise GeokrigeError("A search with angles needs ranges, which give the ellipse its shape.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class PairedSearch(Search):
    """For cokriging: each primary neighbour also brings the nearest sample of every secondary variable.

    Without those, the nearest samples of a dense secondary variable all lie around the target. Nothing then
    shows whether the variable is higher there than at the primary neighbours.
    """

    paired: bool = field(default=True, init=False)


def uses_groups(search: Search) -> bool:
    return search.max_per_group is not None or search.min_groups > 1


def most_neighbours(search: Search, count: int) -> int:
    return min(search.max_samples, count) if isinstance(search.max_samples, int) else count


def takes_all(search: Search, count: int) -> bool:
    """Whether every target has all of `count` samples as its neighbours."""
    unlimited = not isinstance(search.max_samples, int) or search.max_samples >= count * search.sectors
    return unlimited and search.radius is None and not uses_groups(search) and search.min_samples <= count


def search_matrix(search: Search) -> Floats:
    """Takes a lag to the space in which the ellipsoid is a sphere with the major axis's radius."""
    ranges = search.ranges or (1.0,)
    return scaling_matrix([length / ranges[0] for length in ranges], search.angles)


def turned_search(search: Search, directions: Floats) -> Floats:
    """`search_matrix` at each place of a turning anisotropy."""
    ranges = search.ranges or (1.0,)
    return turned_scaling([length / ranges[0] for length in ranges], search.angles, directions)


def describe_search(search: Search) -> dict[str, Any]:
    """The settings, as JSON holds them."""
    return {
        name: list(value) if isinstance(value, tuple) else value for name, value in asdict(search).items()
    }


def within_limit(neighbours: int) -> int:
    if neighbours > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"With {option('max_samples', 'all')}, a target could have {neighbours:,} neighbours, and the "
            f"limit is {MAX_GLOBAL_SAMPLES:,}. Give a number, such as {option('max_samples', 64)}."
        )
    return neighbours
