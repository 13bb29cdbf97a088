"""From targets to layers: the drift at the targets, the solve, and the way back to the original units."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from geokrige.arrays import Floats, Integers
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.errors import GeokrigeError
from geokrige.kriging.estimate import (
    OVERREACHED,
    Audit,
    Layers,
    Status,
    Wanted,
    blank_failures,
    exceedance_name,
    is_estimated,
    quantile_name,
)
from geokrige.model.model import Model
from geokrige.model.transforms.back_transform import Distribution, gaussian_exceedance, in_patches
from geokrige.problem import Observations
from geokrige.solving.search import Search
from geokrige.solving.solvers.compiled import Solved, Solver, regularisation
from geokrige.targets.targets import Targets, weighted_mean

#: Transformed blocks need the covariance of every pair of nodes.
MAX_TRANSFORMED_NODES = 256
# One call of the engine takes so many targets that no array passes this many numbers.
_RUN_NUMBERS = 1 << 21
_LONGEST_RUN = 256 * PATCH_TARGETS


class Prepared(NamedTuple):
    """Targets with their mean: the scaled drift (outputs, terms, targets), and `Observations.base`."""

    targets: Targets
    drift: Floats
    base: Floats | float


def audit_of(observations: Observations, model: Model) -> Audit:
    jitter, values = regularisation(model)[1], observations.samples.values
    amount = (
        f"{jitter:g} of the sill ({jitter * model.total_sill:.3g})"
        if model._order < 0
        else f"{jitter:g} of itself"
    )
    return Audit(float(values.min()), float(values.max()), f"raising the diagonal by {amount}")


class Estimator:
    """Everything that estimating needs, built once and shared by all threads."""

    def __init__(
        self,
        observations: Observations,
        model: Model,
        search: Search,
        labels: Integers | None = None,
    ) -> None:
        self.observations, self.model = observations, model
        self.solver = Solver(observations, model, search, labels)
        self.audit = audit_of(observations, model)

    def run_length(self, nodes: int, *, extra: int = 0) -> int:
        """How many targets to take at once: whole patches, so that the length changes no result."""
        observations = self.observations
        numbers = extra + nodes * (3 + observations.terms.shape[1]) + nodes**2 * observations.is_transformed
        # Long runs over many samples would keep progress and cancelling waiting.
        numbers = max(numbers, self.solver.most**2 // 2048)
        return min(_LONGEST_RUN, max(1, _RUN_NUMBERS // numbers // PATCH_TARGETS) * PATCH_TARGETS)

    def check(self, nodes: int, wanted: Wanted) -> None:
        """Refuse what cannot be estimated, before any work."""
        if not self.observations.is_transformed:
            return
        if nodes > MAX_TRANSFORMED_NODES:
            raise GeokrigeError(
                f"With a transform, a block can have {MAX_TRANSFORMED_NODES} nodes, not {nodes:,}. Lower "
                "--discretize."
            )
        if wanted.observation_error and (wanted.quantiles or wanted.thresholds):
            raise GeokrigeError(
                "With a transform, quantiles and probabilities are those of the field. Leave out "
                "--observation-error."
            )

    def prepare(self, targets: Targets, *, by_node: bool = False) -> Prepared:
        """Look up the mean at targets, for each node or averaged over them."""
        observations, mean = self.observations, self.observations.mean
        outputs = len(targets.offsets) if by_node else 1
        if not mean.trend and not mean.covariates:
            constant = np.ones((outputs, observations.terms.shape[1], 1))
            return Prepared(targets, constant, observations.base(constant[0], np.empty(0)))
        # The mean of a linear trend over a block is its value at the centre.
        at_centre = not by_node and mean.trend < 2 and not mean.covariates
        positions = targets.centres[:, None] if at_centre else targets.node_positions()
        active = targets.status == 0
        positions = np.where(active, positions, 0.0)
        covariates = np.zeros((len(mean.covariates), *positions.shape[1:]))
        for values, covariate in zip(covariates, mean.covariates, strict=True):
            if covariate.function is None:
                values[:] = targets.columns[covariate.name]
            elif active.any():
                coords = positions[: mean.dimension, :, active].reshape(mean.dimension, -1).T
                values[:, active] = covariate.at(np.ascontiguousarray(coords)).reshape(len(values), -1)
        if (missing := active & np.isnan(covariates).any(axis=(0, 1))).any():
            targets = replace(
                targets, status=np.where(missing, np.uint8(Status.NO_COVARIATE), targets.status)
            )
        terms = observations.drift_terms(positions, covariates)
        if not by_node and positions.shape[1] > 1:
            terms = weighted_mean(terms, targets.weights)[:, None]
            covariates = weighted_mean(covariates, targets.weights)[:, None]
        return Prepared(targets, terms.transpose(1, 0, 2), observations.base(terms, covariates))

    def estimate(self, targets: Targets, wanted: Wanted) -> Layers:
        """The layers of one run of targets."""
        is_transformed = self.observations.is_transformed
        prepared = self.prepare(targets, by_node=is_transformed)
        solved = self.solver.solve(prepared.targets, prepared.drift, multipliers=is_transformed)
        # Targets without an estimate hold any number, and are blanked below.
        with np.errstate(all="ignore"):
            if is_transformed:
                layers = self._back_transformed(prepared, solved, wanted)
            else:
                layers = _gaussian(prepared, solved, wanted)
            if wanted.standard_error:
                layers["standard_error"] = np.sqrt(layers["variance"])
        return blank_failures(layers, solved.status)

    def _back_transformed(self, prepared: Prepared, solved: Solved, wanted: Wanted) -> Layers:
        targets, scores = prepared.targets, solved.prediction + prepared.base
        lagrange = np.zeros_like(scores)
        # Under a prior the scores have a true posterior distribution, whose mean needs no correction.
        for term in range(prepared.drift.shape[1] if self.observations.mean.prior is None else 0):
            lagrange += solved.multipliers[:, term] * prepared.drift[:, term]
        weights = np.broadcast_to(targets.weights, scores.shape)
        nugget = 0.0 if targets.is_point else self.model.nugget
        layers: Layers = {name: np.zeros(len(targets)) for name in wanted.layer_names}
        layers[OVERREACHED] = np.zeros(len(targets))
        for patch in in_patches(len(targets)):
            if not is_estimated(solved.status[patch]).any():
                continue
            parts = [
                np.ascontiguousarray(array[:, patch])
                for array in (scores, solved.covariance, lagrange, weights)
            ]
            known = Distribution(self.observations.transform, parts[0], parts[1], nugget, parts[2], parts[3])
            layers[OVERREACHED][patch] = known.is_overreached
            layers["prediction"][patch] = known.prediction
            layers["variance"][patch] = known.variance + wanted.observation_error
            for share in wanted.quantiles:
                layers[quantile_name(share)][patch] = known.quantile(share)
            for threshold in wanted.thresholds:
                layers[exceedance_name(threshold)][patch] = known.exceedance(threshold)
        return layers


def _gaussian(prepared: Prepared, solved: Solved, wanted: Wanted) -> Layers:
    prediction = (solved.prediction + prepared.base)[0]
    # On a sample, rounding can leave the variance a hair below zero.
    variance = np.maximum(solved.covariance[0], 0.0) + wanted.observation_error
    layers: Layers = {"prediction": prediction, "variance": variance}
    for share in wanted.quantiles:
        layers[quantile_name(share)] = prediction + special.ndtri(share) * np.sqrt(variance)
    for threshold in wanted.thresholds:
        layers[exceedance_name(threshold)] = gaussian_exceedance(prediction, np.sqrt(variance), threshold)
    return layers
