"""Minimising a deviance by Fisher scoring, damped as Levenberg and Marquardt do, within bounds."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.optimize import lsq_linear

from geokrige.arrays import Floats
from geokrige.fitting.likelihood import Deviance, entries
from geokrige.fitting.priors import Penalty
from geokrige.model.model import Model

_STEP = 1e-6
# No logarithm or angle moves by more than this in one step.
_LONGEST_STEP = 1.0


class Vector(Protocol):
    """A candidate model as numbers within bounds."""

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


def minimise(
    deviance: Callable[[Model], Deviance],
    priors: Callable[[AnyVector, Floats], Penalty],
    parameters: AnyVector,
    start: Model,
    tolerance: float,
    steps: int,
) -> Minimum:
    """The model at which a step would gain less than `tolerance`."""
    vector = parameters.vector(start)
    model = parameters.model(vector)
    here, penalty = deviance(model), priors(parameters, vector)
    damping, moved = 1e-3, True
    for _ in range(steps if len(parameters) and np.isfinite(here.value) else 0):
        if moved:
            jacobian = jacobian_of(parameters, vector, model)
            gradient = jacobian @ here.gradient + penalty.gradient
            information = jacobian @ here.information @ jacobian.T + penalty.curvature
        step = _bounded_step(
            gradient, information, damping, parameters.low - vector, parameters.high - vector
        )
        expected = -(gradient @ step + step @ information @ step / 2)
        if not expected > tolerance:
            break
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
    return Minimum(model, here.value, penalty.value)


def jacobian_of(parameters: Vector, vector: Floats, model: Model) -> Floats:
    """How the model's entries change with the vector. A step away from the upper bound is always allowed."""
    here = entries(model)
    steps = np.where(vector + _STEP > parameters.high, -_STEP, _STEP)
    return np.array(
        [(entries(parameters.model(vector + step)) - here) / step.sum() for step in np.diag(steps)]
    )


def _bounded_step(gradient: Floats, information: Floats, damping: float, low: Floats, high: Floats) -> Floats:
    """Solve the damped equations, pinning each number that would leave its bounds."""
    low, high = np.maximum(low, -_LONGEST_STEP), np.minimum(high, _LONGEST_STEP)
    # The constant keeps a number that hardly matters, such as a circle's angle, from running away.
    matrix = information + np.diag(damping * (0.1 * np.diag(information) + 1.0) + 1e-9)
    scale = np.sqrt(np.abs(np.diag(matrix)))
    matrix, gradient = matrix / scale / scale[:, None], gradient / scale
    # Under an extreme model, rounding can leave the information slightly indefinite.
    lift = 1e-12 + 2 * max(-np.linalg.eigvalsh(matrix)[0], 0.0)
    root = np.linalg.cholesky(matrix + lift * np.eye(len(scale))).T
    result = lsq_linear(root, -np.linalg.solve(root.T, gradient), (low * scale, high * scale), method="bvls")
    return np.clip(result.x / scale, low, high)
