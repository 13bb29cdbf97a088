"""A secondary variable for cokriging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

from geokrige.base.errors import GeokrigeError, as_list, require_number
from geokrige.data.samples import Samples, named, require_samples
from geokrige.data.shared_places import beside
from geokrige.engine.coupling import MOST_VARIABLES
from geokrige.model.marginal.transforms import Transform


@dataclass(frozen=True)
class Secondary:
    """A secondary variable for cokriging. Use it instead of `Samples` to set its mean or its transform.

    Attributes:
        samples: The `Samples` of the secondary variable.
        mean: Its known mean, after the transform. In simple cokriging, the default is the mean of its
            samples.
        transform: Its transform. The default is the one in the model. If the model has none, it is the same
            kind of transform as for the primary variable.
    """

    samples: Samples
    _: KW_ONLY
    mean: float | None = None
    transform: str | Transform | None = None

    def __post_init__(self) -> None:
        require_samples(self.samples, "A secondary variable")
        if self.mean is not None:
            require_number("The mean of a secondary variable", self.mean)


SecondaryLike = Samples | Secondary | Sequence[Samples | Secondary]


def as_secondaries(given: SecondaryLike | None, primary: Samples) -> list[Secondary]:
    """Return the secondary variables in the space of the primary samples, each with a unique name."""
    listed: list[Any] = [] if given is None else as_list(given)
    if len(listed) >= MOST_VARIABLES:
        raise GeokrigeError(
            f"Cokriging takes at most {MOST_VARIABLES - 1} secondary variables, not {len(listed)}."
        )
    found, names = [], [primary.name]
    for number, entry in enumerate(listed, 2):
        secondary = entry if isinstance(entry, Secondary) else Secondary(entry)
        samples = secondary.samples
        if samples.dimension != primary.dimension:
            raise GeokrigeError(
                f"{primary.name!r} is {primary.dimension}D, but the secondary variable {samples.name!r} is "
                f"{samples.dimension}D. Give both a z column, or neither."
            )
        names.append(f"{samples.name}_{number}" if samples.name in names else samples.name)
        found.append(replace(secondary, samples=beside(named(samples, names[-1]), primary)))
    return found
