"""Minimise a deviance within bounds, by Fisher scoring with Levenberg-Marquardt damping."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import lsq_linear

from geokrige.base.arrays import Floats
from geokrige.fitting.likelihood import Deviance, entries
from geokrige.fitting.priors import Penalty
from geokrige.model.covariance.model import Model

_STEP = 1e-6
# No logarithm or angle moves by more than this in one step.
_LONGEST_STEP = 1.0
# A step longer than this gives little information about the curvature at its end.
_LOCAL_STEP = 0.5
# A descent is abandoned if this many steps, each gaining as much as its last, would not reach the best
# competing result.
_HOPELESS = 25
_FIRST_STEPS = 3


class Vector(Protocol):
    """A candidate model, written as a vector of bounded numbers."""

    low: Floats
    high: Floats

    def __len__(self) -> int: ...

    def vector(self, model: Model) -> Floats: ...

    def model(self, vector: Floats) -> Model: ...


AnyVector = TypeVar("AnyVector", bound=Vector)


class Minimum(NamedTuple):
    model: Model
    deviance: float
    #: What the priors add to the deviance.
    penalty: float

    @property
    def objective(self) -> float:
        return self.deviance + self.penalty


#: A descent yields the best model so far and the approximate gain per step. It does so before each step, and
#: at the end.
Descent = Iterator[tuple[Minimum, float]]


def minimise(
    deviance: Callable[[Model], Deviance],
    priors: Callable[[AnyVector, Floats], Penalty],
    parameters: AnyVector,
    start: Model,
    tolerance: float,
    steps: int,
) -> Minimum:
    """Return the model at which a further step would gain less than `tolerance`."""
    return deque(descent(deviance, priors, parameters, start, tolerance, steps), 1)[0][0]


def race(descents: Sequence[Descent], rival: float, margin: float) -> list[Minimum]:
    """Run several descents, always advancing the one with the lowest objective.

    A descent is abandoned if it is too slow to come within `margin` of the lowest descent, or of the
    objective `rival`.
    """
    states = [next(one) for one in descents]
    running, taken = set(range(len(states))), [0] * len(states)
    while running:
        # The objective at the start is a poor guide, so each descent first gets a few steps.
        index = min(running, key=lambda one: (min(taken[one], _FIRST_STEPS), states[one][0].objective, one))
        found, pace = states[index]
        goal = min(rival, *(other.objective for other, _ in states)) + margin
        state = None if _HOPELESS * pace < found.objective - goal else next(descents[index], None)
        if state is None:
            running.remove(index)
        else:
            states[index], taken[index] = state, taken[index] + 1
    return [found for found, _ in states]


def descent(
    deviance: Callable[[Model], Deviance],
    priors: Callable[[AnyVector, Floats], Penalty],
    parameters: AnyVector,
    start: Model,
    tolerance: float,
    steps: int,
) -> Descent:
    vector = parameters.vector(start)
    model = parameters.model(vector)
    here, penalty = deviance(model), priors(parameters, vector)
    damping, moved, gain = 1e-3, True, math.inf
    step = gradient = np.zeros(len(parameters))
    lacking = np.zeros((len(parameters),) * 2)
    for _ in range(steps if len(parameters) and np.isfinite(here.value) else 0):
        if moved:
            jacobian, before = jacobian_of(parameters, vector, model), gradient
            gradient = jacobian @ here.gradient + penalty.gradient
            information = jacobian @ here.information @ jacobian.T + penalty.curvature
            lacking = _learnt(information + lacking, step, gradient - before, information)
        else:
            lacking = np.zeros_like(lacking)
        curvature = information + lacking
        step = _bounded_step(gradient, curvature, damping, parameters.low - vector, parameters.high - vector)
        expected = -(gradient @ step + step @ curvature @ step / 2)
        if not expected > tolerance:
            break
        yield Minimum(model, here.value, penalty.value), max(float(expected), abs(gain))
        candidate = parameters.model(vector + step)
        there, its_penalty = deviance(candidate), priors(parameters, vector + step)
        gain = here.value + penalty.value - there.value - its_penalty.value
        if moved := gain > 0:
            vector, model, here, penalty = vector + step, candidate, there, its_penalty
        damping = (
            damping / 5
            if gain > 0.6 * expected
            else damping
            if gain > 0.25 * expected
            else max(6 * damping, 0.05)
        )
    yield Minimum(model, here.value, penalty.value), 0.0


def _learnt(curvature: Floats, step: Floats, change: Floats, information: Floats) -> Floats:
    """Estimate the true curvature minus the information matrix, by a BFGS update from the last step.

    The two differ where the values are far from Gaussian, and plain scoring then zigzags.
    """
    if not 0 < np.abs(step).max() < _LOCAL_STEP or not np.linalg.eigvalsh(curvature)[0] > 0:
        return np.zeros_like(curvature)
    foreseen = curvature @ step
    bend, found = step @ foreseen, step @ change
    # Powell's damping keeps the matrix positive definite.
    share = 1.0 if found >= 0.2 * bend else 0.8 * bend / (bend - found)
    change = share * change + (1 - share) * foreseen
    return (
        curvature
        - np.outer(foreseen, foreseen) / bend
        + np.outer(change, change) / (step @ change)
        - information
    )


def jacobian_of(parameters: Vector, vector: Floats, model: Model) -> Floats:
    """Return the Jacobian of the model's entries with respect to the vector.

    At an upper bound, the finite difference steps downwards, which is always allowed.
    """
    here = entries(model)
    steps = np.where(vector + _STEP > parameters.high, -_STEP, _STEP)
    return np.array(
        [(entries(parameters.model(vector + step)) - here) / step.sum() for step in np.diag(steps)]
    )


def _bounded_step(gradient: Floats, information: Floats, damping: float, low: Floats, high: Floats) -> Floats:
    """Solve the damped equations. A parameter that would leave its bounds is fixed at the bound."""
    low, high = np.maximum(low, -_LONGEST_STEP), np.minimum(high, _LONGEST_STEP)
    # The constant prevents large steps in a parameter that has almost no effect, such as the angle of an
    # isotropic model.
    matrix = information + np.diag(damping * (0.1 * np.diag(information) + 1.0) + 1e-9)
    scale = np.sqrt(np.abs(np.diag(matrix)))
    matrix, gradient = matrix / scale / scale[:, None], gradient / scale
    # Under an extreme model, rounding can leave the information slightly indefinite.
    lift = 1e-12 + 2 * max(-np.linalg.eigvalsh(matrix)[0], 0.0)
    step = _least_within(matrix + lift * np.eye(len(scale)), gradient, low * scale, high * scale)
    return np.clip(step / scale, low, high)


def _least_within(matrix: Floats, gradient: Floats, low: Floats, high: Floats) -> Floats:
    """The x within bounds that minimises g'x + x'Ax / 2."""
    # It is usually enough to fix the variables that leave their bounds. That is much faster than the general
    # solver.
    step, is_free = np.zeros(len(gradient)), np.ones(len(gradient), dtype=bool)
    while is_free.any():
        step[is_free] -= np.linalg.solve(matrix[is_free][:, is_free], (gradient + matrix @ step)[is_free])
        if not (is_outside := (step < low) | (step > high)).any():
            break
        step, is_free = np.clip(step, low, high), is_free & ~is_outside
    slope = gradient + matrix @ step
    if (is_free | np.where(slope > 0, step == low, step == high)).all():
        return step
    root = np.linalg.cholesky(matrix).T
    return lsq_linear(root, -np.linalg.solve(root.T, gradient), (low, high), method="bvls").x
