"""Which samples a target is estimated from."""

from __future__ import annotations

from dataclasses import KW_ONLY, asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.base.notices import option
from geokrige.model.covariance.anisotropy import checked_ellipsoid, scaling_matrix
from geokrige.model.covariance.local_anisotropy import rotated_scaling

MAX_NEIGHBOURS = 2_000
MAX_GLOBAL_SAMPLES = 20_000
MAX_SECTORS = 32


@dataclass(frozen=True)
class Search:
    """A search neighbourhood, which decides the samples that are used to estimate each target.

    Pass it as `search` to limit the number of neighbours, their distance, or their share per sector or group.
    The search takes the samples nearest to the target's centre, with distances scaled by an ellipsoid. Among
    samples at equal distance, the one with the lower x comes first, then the lower y, then the lower z.

    Attributes:
        max_samples: The maximum number of neighbours, "all", or "auto". With "auto" and no other limit, a
            fast method uses all samples. With another limit, "auto" chooses a number that suits the data.
        min_samples: The minimum number of neighbours. A target with fewer gets nodata.
        radius: The maximum distance to a neighbour, measured along the major axis.
        sectors: The number of equal sectors, which run clockwise from the major axis. Each sector supplies
            at most max_samples / sectors samples, rounded up. In 3D, 8 sectors are the octants.
        ranges: The shape of the ellipsoid. Only the ratios of the ranges matter, and a single number gives
            a circle. By default, the shape and angles come from the model's structure with the largest
            partial sill.
        angles: The orientation of the ellipsoid, as for a structure.
        max_per_group: The maximum number of neighbours from one of `Samples.groups`, such as a drillhole.
        min_groups: The minimum number of groups among the neighbours. A target with fewer gets nodata.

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
                "Sectors divide a fixed number of samples between them, so they cannot be combined with "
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
            raise GeokrigeError("A search with angles also needs ranges, which give the ellipse its shape.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class PairedSearch(Search):
    """A search for cokriging. Each primary neighbour adds its nearest sample of every secondary variable.

    Without these samples, all neighbours from a dense secondary variable lie close to the target. Kriging
    then cannot see whether that variable is higher at the target than at the primary neighbours.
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
    """Return the matrix that maps the search ellipsoid to a sphere with the radius of the major axis."""
    ranges = search.ranges or (1.0,)
    return scaling_matrix([length / ranges[0] for length in ranges], search.angles)


def rotated_search(search: Search, directions: Floats) -> Floats:
    """Return `search_matrix` at each location of a locally varying anisotropy."""
    ranges = search.ranges or (1.0,)
    return rotated_scaling([length / ranges[0] for length in ranges], search.angles, directions)


def describe_search(search: Search) -> dict[str, Any]:
    """Return the settings in a form that can be written as JSON."""
    return {
        name: list(value) if isinstance(value, tuple) else value for name, value in asdict(search).items()
    }


def within_limit(neighbours: int) -> int:
    if neighbours > MAX_GLOBAL_SAMPLES:
        raise GeokrigeError(
            f"With {option('max_samples', 'all')}, a target could have {neighbours:,} neighbours, but the "
            f"limit is {MAX_GLOBAL_SAMPLES:,}. Give a number, such as {option('max_samples', 64)}."
        )
    return neighbours
