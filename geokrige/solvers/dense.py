"""The readable solver: one dense system for each target, in NumPy. Try a new idea here first."""

from __future__ import annotations

from collections import Counter
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import linalg

from geokrige.base.arrays import Flags, Floats, Integers
from geokrige.model.covariance.model import scaled_distance
from geokrige.solvers.interface import Solved, Solver, regularisation
from geokrige.solvers.measurements import Measurements, groups_of_all, measurements_of
from geokrige.solvers.search import search_matrix
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets


class DenseSolver(Solver):
    @cached_property
    def rows(self) -> Measurements:
        return measurements_of(self.problem, self.model)

    def solve(
        self, targets: Targets, drift: Floats, *, multipliers: bool = False, weights: bool = False
    ) -> Solved:
        own_terms, drift = drift.shape[1], self.rows.padded(drift)
        count, (outputs, terms) = len(targets), drift.shape[:2]
        solved = Solved(
            np.zeros((self.problem.columns, outputs, count)),
            np.zeros((outputs * (outputs + 1) // 2, count)),
            targets.status.copy(),
            np.zeros((outputs, own_terms, count)),
            np.full((count, self.most if weights else 0), -1),
            np.zeros((count, self.most if weights else 0)),
        )
        nodes, drift = targets.node_positions().T, np.broadcast_to(drift, (outputs, terms, count))
        shares = np.broadcast_to(targets.weights, nodes.shape[1::-1])
        # Neighbouring targets often have the same neighbours.
        system_of = lru_cache(maxsize=1)(self._system)
        for target in np.flatnonzero(targets.status == 0):
            rows = self._neighbours(
                targets.centres[:, target], None if targets.hidden is None else targets.hidden[target]
            )
            if not rows:
                solved.status[target] = Status.TOO_FEW_SAMPLES
                continue
            factors, known, solved.status[target] = system_of(rows)
            averaging = np.eye(outputs) if outputs > 1 else shares[None, :, target]
            around = self.rows.points[rows,], self.rows.variables[rows,]
            own = nodes[target], np.zeros(nodes.shape[1], dtype=np.int64)
            c = self._covariances(around, own, targets.is_point) @ averaging.T
            c00 = averaging @ self._covariances(own, own, targets.is_point) @ averaging.T
            f = drift[..., target].T
            if np.abs(f - known @ (known.T @ f)).max(initial=0) > 1e-7:
                solved.status[target] = Status.SINGULAR_DRIFT
                continue
            solution = linalg.lu_solve(factors, np.vstack([c, known.T @ f]))
            w, mu = solution[: len(rows)], known @ solution[len(rows) :]
            solved.prediction[..., target] = self.rows.residuals[rows,].T @ w
            solved.covariance[:, target] = (c00 - w.T @ c - mu.T @ f)[np.tril_indices(outputs)]
            solved.multipliers[..., target] = mu[:own_terms].T
            if weights:
                solved.neighbours[target, : len(rows)], solved.weights[target, : len(rows)] = rows, w[:, 0]
        return solved

    def _covariances(
        self, first: tuple[Floats, Integers], second: tuple[Floats, Integers], with_nugget: bool
    ) -> Floats:
        """Return the covariances between two sets of points. Each set is given with its variables."""
        lags = (first[0][:, None] - second[0])[..., : self.problem.dimension]
        nugget, *sills = self.rows.sills[:, first[1][:, None], second[1]]
        matrix = with_nugget * nugget * (np.linalg.norm(lags, axis=-1) <= self.problem.coincident)
        for structure, sill in zip(self.model.structures, sills, strict=True):
            matrix += sill * structure.correlation(scaled_distance(structure, lags))
        return matrix

    def _system(self, rows: tuple[int, ...]) -> tuple[Any, Floats, Status]:
        """The factors of [K F; F' −Q], a basis of the drift that these samples determine, and a status."""
        problem, status = self.problem, Status.OK
        around = self.rows.points[rows,], self.rows.variables[rows,]
        k = self._covariances(around, around, True) + np.diag(self.rows.errors[rows,])
        limit, jitter = regularisation(self.model)
        if self.model.drift_degree < 0 and np.linalg.eigvalsh(k)[0] * limit < self.model.total_sill:
            k, status = k + jitter * self.model.total_sill * np.eye(len(rows)), Status.REGULARIZED
        f = self.rows.terms[rows,]
        known = linalg.orth(f.T, 1e-7) if f.size and problem.mean.prior is None else np.eye(f.shape[1])
        f = f @ known
        return (
            linalg.lu_factor(np.block([[k, f], [f.T, -known.T @ self.rows.precision @ known]])),
            known,
            status,
        )

    def _neighbours(self, centre: Floats, hidden: int | None) -> tuple[int, ...]:
        search, groups = self.search, groups_of_all(self.problem)
        visible = np.ones(len(groups), dtype=bool) if self.labels is None else self.labels != hidden
        lags = (self.rows.points - centre) @ search_matrix(search).T
        own, *others = (
            self._nearest(lags, visible & (self.rows.variables == variable), groups)
            for variable in range(len(self.problem.variables))
        )
        if len(own) < search.min_samples or len(set(groups[own])) < search.min_groups:
            return ()
        if len(self.companions):
            others.append([row for row in self.companions[own].ravel().tolist() if visible[row]])
        return tuple(sorted(set(own).union(*others)))

    def _nearest(self, lags: Floats, allowed: Flags, groups: Integers) -> list[int]:
        """Take the samples nearest first, and skip those whose sector or group is full."""
        search, most, squares = self.search, self.most_of_each, (lags**2).sum(axis=1)
        allowed = allowed & (squares <= (search.radius or np.inf) ** 2)
        # The rows are sorted by position, so a stable sort settles ties by the lower x, y and z.
        candidates = [row for row in np.argsort(squares, kind="stable").tolist() if allowed[row]]
        sectors = _sectors(lags, search.sectors, self.problem.dimension)
        quota = -(-search.max_samples // search.sectors) if isinstance(search.max_samples, int) else most
        taken: list[int] = []
        in_sector, in_group = Counter[int](), Counter[int]()
        for row in candidates:
            if in_sector[sectors[row]] < quota and in_group[groups[row]] < (search.max_per_group or most):
                taken.append(row)
                in_sector[sectors[row]] += 1
                in_group[groups[row]] += 1
            if len(taken) == most:
                break
        return taken


def _sectors(lags: Floats, count: int, dimension: int) -> Integers:
    """Wedges run clockwise from the major axis. In 3D, eight sectors are four wedges above and four below."""
    along, left, up = lags.T
    wedges = 4 if count == 8 and dimension == 3 else count
    # A sample on the target has no direction, and counts as lying to the right.
    turns = np.where((along == 0) & (left == 0), 0.25, np.arctan2(-left, along) / (2 * np.pi))
    return (np.floor(np.round(turns * wedges, 12)) % wedges + (wedges < count) * wedges * (up < 0)).astype(
        np.int64
    )
