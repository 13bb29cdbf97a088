"""The weights behind an estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geokrige.arrays import Floats, Integers
from geokrige.errors import GeokrigeError
from geokrige.kriging.estimate import is_estimated
from geokrige.solving.estimator import Estimator, Prepared
from geokrige.solving.solvers.compiled import Solved
from geokrige.targets.targets import Targets

_MOST_WEIGHTS = 100_000_000


@dataclass(frozen=True, eq=False)
class Weights:
    """One row for each target; a grid's cells come row by row. A target without an estimate has none.

    Attributes:
        neighbours: Positions in `Kriging.samples`, rising, and padded with -1.
        weights: The weight w of each neighbour, padded with 0.
        multipliers: The Lagrange multipliers μ in Kw + Fμ = c, one for each drift term.
        status: A `Status` code.
    """

    neighbours: Integers
    weights: Floats
    multipliers: Floats
    status: NDArray[np.uint8]


def solve_with_weights(estimator: Estimator, targets: Targets) -> tuple[Prepared, Solved]:
    if len(targets) * estimator.solver.most > _MOST_WEIGHTS:
        raise GeokrigeError(
            f"{len(targets):,} targets with {estimator.solver.most:,} neighbours each pass the limit of "
            f"{_MOST_WEIGHTS:,} weights. Take fewer at a time."
        )
    prepared = estimator.prepare(targets)
    solved = estimator.solver.solve(prepared.targets, prepared.drift, weights=True)
    failed = ~is_estimated(solved.status)
    solved.neighbours[failed], solved.weights[failed] = -1, 0.0
    solved.multipliers[..., failed] = solved.prediction[..., failed] = np.nan
    return prepared, solved


def weights_of(estimator: Estimator, targets: Targets) -> Weights:
    observations = estimator.observations
    _, solved = solve_with_weights(estimator, targets)
    used = solved.neighbours >= 0
    positions = np.where(used, observations.order[solved.neighbours], len(observations))
    order = np.argsort(positions, axis=1)[:, : used.sum(axis=1).max(initial=0)]
    return Weights(
        np.take_along_axis(np.where(used, positions, -1), order, axis=1),
        np.take_along_axis(solved.weights, order, axis=1),
        (observations.to_given @ solved.multipliers[0]).T,
        solved.status,
    )
