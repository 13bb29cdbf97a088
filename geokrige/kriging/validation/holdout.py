"""Estimating every sample without its fold: in closed form when all samples are neighbours."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geokrige.base.arrays import Floats, Indices, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.running import Progress, ordered_map, with_progress
from geokrige.data.spacing import inverse_distance
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.jobs import compute_targets, run_job
from geokrige.kriging.layers import Layers, blank_failures
from geokrige.model.covariance.model import Model
from geokrige.model.problem import Problem
from geokrige.solvers.default_search import is_default_search
from geokrige.solvers.dense_system import DenseSystem
from geokrige.solvers.iterative.solver import IterativeSolver
from geokrige.solvers.measurements import labels_of_all, measurements_of, takes_everything
from geokrige.targets.status import Status, is_estimated
from geokrige.targets.targets import Targets, point_targets

# Up to this many samples, the exact closed form is about as quick as the fast solver.
_CLOSED_FORM = 3000
# Farther samples would add little to an estimate by inverse distance.
_NEAREST = 64


class HeldOut(NamedTuple):
    """Kriged scores (k, n), their variance and μ'f, and plain estimates (k, n), in the problem's order."""

    score: Floats
    variance: Floats
    lagrange: Floats
    inverse_distance: Floats
    status: NDArray[np.uint8]


def hold_out(
    estimator: Estimator, labels: Integers, progress: Progress | None = None, *, whole_places: bool = True
) -> HeldOut:
    """A negative label marks a sample that is not to be estimated.

    With `whole_places`, other measurements at a sample's location are left out together with the sample.
    """
    estimator.settle(progress)
    problem, search = estimator.problem, estimator.search
    every_label = labels_of_all(problem, labels, whole_places=whole_places)
    if takes_everything(search, problem) and (search.min_samples == 1 or is_default_search(estimator.asked)):
        if (
            is_default_search(estimator.asked)
            and len(problem) > _CLOSED_FORM
            and isinstance(estimator.solver, IterativeSolver)
        ):
            layers = _by_fast_solver(estimator, estimator.solver, labels, progress)
        else:
            layers = _in_closed_form(problem, estimator.model, every_label)
        estimator.diagnostics.report(estimator.diagnostics.count(layers))
    else:
        status = np.where(labels < 0, Status.MASKED, Status.OK).astype(np.uint8)
        rows = {"row": np.arange(len(problem), dtype=float)}
        targets = Targets(problem.points.T, status, columns=rows, hidden=labels)
        layers = run_job(_HoldOutJob(estimator.with_search(search, every_label)), targets, None, progress)
    if problem.mean.prior is not None:
        layers["lagrange"][:] = 0.0
    return HeldOut(*(layers[name] for name in HeldOut._fields))


def require_some(status: NDArray[np.uint8]) -> None:
    if not is_estimated(status).any():
        raise GeokrigeError(
            "No sample could be estimated from the others. Widen the search, or simplify the drift."
        )


def mean_of_others(values: Floats, labels: Integers) -> Floats:
    """For each sample, the mean of the other folds."""
    return (values.sum() - np.bincount(labels, values)[labels]) / (len(values) - np.bincount(labels)[labels])


def _shapes(problem: Problem) -> dict[str, tuple[int, ...]]:
    return {
        "score": (problem.columns,),
        "variance": (),
        "lagrange": (),
        "inverse_distance": (problem.columns,),
    }


class _HoldOutJob:
    """Estimates the rows of `whole`, which by default is the estimator's own problem."""

    stage = "validating"

    def __init__(self, estimator: Estimator, whole: Problem | None = None) -> None:
        self.estimator, self.whole, self.diagnostics = (
            estimator,
            whole or estimator.problem,
            estimator.diagnostics,
        )
        self.shapes = _shapes(self.whole)
        self.settings: dict[str, Any] = {}

    def run_length(self, nodes: int) -> int:
        return self.estimator.run_length(nodes, extra=6 * self.estimator.solver.most)

    def compute(self, targets: Targets) -> Layers:
        whole, rows = self.whole, targets.columns["row"].astype(np.intp)
        drift, has_neighbours = whole.terms[rows].T, whole is self.estimator.problem
        solved = self.estimator.solver.solve(targets, drift[None], multipliers=True, weights=has_neighbours)
        with np.errstate(all="ignore"):
            layers = {
                "score": (whole.scores[rows] - whole.residuals[rows]).T + solved.prediction[:, 0],
                "variance": np.maximum(solved.covariance[0], 0.0),
                "lagrange": (solved.multipliers[0] * drift).sum(axis=0),
                "inverse_distance": np.zeros((whole.columns, len(rows))),
            }
            if has_neighbours:
                own = np.where(solved.neighbours < len(whole), solved.neighbours, -1)
                lags = whole.coords[own] - whole.coords[rows, None]
                squares = np.where(own >= 0, np.einsum("tki,tki->tk", lags, lags), np.inf)
                layers["inverse_distance"] = inverse_distance(squares, whole.values.T[:, own])
        return blank_failures(layers, solved.status)


def _by_fast_solver(
    estimator: Estimator, solver: IterativeSolver, labels: Integers, progress: Progress | None
) -> Layers:
    """Use the fast solver.

    Leave-one-out follows from the full solution, but larger folds each need a solve.
    """
    problem, folds = estimator.problem, np.unique(labels[labels >= 0])
    layers: Layers = {name: np.zeros((*leading, len(problem))) for name, leading in _shapes(problem).items()}
    status = np.where(labels < 0, Status.MASKED, Status.OK).astype(np.uint8)
    if len(folds) == np.count_nonzero(labels >= 0):
        errors, variances, layers["lagrange"] = solver.left_out(progress)
        layers["score"] = problem.scores.T - errors
        layers["variance"] = np.maximum(variances - solver.noise + estimator.model.nugget, 0.0)
        layers["inverse_distance"] = _from_nearest(problem, np.arange(len(problem)), slice(None), first=2)
        return blank_failures(layers, solver.marked(status))
    parts = (np.flatnonzero(labels == fold) for fold in folds)
    for rows in with_progress(parts, lambda rows: 1, "validating", len(folds), progress):
        others = np.flatnonzero(labels != labels[rows[0]])
        rest = Estimator(problem.part(others), estimator.model, estimator.asked)
        rest.settle(None)
        job = _HoldOutJob(rest, problem)
        found, _ = compute_targets(
            job, replace(point_targets(problem.points[rows]), columns={"row": rows.astype(float)})
        )
        status[rows], found["inverse_distance"] = found["status"], _from_nearest(problem, rows, others)
        for name, layer in layers.items():
            layer[..., rows] = found[name]
    return blank_failures(layers, status)


def _from_nearest(problem: Problem, rows: Indices, others: Indices | slice, first: int = 1) -> Floats:
    """Return inverse-distance estimates (k, rows) from the nearest of the rows `others`."""
    tree, values = KDTree(problem.coords[others], balanced_tree=False), problem.values[others].T

    def estimate(some: Indices) -> Floats:
        distances, near = tree.query(problem.coords[some], k=range(first, min(_NEAREST, tree.n) + 1))
        return inverse_distance(distances**2, values[:, near])

    return np.hstack(list(ordered_map(estimate, np.array_split(rows, len(rows) // 8192 + 1))))


def _in_closed_form(problem: Problem, model: Model, labels: Integers) -> Layers:
    """Cross-validate all folds from one matrix inverse (Dubrule, 1983).

    Let R be the samples' block of the inverse of the whole system. Then a fold I has the errors R_II⁻¹(Rz)_I
    and the error covariance R_II⁻¹.
    """
    rows, count = measurements_of(problem, model), len(problem)
    system = DenseSystem(rows, model, keeps_inverse=True)
    terms, added, weighted = rows.terms, system.added, system.drift.weighted
    gain = system.drift.root @ weighted.T
    inverse = linalg.lapack.dlauum(system.inverse, lower=True, overwrite_c=True)[0]
    # The factor is as large as K⁻¹.
    del system
    inverse += np.tril(inverse, -1).T
    with_drift = np.diag(inverse).copy()
    inverse -= weighted @ weighted.T
    pulls = inverse @ rows.residuals

    layers: Layers = {name: np.zeros((*leading, count)) for name, leading in _shapes(problem).items()}
    status = np.full(count, Status.REGULARIZED if added else Status.OK, dtype=np.uint8)
    status[labels[:count] < 0] = Status.MASKED
    order = np.argsort(labels, kind="stable")
    for fold in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if labels[fold[0]] < 0:
            continue
        norm, own = np.sqrt(with_drift[fold]), fold[fold < count]
        shares, directions = np.linalg.eigh(inverse[np.ix_(fold, fold)] / norm / norm[:, None])
        # A tiny share means that only this fold determines a drift term. That is a failure, unless the term
        # belongs to a secondary variable. Small shares are normal for a model without a sill.
        is_lost = shares < (1e-10 if model.drift_degree < 0 else 1e-13)
        if np.abs(directions[: len(own), is_lost]).max(initial=0) > 1e-6:
            status[own] = Status.SINGULAR_DRIFT
            continue
        directions = directions[:, ~is_lost] / norm[:, None]
        covariance = (directions[: len(own)] / shares[~is_lost]) @ directions.T
        layers["score"][:, own] = (problem.scores[own] - covariance @ pulls[fold]).T
        layers["variance"][own] = np.maximum(np.diag(covariance) - problem.errors[own] - added, 0.0)
        layers["lagrange"][own] = -np.einsum("pi,ip->i", gain[:, fold] @ covariance.T, terms[own])
        outside = labels[:count] != labels[fold[0]]
        squares = cdist(problem.coords[own], problem.coords[outside], "sqeuclidean")
        layers["inverse_distance"][:, own] = inverse_distance(squares, problem.values[outside].T[:, None])
    return blank_failures(layers, status)
