"""The general solver: dense systems in NumPy. It supports everything, so try a new idea here first."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from geokrige.base.arrays import Floats, Indices, Integers
from geokrige.base.running import Progress, stop_if_abandoned
from geokrige.model.covariance.local_anisotropy import rotated_models
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.dense_system import DenseSystem
from geokrige.solvers.interface import Predictor, Solved, Solver, in_patches
from geokrige.solvers.linear_algebra import products, solve_factored, solve_lower
from geokrige.solvers.matrices import own_covariances
from geokrige.solvers.measurements import measurements_of, takes_everything
from geokrige.solvers.neighbourhoods import Neighbourhoods
from geokrige.solvers.search import Search, rotated_search, search_matrix
from geokrige.solvers.system_cache import Cache
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets

_OUTPUTS_AT_ONCE = 1024


class DenseSolver(Solver):
    """Targets of a patch that have the same neighbours and the same model are solved together.

    Patches are solved apart, so that the rounding does not depend on the tiles.
    """

    def __init__(
        self, problem: Problem, model: Model, search: Search, labels: Integers | None = None
    ) -> None:
        super().__init__(problem, model, search, labels)
        self.rows = measurements_of(problem, model)
        is_global = labels is None and takes_everything(search, problem)
        self.neighbourhoods = None if is_global else Neighbourhoods(self)
        self._cache = Cache[DenseSystem](lambda system: system.lower.nbytes)
        if is_global:
            self.system_of_all()

    def system_of_all(self) -> DenseSystem:
        return self._cache.get(None, partial(DenseSystem, self.rows, self.model))

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        own_terms, drift = drift.shape[1], self.rows.padded(drift)
        count, (outputs, terms) = len(targets), drift.shape[:2]
        drift, own = (
            np.broadcast_to(drift, (outputs, terms, count)),
            np.zeros((outputs * (outputs + 1) // 2, count)),
        )
        solved = Solved(
            np.zeros((self.problem.columns, outputs, count)),
            np.zeros_like(own),
            np.where(targets.status == 0, np.uint8(Status.TOO_FEW_SAMPLES), targets.status),
            np.zeros((outputs, own_terms, count)),
            np.full((count, self.most if weights else 0), -1),
            np.zeros((count, self.most if weights else 0)),
            own,
        )
        for group, rows, model in self._groups(targets):
            stop_if_abandoned()
            is_global = self.neighbourhoods is None
            system = (
                self.system_of_all()
                if is_global
                else DenseSystem(self.rows.take(rows, compiled=False), model)
            )
            for some in np.array_split(group, -(-len(group) * outputs // _OUTPUTS_AT_ONCE)):
                part, fitted = targets.take(some), system.drift
                c = system.rows.with_targets(model, part, outputs)
                f = drift[..., some].transpose(1, 0, 2).reshape(terms, c.shape[1])
                left, lifted = fitted.unexplained(c, f), system.lifting.T @ f
                own[:, some] = own_covariances(model, part, outputs, is_global)
                explained = products(solve_lower(system.lower, c), outputs) + products(lifted, outputs)
                solved.covariance[:, some] = own[:, some] - explained + products(left, outputs)
                prediction = system.dual[0].T @ c + system.dual[1].T @ f
                solved.prediction[..., some] = prediction.reshape(-1, outputs, len(some))
                mu = (system.lifting @ lifted - fitted.root @ left).reshape(terms, outputs, len(some))
                solved.multipliers[..., some] = mu[:own_terms].transpose(1, 0, 2)
                solved.status[some] = _status(system, f, outputs)
                if weights:
                    solved.neighbours[some, : len(rows)] = rows
                    scaled = solve_factored(system.lower, c) + fitted.weighted @ left
                    solved.weights[some, : len(rows)] = scaled.T * system.rows.scales
        return solved

    def _groups(self, targets: Targets) -> Iterator[tuple[Indices, Indices, Model]]:
        """Yield the targets that share a system, with its rows and its model."""
        for patch in in_patches(len(targets)):
            if not len(active := patch.start + np.flatnonzero(targets.status[patch] == 0)):
                continue
            if self.neighbourhoods is None:
                yield active, np.arange(self.problem.size), self.model
                continue
            centres = targets.centres[:, active].T
            models = [self.model] * len(active)
            scalings = np.broadcast_to(search_matrix(self.search), (len(active), 3, 3))
            if self.problem.local_anisotropy:
                directions = self.problem.local_anisotropy.directions(centres)
                models, scalings = (
                    rotated_models(self.model, directions),
                    rotated_search(self.search, directions),
                )
            groups = defaultdict[tuple[bytes, int], list[int]](list)
            for index, target in enumerate(active):
                hidden = None if targets.hidden is None else targets.hidden[target]
                if len(rows := self.neighbourhoods.around(centres[index], scalings[index], hidden)):
                    groups[rows.tobytes(), id(models[index])].append(index)
            for (key, _), members in groups.items():
                yield active[members], np.frombuffer(key, np.intp), models[members[0]]

    def predictor(self, columns: Floats, progress: Progress | None = None) -> Predictor:
        if self.neighbourhoods is not None:
            return super().predictor(columns, progress)
        system, scaled = self.system_of_all(), columns * self.rows.scales[:, None]
        return partial(self._predicted, *system.drift.dual(scaled))

    def _predicted(
        self, dual: Floats, coefficients: Floats, targets: Targets, drift: Floats
    ) -> tuple[Floats, NDArray[np.uint8]]:
        """Predict from all measurements, without the weights of each target."""
        found, status = np.zeros((dual.shape[1], len(targets))), targets.status.copy()
        drift = np.broadcast_to(self.rows.padded(drift)[0], (len(coefficients), len(targets)))
        for some, _, _ in self._groups(targets):
            c, f = self.rows.with_targets(self.model, targets.take(some), 1), drift[:, some]
            found[:, some], status[some] = (
                dual.T @ c + coefficients.T @ f,
                _status(self.system_of_all(), f, 1),
            )
        return found, status


def _status(system: DenseSystem, drift: Floats, outputs: int) -> NDArray[np.uint8]:
    is_singular = system.drift.cannot_give(drift).reshape(outputs, -1).any(axis=0)
    otherwise = Status.REGULARIZED if system.added else Status.OK
    return np.where(is_singular, np.uint8(Status.SINGULAR_DRIFT), np.uint8(otherwise))
