"""A Gibbs sampler for Gaussian values that are only known to lie in intervals."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse, special

from geokrige.base.arrays import Floats, Indices
from geokrige.base.running import ordered_map, stop_if_abandoned
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.local_anisotropy import rotated_scaling
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.iterative.preconditioner import earlier_neighbours

#: A function that takes all values (variables, chains) and some rows. It returns the lower and the upper
#: limits of these rows, which may depend on the other values.
Intervals = Callable[[Floats, Indices], tuple[Floats, Floats]]

_NEIGHBOURS = 20
_SAMPLES_A_TASK = 1024
# A value is drawn afresh if a limit is closer to its conditional mean than this many standard deviations.
_NEAR = 1.0
_SWEEPS = 40, 400


def precision_matrix(problem: Problem, model: Model, terms: Floats, deviations: Floats) -> sparse.csr_array:
    """The sparse inverse covariance of a field at the samples, followed by its drift coefficients.

    Each sample is regressed on a few earlier ones, which is Vecchia's approximation. The drift is `terms`
    (samples, terms). Its coefficients are independent, with mean zero and these standard `deviations`.
    """
    points, count, main = problem.points, len(problem), model.main_structure
    is_rotated = problem.local_anisotropy is not None
    places = points @ scaling_matrix(main.ranges, main.angles).T if main and not is_rotated else points
    near, own = earlier_neighbours((places - places.min(axis=0)).T), np.arange(count)[:, None]
    near = np.take_along_axis(near, np.argsort(near == own, axis=1, kind="stable")[:, :_NEIGHBOURS], axis=1)
    members = np.hstack([near, own])
    tasks = np.array_split(members, count // _SAMPLES_A_TASK + 1)
    weights = np.vstack(list(ordered_map(lambda some: _innovations(problem, model, some), tasks)))
    factor = sparse.csr_array(
        (weights.ravel(), (np.repeat(own, members.shape[1]), members.ravel())), shape=(count, count)
    )
    joint = sparse.csr_array(
        sparse.bmat([[factor, sparse.csr_array(-(factor @ terms))], [None, sparse.diags(1 / deviations)]])
    )
    return sparse.csr_array(joint.T @ joint)


def _innovations(problem: Problem, model: Model, members: Indices) -> Floats:
    """The weights that give the standardised error of the last sample in each row, given the others."""
    points, size = problem.points[members], members.shape[1]
    first, second = np.triu_indices(size, 1)
    lags, pairs = points[:, first] - points[:, second], np.zeros((len(members), len(first)))
    directions = problem.local_anisotropy.directions(points[:, -1]) if problem.local_anisotropy else None
    for one in model.structures:
        scaling = (
            scaling_matrix(one.ranges, one.angles)
            if directions is None
            else rotated_scaling(one.ranges, one.angles, directions)
        )
        pairs += one.partial_sill * one.correlation(np.linalg.norm(lags @ scaling.swapaxes(-1, -2), axis=-1))
    # A row is padded with its own sample. The padding is made independent of the rest, so it gets no weight.
    is_real = (members != members[:, -1:]) | (np.arange(size) == size - 1)
    matrix = np.eye(size) * (model.total_sill + problem.errors[members])[:, None]
    matrix[:, first, second] = matrix[:, second, first] = pairs * (is_real[:, first] & is_real[:, second])
    column = np.linalg.solve(matrix, np.broadcast_to(np.eye(size)[:, -1:], (len(members), size, 1)))[..., 0]
    return np.asarray(column / np.sqrt(column[:, -1:]))


class GibbsSampler:
    """Draws Gaussian values with mean zero and a sparse precision matrix, each inside its interval.

    Args:
        variance: The usual variance of a value.
        links: Marks the pairs of values in which the interval of one depends on the other.
    """

    def __init__(
        self, precision: sparse.csr_array, variance: float = 1.0, links: sparse.csr_array | None = None
    ) -> None:
        diagonal = precision.diagonal()
        slopes = sparse.csr_array(sparse.diags(-1 / diagonal) @ (precision - sparse.diags(diagonal)))
        groups = _independent_groups(sparse.csr_array(precision if links is None else abs(precision) + links))
        self.steps = [(rows, slopes[rows], diagonal[rows, None] ** -0.5) for rows in groups]
        # In a smooth field, the neighbours leave each value little room, and independent draws would move it
        # very slowly. Over-relaxation jumps to the other side of the conditional mean, which is much faster.
        room = float(np.median(diagonal * variance)) ** -0.5
        self.relaxation = -max(1 - 2 * room, 0.0)
        self.sweeps = int(np.clip(20 / room, *_SWEEPS))

    def draw(self, start: Floats, intervals: Intervals, generators: Sequence[np.random.Generator]) -> Floats:
        """Run a chain for each generator. `start` (variables, chains) must lie inside the intervals."""
        values = np.array(start, order="C")
        for sweep in range(self.sweeps):
            stop_if_abandoned()
            noise = np.column_stack([generator.standard_normal(len(values)) for generator in generators])
            # The first sweeps smooth the start, whose roughness over-relaxation would preserve.
            relaxation = self.relaxation * min(10 * sweep / self.sweeps, 1.0)
            for rows, slopes, deviations in self.steps:
                means = slopes @ values
                low, high = ((limit - means) / deviations for limit in intervals(values, rows))
                steps = _moved((values[rows] - means) / deviations, low, high, noise[rows], relaxation)
                values[rows] = means + deviations * steps
        return values


def _moved(old: Floats, low: Floats, high: Floats, noise: Floats, relaxation: float) -> Floats:
    """One step of a chain that keeps a standard normal distribution between two limits."""
    proposed = relaxation * old + math.sqrt(1 - relaxation**2) * noise
    new = np.where((low < proposed) & (proposed < high), proposed, old)
    is_near = (low > -_NEAR) | (high < _NEAR)
    new[is_near] = truncated_normal(low[is_near], high[is_near], special.ndtr(noise[is_near]))
    return new


def truncated_normal(low: Floats, high: Floats, shares: Floats) -> Floats:
    """The quantiles of a standard normal distribution between two limits, also far out in a tail."""
    # The logarithm of the distribution function is precise in the lower tail, so mirror the upper one.
    signs = np.where(-low < high, -1.0, 1.0)
    lower, upper = special.log_ndtr(np.minimum(low, -high)), special.log_ndtr(np.minimum(high, -low))
    shares = np.where(signs < 0, 1 - shares, shares).clip(1e-300, 1 - 1e-16)
    return np.asarray(
        signs * special.ndtri_exp(upper + np.log(shares + (1 - shares) * np.exp(lower - upper)))
    )


def _independent_groups(graph: sparse.csr_array) -> list[Indices]:
    """Colour a graph, so that the values of one colour can be drawn at the same time."""
    colours = np.full(graph.shape[0], -1)
    for row in range(len(colours)):
        taken = colours[graph.indices[graph.indptr[row] : graph.indptr[row + 1]]]
        colours[row] = np.bincount(taken + 1, minlength=taken.max(initial=-1) + 3)[1:].argmin()
    return [np.flatnonzero(colours == colour) for colour in range(colours.max() + 1)]
