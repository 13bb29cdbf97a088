"""The random numbers of a simulation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_count
from geokrige.base.notices import option

MAX_REALIZATIONS = 5_000
#: The limit on samples times fields, because one number for each pair is kept in memory.
MAX_CONDITIONING_VALUES = 250_000_000


class RandomStreams(NamedTuple):
    """One generator for each field. A field does not depend on how many others there are."""

    seed: int
    realizations: int
    #: Different streams, such as the dates of a run, are independent.
    stream: int = 0
    #: The fields of one realisation. The fields are listed part by part.
    parts: tuple[int, ...] = (0,)

    @classmethod
    def checked(cls, seed: int, realizations: int, stream: int) -> RandomStreams:
        realizations = require_count(option("realizations"), realizations, most=MAX_REALIZATIONS)
        return cls(require_count(option("seed"), seed, least=0), realizations, stream)

    @property
    def fields(self) -> int:
        return self.realizations * len(self.parts)

    def require_room(self, measurements: int) -> None:
        if measurements * self.fields > MAX_CONDITIONING_VALUES:
            raise GeokrigeError(
                f"{self.realizations:,} realisations of {measurements:,} samples exceed the limit of "
                f"{MAX_CONDITIONING_VALUES // len(self.parts):,} for their product. Make fewer at a time, "
                "with different seeds."
            )

    def generators(self, *purpose: int) -> list[np.random.Generator]:
        keys = [(self.stream, part) if self.stream or part else () for part in self.parts]
        return [
            np.random.default_rng(np.random.SeedSequence([self.seed, number, *purpose], spawn_key=key))
            for key in keys
            for number in range(self.realizations)
        ]

    def normal(self, purpose: int, size: int) -> Floats:
        """(fields, size)"""
        return np.array([generator.standard_normal(size) for generator in self.generators(purpose)])
