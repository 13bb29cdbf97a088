"""Fitting the candidates of a linear model of coregionalisation."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.base.notices import about, silenced
from geokrige.fitting.fisher_scoring import minimise
from geokrige.fitting.joint_likelihood import JointVecchia
from geokrige.fitting.joint_parameters import JointParameters, joint_priors
from geokrige.fitting.likelihood import Data
from geokrige.fitting.parameters import Parameters, Scales
from geokrige.fitting.priors import caution_for, no_priors
from geokrige.fitting.selection import RankedModel, lowest_of, price_of
from geokrige.fitting.usable_samples import likelihood_data, usable_samples
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model
from geokrige.model.covariance.structures import Exponential
from geokrige.model.problem import Problem

# A descent stops when a step is expected to gain less deviance than this. The first value applies during the
# search, and the second to the best candidate.
_ROUGH, _FINE = 0.05, 1e-3
# Each entry in the sill matrix of an extra structure must lower the deviance by this much, as in the AIC.
_PRICE_OF_A_SILL = 2.0


class JointFitter:
    """Fits models of several variables. The search starts from `alone`, the primary variable's own model."""

    def __init__(self, problem: Problem, method: str, alone: Model, scales: Scales) -> None:
        sets = []
        for variable in problem.variables:
            with about(variable.samples.name if variable is not problem else ""), silenced():
                residuals, used = usable_samples(variable.detrended())
                data = likelihood_data(variable, residuals, used, restricted=method != "ml")
            sets.append(data._replace(coords=residuals.cartesian - problem.coords.min(axis=0)))
        self.names, self.covariance = [one.samples.name for one in problem.variables], _rough_covariance(sets)
        usual = Exponential(0.8, 0.3 * scales.extent)
        main = alone.main_structure or usual
        self.starts = [
            Model(alone.nugget, (replace(main, partial_sill=alone.total_sill - alone.nugget),)),
            Model(0.2, (usual,)),
        ]
        # Choose neighbours with half of the primary variable's anisotropy (on a log scale). This suits both
        # isotropic and anisotropic candidates.
        ratios, size = (
            np.round(np.sqrt(np.divide(main.ranges, main.ranges[0])), 2).clip(0.01),
            problem.dimension,
        )
        space = scaling_matrix(ratios.tolist(), np.round(main.angles).tolist())[:size, :size]
        self.deviance = JointVecchia(sets, space, problem.coincident)
        caution = caution_for(sets[0].columns[:, -1])
        self.priors = partial(joint_priors, weight=caution) if method == "penalized-reml" else no_priors

    def fit(self, parameters: Parameters, starts: Sequence[Model]) -> RankedModel:
        if not starts:
            starts = self.starts
        return self._fitted(parameters, starts, _ROUGH)

    def refine(self, ranking: list[tuple[Parameters, RankedModel]]) -> list[tuple[Parameters, RankedModel]]:
        parameters, leader = ranking[0]
        return [(parameters, self._fitted(parameters, [leader.model], _FINE)), *ranking[1:]]

    def _fitted(self, single: Parameters, starts: Sequence[Model], tolerance: float) -> RankedModel:
        parameters = JointParameters(single, self.names, self.covariance)
        found = lowest_of(
            [minimise(self.deviance, self.priors, parameters, start, tolerance, 60) for start in starts]
        )
        price = price_of(parameters.shapes, math.log(self.deviance.count))
        price += _PRICE_OF_A_SILL * len(parameters.places[0]) * max(len(single.candidate.kinds) - 1, 0)
        return RankedModel(found.model, -found.deviance / 2, len(parameters), found.objective + price)


def _rough_covariance(sets: Sequence[Data]) -> Floats:
    """Return a rough covariance matrix of the variables.

    The correlations come from each variable's samples nearest to the primary samples, and are shrunk towards
    zero.
    """
    places = sets[0].coords[:: len(sets[0].coords) // 2000 + 1]
    near = np.array([one.columns[KDTree(one.coords).query(places)[1], -1] for one in sets])
    near /= np.maximum(np.linalg.norm(near, axis=1, keepdims=True), 1e-300)
    correlations = 0.9 * near @ near.T
    np.fill_diagonal(correlations, 1.0)
    deviations = np.array([math.sqrt(np.mean(one.columns[:, -1] ** 2)) for one in sets])
    return correlations * deviations * deviations[:, None]
