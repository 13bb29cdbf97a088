"""Estimating every sample without its fold: in closed form when all samples are neighbours."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.spatial.distance import cdist

from geokrige.arrays import Floats, Integers
from geokrige.kriging.estimate import Audit, Layers, Status, blank_failures
from geokrige.model.model import Model
from geokrige.problem import Observations
from geokrige.running import Progress
from geokrige.solving.estimator import Estimator, audit_of
from geokrige.solving.jobs import run_on_targets
from geokrige.solving.regression import sample_matrix
from geokrige.solving.search import Search
from geokrige.solving.solvers.compiled import regularisation
from geokrige.targets.targets import Targets


class HeldOut(NamedTuple):
    """In the order of the observations: the kriged score, its variance and μ'f, and a plain estimate."""

    score: Floats
    variance: Floats
    lagrange: Floats
    inverse_distance: Floats
    status: NDArray[np.uint8]


def hold_out(
    observations: Observations,
    model: Model,
    search: Search,
    labels: Integers,
    threads: int | None = None,
    progress: Progress | None = None,
) -> HeldOut:
    """A negative label marks a sample that is not to be estimated."""
    if search._takes_all(len(observations)) and search.min_samples == 1:
        layers = _in_closed_form(observations, model, labels)
        audit = audit_of(observations, model)
        audit.report(audit.count(layers))
    else:
        estimator = Estimator(observations, model, search, labels)
        status = np.where(labels < 0, Status.MASKED, Status.OK).astype(np.uint8)
        rows = {"row": np.arange(len(observations), dtype=float)}
        targets = Targets(estimator.solver.system.points.T, status, columns=rows, hidden=labels)
        layers, _ = run_on_targets(_HoldOutJob(estimator), targets, threads, progress)
    if observations.mean.prior is not None:
        layers["lagrange"][:] = 0.0
    return HeldOut(*(layers[name] for name in HeldOut._fields))


class _HoldOutJob:
    stage = "validating"

    def __init__(self, estimator: Estimator) -> None:
        self.estimator = estimator
        self.values = estimator.observations.samples.values[estimator.observations.order]
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(HeldOut._fields[:-1], ())
        self.settings: dict[str, Any] = {}

    @property
    def audit(self) -> Audit:
        return self.estimator.audit

    def run_length(self, nodes: int) -> int:
        return self.estimator.run_length(nodes, extra=6 * self.estimator.solver.most)

    def compute(self, targets: Targets) -> Layers:
        observations, rows = self.estimator.observations, targets.columns["row"].astype(np.intp)
        drift = observations.terms[rows].T
        solved = self.estimator.solver.solve(targets, drift[None], weights=True)
        lags = observations.coords[solved.neighbours] - observations.coords[rows, None]
        with np.errstate(all="ignore"):
            closeness = np.where(solved.neighbours >= 0, 1 / np.einsum("tki,tki->tk", lags, lags), 0.0)
            layers = {
                "score": observations.scores[rows] - observations.residuals[rows] + solved.prediction[0],
                "variance": np.maximum(solved.covariance[0], 0.0),
                "lagrange": (solved.multipliers[0] * drift).sum(axis=0),
                "inverse_distance": (closeness * self.values[solved.neighbours]).sum(axis=1)
                / closeness.sum(axis=1),
            }
        return blank_failures(layers, solved.status)


def _in_closed_form(observations: Observations, model: Model, labels: Integers) -> Layers:
    """With R the samples' block of the inverse of the whole system, a fold I has the errors R_II⁻¹(Rz)_I
    and the error covariance R_II⁻¹ (Dubrule, 1983). So one inverse serves every fold.
    """
    terms, count = observations.terms, len(observations)
    inverse, added = _inverse(observations, model)
    weighted = inverse @ terms
    precision = observations.precision + terms.T @ weighted
    scale = np.sqrt(np.maximum(np.diag(precision), 1e-300))
    gain = (
        np.linalg.pinv(precision / scale / scale[:, None], rcond=1e-12)
        @ (weighted / scale).T
        / scale[:, None]
    )
    with_drift = np.diag(inverse).copy()
    inverse -= weighted @ gain
    pulls = inverse @ observations.residuals

    layers: Layers = {name: np.zeros(count) for name in HeldOut._fields[:-1]}
    status = np.where(labels < 0, Status.MASKED, Status.REGULARIZED if added else Status.OK).astype(np.uint8)
    values = observations.samples.values[observations.order]
    order = np.argsort(labels, kind="stable")
    for fold in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        if labels[fold[0]] < 0:
            continue
        norm = np.sqrt(with_drift[fold])
        shares, directions = np.linalg.eigh(inverse[np.ix_(fold, fold)] / norm / norm[:, None])
        # The fold alone knew a drift term. Without a sill, small shares are usual.
        if shares[0] < (1e-10 if model._order < 0 else 1e-13):
            status[fold] = Status.SINGULAR_DRIFT
            continue
        covariance = (directions / shares) @ directions.T / norm / norm[:, None]
        layers["score"][fold] = observations.scores[fold] - covariance @ pulls[fold]
        layers["variance"][fold] = np.maximum(np.diag(covariance) - observations.errors[fold] - added, 0.0)
        layers["lagrange"][fold] = -np.einsum("pi,ip->i", gain[:, fold] @ covariance, terms[fold])
        outside = labels != labels[fold[0]]
        closeness = 1 / cdist(observations.coords[fold], observations.coords[outside], "sqeuclidean")
        layers["inverse_distance"][fold] = closeness @ values[outside] / closeness.sum(axis=1)
    return blank_failures(layers, status)


def _inverse(observations: Observations, model: Model) -> tuple[Floats, float]:
    """K⁻¹, and what had to be added to K's diagonal, by the engine's rule."""
    limit, jitter = regularisation(model)
    added = 0.0
    while True:
        matrix = sample_matrix(observations, model)
        scale = float((np.diag(matrix) - observations.errors).max())
        matrix[np.diag_indices_from(matrix)] += added
        lower, failure = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if not failure:
            inverse = linalg.lapack.dpotri(lower, lower=True, overwrite_c=True)[0]
            if added or np.trace(inverse) * scale < limit:
                inverse += np.tril(inverse, -1).T
                return inverse, added
        added = 10 * added or jitter * scale
