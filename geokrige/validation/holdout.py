"""Estimating every sample without its fold: in closed form when all samples are neighbours."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.spatial.distance import cdist

from geokrige.advice.on_results import Audit
from geokrige.arrays import Floats, Integers
from geokrige.core.spacing import inverse_distance
from geokrige.model.model import Model
from geokrige.problem import Problem
from geokrige.running import Progress
from geokrige.solving.estimator import Estimator
from geokrige.solving.jobs import run_job
from geokrige.solving.layers import Layers, blank_failures
from geokrige.solving.regression import sample_matrix
from geokrige.solving.search import takes_all
from geokrige.solving.solvers.interface import regularisation
from geokrige.targets.status import Status
from geokrige.targets.targets import Targets


class HeldOut(NamedTuple):
    """Kriged scores (k, n), their variance and μ'f, and plain estimates (k, n), in the problem's order."""

    score: Floats
    variance: Floats
    lagrange: Floats
    inverse_distance: Floats
    status: NDArray[np.uint8]


def hold_out(estimator: Estimator, labels: Integers, progress: Progress | None = None) -> HeldOut:
    """A negative label marks a sample that is not to be estimated."""
    problem, search = estimator.problem, estimator.search
    if takes_all(search, len(problem)) and search.min_samples == 1:
        layers = _in_closed_form(problem, estimator.model, labels)
        estimator.audit.report(estimator.audit.count(layers))
    else:
        status = np.where(labels < 0, Status.MASKED, Status.OK).astype(np.uint8)
        rows = {"row": np.arange(len(problem), dtype=float)}
        targets = Targets(problem.points.T, status, columns=rows, hidden=labels)
        layers = run_job(_HoldOutJob(estimator.with_search(search, labels)), targets, None, progress)
    if problem.mean.prior is not None:
        layers["lagrange"][:] = 0.0
    return HeldOut(*(layers[name] for name in HeldOut._fields))


def _shapes(problem: Problem) -> dict[str, tuple[int, ...]]:
    return {
        "score": (problem.columns,),
        "variance": (),
        "lagrange": (),
        "inverse_distance": (problem.columns,),
    }


class _HoldOutJob:
    stage = "validating"

    def __init__(self, estimator: Estimator) -> None:
        self.estimator, self.shapes = estimator, _shapes(estimator.problem)
        self.settings: dict[str, Any] = {}

    @property
    def audit(self) -> Audit:
        return self.estimator.audit

    def run_length(self, nodes: int) -> int:
        return self.estimator.run_length(nodes, extra=6 * self.estimator.solver.most)

    def compute(self, targets: Targets) -> Layers:
        problem, rows = self.estimator.problem, targets.columns["row"].astype(np.intp)
        drift = problem.terms[rows].T
        solved = self.estimator.solver.solve(targets, drift[None], weights=True)
        lags = problem.coords[solved.neighbours] - problem.coords[rows, None]
        with np.errstate(all="ignore"):
            squares = np.where(solved.neighbours >= 0, np.einsum("tki,tki->tk", lags, lags), np.inf)
            layers = {
                "score": (problem.scores[rows] - problem.residuals[rows]).T + solved.prediction[:, 0],
                "variance": np.maximum(solved.covariance[0], 0.0),
                "lagrange": (solved.multipliers[0] * drift).sum(axis=0),
                "inverse_distance": inverse_distance(squares, problem.values.T[:, solved.neighbours]),
            }
        return blank_failures(layers, solved.status)


def _in_closed_form(problem: Problem, model: Model, labels: Integers) -> Layers:
    """With R the samples' block of the inverse of the whole system, a fold I has the errors R_II⁻¹(Rz)_I
    and the error covariance R_II⁻¹ (Dubrule, 1983). So one inverse serves every fold.
    """
    terms, count = problem.terms, len(problem)
    inverse, added = _inverse(problem, model)
    weighted = inverse @ terms
    precision = problem.precision + terms.T @ weighted
    scale = np.sqrt(np.maximum(np.diag(precision), 1e-300))
    gain = (
        np.linalg.pinv(precision / scale / scale[:, None], rcond=1e-12)
        @ (weighted / scale).T
        / scale[:, None]
    )
    with_drift = np.diag(inverse).copy()
    inverse -= weighted @ gain
    pulls = inverse @ problem.residuals

    layers: Layers = {name: np.zeros((*leading, count)) for name, leading in _shapes(problem).items()}
    status = np.where(labels < 0, Status.MASKED, Status.REGULARIZED if added else Status.OK).astype(np.uint8)
    order = np.argsort(labels, kind="stable")
    for fold in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if labels[fold[0]] < 0:
            continue
        norm = np.sqrt(with_drift[fold])
        shares, directions = np.linalg.eigh(inverse[np.ix_(fold, fold)] / norm / norm[:, None])
        # The fold alone knew a drift term. Without a sill, small shares are usual.
        if shares[0] < (1e-10 if model.drift_degree < 0 else 1e-13):
            status[fold] = Status.SINGULAR_DRIFT
            continue
        covariance = (directions / shares) @ directions.T / norm / norm[:, None]
        layers["score"][:, fold] = (problem.scores[fold] - covariance @ pulls[fold]).T
        layers["variance"][fold] = np.maximum(np.diag(covariance) - problem.errors[fold] - added, 0.0)
        layers["lagrange"][fold] = -np.einsum("pi,ip->i", gain[:, fold] @ covariance, terms[fold])
        outside = labels != labels[fold[0]]
        squares = cdist(problem.coords[fold], problem.coords[outside], "sqeuclidean")
        layers["inverse_distance"][:, fold] = inverse_distance(squares, problem.values[outside].T[:, None])
    return blank_failures(layers, status)


def _inverse(problem: Problem, model: Model) -> tuple[Floats, float]:
    """K⁻¹, and what had to be added to K's diagonal, by the engine's rule."""
    limit, jitter = regularisation(model)
    added = 0.0
    while True:
        matrix = sample_matrix(problem, model)
        scale = float((np.diag(matrix) - problem.errors).max())
        matrix[np.diag_indices_from(matrix)] += added
        lower, failure = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failure:
            inverse = linalg.lapack.dpotri(lower, lower=True, overwrite_c=True)[0]
            if added or np.trace(inverse) * scale < limit:
                inverse += np.tril(inverse, -1).T
                return inverse, added
        added = 10 * added or jitter * scale
