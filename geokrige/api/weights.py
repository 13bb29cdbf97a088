"""The weights behind an estimate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Integers
from geokrige.base.display import Displayed
from geokrige.base.notices import Notice
from geokrige.kriging.estimator import Estimator, solve_with_weights
from geokrige.targets.targets import Targets


@dataclass(frozen=True, eq=False, repr=False)
class Weights(Displayed):
    """The kriging weights, as `Kriging.weights` returns them. Use them to see how an estimate was made.

    Each array has one row for each target. The cells of a grid are listed row by row. A target without an
    estimate has no neighbours.

    Attributes:
        neighbours: The positions of the neighbours in `Kriging.samples`, in ascending order and padded with
            -1. The samples of each secondary variable are numbered on after them. The components of
            gradients come last, sorted by their axis and then by x, y and z.
        weights: The weight w of each neighbour, padded with 0.
        multipliers: The Lagrange multipliers μ in Kw + Fμ = c, one for each drift term.
        status: The `Status` code of each target.
        notices: What was skipped, merged, guessed or regularised.
    """

    neighbours: Integers
    weights: Floats
    multipliers: Floats
    status: NDArray[np.uint8]
    notices: tuple[Notice, ...] = ()


def weights_of(estimator: Estimator, targets: Targets) -> Weights:
    problem = estimator.problem
    _, solved = solve_with_weights(estimator, targets)
    used = solved.neighbours >= 0
    of_rows, start = np.arange(problem.size), 0
    for variable in problem.variables:
        of_rows[start : start + len(variable)] = start + variable.order
        start += len(variable)
    positions = np.where(used, of_rows[solved.neighbours], problem.size)
    order = np.argsort(positions, axis=1)[:, : used.sum(axis=1).max(initial=0)]
    return Weights(
        np.take_along_axis(np.where(used, positions, -1), order, axis=1),
        np.take_along_axis(solved.weights, order, axis=1),
        (problem.to_given @ solved.multipliers[0]).T,
        solved.status,
    )
