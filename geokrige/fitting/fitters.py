"""The ways to fit one candidate: least squares, and the likelihood of one or of several variables.

Each takes several independent sets of samples, which one model must describe. A plain fit has one set.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats
from geokrige.fitting.fisher_scoring import Minimum, descent, minimise, race
from geokrige.fitting.least_squares import fit_candidate, refit
from geokrige.fitting.likelihood import Data, Exact, JointVecchia, Summed, Vecchia
from geokrige.fitting.parameters import (
    ANISOTROPY,
    COMMON,
    Candidate,
    JointParameters,
    Parameters,
    Scales,
)
from geokrige.fitting.priors import caution_for, joint_priors, no_priors, weak_priors
from geokrige.fitting.scans import Scan, direction_scan, scale_scan
from geokrige.fitting.selection import RankedModel
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model, Structure
from geokrige.model.covariance.structures import Exponential
from geokrige.variogram.directional_bins import DirectionalBins

#: Up to this many samples, the likelihood is exact.
EXACT_SAMPLES = 1000


class LeastSquaresFitter:
    # Each parameter must lower the misfit by this much. An unnecessary structure harms a map little, but a
    # missing one harms it a lot. So the first structure has a lower threshold.
    _PENALTY, _FIRST_STRUCTURE = 2.0, 0.5

    def __init__(self, sets: Sequence[DirectionalBins]) -> None:
        names = "distance", "orientation", "semivariance", "weight"
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(one, name) for one in sets]) for name in names
        }
        self.bins = replace(sets[0], noise=float(np.mean([one.noise for one in sets])), **arrays)

    def fit(self, parameters: Parameters, starts: Sequence[Model]) -> RankedModel:
        model, misfit = fit_candidate(self.bins, parameters.candidate, parameters.scales)
        if parameters.fixed or parameters.candidate.separate:
            model, misfit = refit(self.bins, parameters, model)
        count = len(parameters)
        penalty = self._PENALTY * count if model.structures else 3 * self._PENALTY - self._FIRST_STRUCTURE
        return RankedModel(model, None, count, misfit + penalty)

    def refine(self, ranking: list[tuple[Parameters, RankedModel]]) -> list[tuple[Parameters, RankedModel]]:
        return ranking


class LikelihoodFitter:
    """Fits with Vecchia's approximation. For a small data set, it then refits the best candidates exactly."""

    # A descent stops when a step is expected to gain less deviance than this. The three values apply when
    # starting from a scan, during the search, and to the best candidates.
    _HASTY, _ROUGH, _FINE = 0.2, 0.01, 1e-5
    # A candidate that is this far behind under the approximation cannot win.
    _HOPELESS = 4.0
    # A point of a coarse scan that is within this deviance of a minimum may lead to a lower one.
    _PROMISING = 20.0

    def __init__(
        self,
        sets: Sequence[Data],
        bins: DirectionalBins,
        scales: Scales,
        anisotropic: bool,
        with_priors: bool,
    ) -> None:
        """`bins` and `scales` are those of the first set."""
        self.data, self.bins = sets[0], bins
        self.priors = (
            partial(weak_priors, weight=caution_for(self.data.columns[:, -1])) if with_priors else no_priors
        )
        self.starts = {
            flag: fit_candidate(bins, Candidate(("exponential",), flag), scales)[0]
            for flag in {False, anisotropic}
        }
        space = _search_space(self.starts[anisotropic].structures[0], self.data)
        self.approximate = Summed([Vecchia(one, space) for one in sets])
        self.penalty = math.log(self.approximate.count)
        #: The lowest criterion so far, for each number of structures.
        self._lowest: dict[int, float] = {}

    def _layered(self) -> Model:
        """Return a starting model with horizontal layers.

        Least squares can miss layers, because a sector of directions between drillholes mixes several of
        them.
        """
        across, down = np.ptp(self.data.coords[:, :2], axis=0).max(), np.ptp(self.data.coords[:, 2])
        ranges = np.maximum(
            [across / 2, across / 2.5, min(down / 2, 5 * self.bins.spacing)], self.bins.spacing
        )
        return Model(0.2 * self.bins.variance, (Exponential(0.8 * self.bins.variance, ranges),))

    def _ranked(self, parameters: Parameters, found: Minimum) -> RankedModel:
        price = _price_of(parameters, self.penalty)
        return RankedModel(
            found.model,
            -found.deviance / 2,
            len(parameters),
            found.objective + price,
        )

    def fit(self, parameters: Parameters, starts: Sequence[Model]) -> RankedModel:
        candidate = parameters.candidate
        starts, is_first = list(starts), not starts
        if len(candidate.kinds) == 1:
            start = self.starts[candidate.anisotropic]
            if not starts and candidate.anisotropic and self.bins.dimension == 3:
                starts += [start, self._layered()]
            elif not starts or candidate.anisotropic or "spherical" in candidate.kinds:
                starts.append(start)
        # Only a candidate that may win needs an exact minimum.
        rival = self._lowest.get(len(candidate.kinds), math.inf) - _price_of(parameters, self.penalty)
        descents = [
            descent(self.approximate, self.priors, parameters, start, self._ROUGH, 40) for start in starts
        ]
        best = _lowest_of(race(descents, rival, self._HOPELESS))
        # Later families start from the first family's result. That is enough, unless they have many local
        # optima.
        is_rugged = "spherical" in candidate.kinds and self.approximate.count <= EXACT_SAMPLES
        if len(candidate.kinds) == 1 and (is_first or is_rugged):
            best = self._improved(parameters, best, scale_scan(parameters.families[0], parameters.scales))
            if candidate.anisotropic:
                best = self._improved(parameters, best, direction_scan(best.model))
        ranked, count = self._ranked(parameters, best), len(candidate.kinds)
        self._lowest[count] = min(self._lowest.get(count, math.inf), ranked.criterion)
        return ranked

    def _descend(self, parameters: Parameters, start: Model, tolerance: float = _ROUGH) -> Minimum:
        return minimise(self.approximate, self.priors, parameters, start, tolerance, 40)

    def _improved(self, parameters: Parameters, best: Minimum, scan: Scan) -> Minimum:
        """Descend again from the lowest point of each region, unless that is far above the best so far."""
        # Fixed parameters make some points the same.
        seen: set[Model] = set()
        for region in scan:
            points = []
            for vector in map(parameters.vector, region):
                if (model := parameters.model(vector)) not in seen:
                    seen.add(model)
                    deviance = self.approximate(model, derivatives=False).value
                    points.append(Minimum(model, deviance, self.priors(parameters, vector).value))
            if points and (start := _lowest_of(points)).objective <= best.objective + self._PROMISING:
                # Most of these starts lead back to the same minimum, so a descent is completed only if it
                # gets lower.
                found = self._descend(parameters, start.model, self._HASTY)
                if found.objective < best.objective - self._ROUGH:
                    best = self._descend(parameters, found.model)
        return best

    def refine(self, ranking: list[tuple[Parameters, RankedModel]]) -> list[tuple[Parameters, RankedModel]]:
        is_small = len(self.approximate.parts) == 1 and _suits_exact(self.data)
        deviance = Summed([Exact(self.data)]) if is_small else self.approximate
        refined = []
        for place, (parameters, entry) in enumerate(ranking):
            is_leader = (
                place < (3 if is_small else 1) and entry.criterion < ranking[0][1].criterion + self._HOPELESS
            )
            if is_leader:
                entry = self._ranked(
                    parameters, minimise(deviance, self.priors, parameters, entry.model, self._FINE, 25)
                )
            elif is_small:
                penalty = self.priors(parameters, parameters.vector(entry.model)).value
                entry = self._ranked(
                    parameters, Minimum(entry.model, deviance(entry.model, derivatives=False).value, penalty)
                )
            refined.append((parameters, entry))
        return refined


class JointFitter:
    """Fits models of several variables."""

    # A descent stops when a step is expected to gain less deviance than this. The first value applies during
    # the search, and the second to the best candidate.
    _ROUGH, _FINE = 0.05, 1e-3
    # Each entry in the sill matrix of an extra structure must lower the deviance by this much, as in the AIC.
    _PRICE_OF_A_SILL = 2.0

    def __init__(
        self,
        sets: Sequence[Sequence[Data]],
        names: Sequence[str],
        coincident: float,
        alone: Model,
        scales: Scales,
        with_priors: bool,
    ) -> None:
        """Each set holds all the variables. The search starts from `alone`, the primary variable's model."""
        self.names, self.covariance = names, np.mean([_rough_covariance(one) for one in sets], axis=0)
        usual = Exponential(0.8, 0.3 * scales.extent)
        main = alone.main_structure or usual
        self.starts = [
            Model(alone.nugget, (replace(main, partial_sill=alone.total_sill - alone.nugget),)),
            Model(0.2, (usual,)),
        ]
        space = _search_space(main, sets[0][0])
        self.approximate = Summed([JointVecchia(one, space, coincident) for one in sets])
        caution = caution_for(sets[0][0].columns[:, -1])
        self.priors = partial(joint_priors, weight=caution) if with_priors else no_priors

    def fit(self, parameters: Parameters, starts: Sequence[Model]) -> RankedModel:
        if not starts:
            starts = self.starts
        return self._fitted(parameters, starts, self._ROUGH)

    def refine(self, ranking: list[tuple[Parameters, RankedModel]]) -> list[tuple[Parameters, RankedModel]]:
        parameters, leader = ranking[0]
        return [(parameters, self._fitted(parameters, [leader.model], self._FINE)), *ranking[1:]]

    def _fitted(self, single: Parameters, starts: Sequence[Model], tolerance: float) -> RankedModel:
        parameters = JointParameters(single, self.names, self.covariance)
        found = _lowest_of(
            [minimise(self.approximate, self.priors, parameters, start, tolerance, 60) for start in starts]
        )
        price = _price_of(parameters.shapes, math.log(self.approximate.count))
        price += self._PRICE_OF_A_SILL * len(parameters.places[0]) * max(len(single.candidate.kinds) - 1, 0)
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


def _suits_exact(data: Data) -> bool:
    """Whether the exact likelihood is quick to compute. It is not defined with a local anisotropy."""
    return len(data.coords) <= EXACT_SAMPLES and data.unrotation is None


def plain_deviance(data: Data) -> Exact | Vecchia:
    return Exact(data) if _suits_exact(data) else Vecchia(data, np.eye(data.coords.shape[1]))


def _search_space(like: Structure, data: Data) -> Floats:
    """Return the matrix under which neighbours are chosen.

    It has half of the structure's anisotropy, on a log scale. This suits both isotropic and anisotropic
    candidates.
    """
    dimension = data.coords.shape[1]
    if data.unrotation is not None:
        return np.eye(dimension)
    ratios = np.round(np.sqrt(np.divide(like.ranges, like.ranges[0])), 2).clip(0.01)
    return scaling_matrix(ratios.tolist(), np.round(like.angles).tolist())[:dimension, :dimension]


def _price_of(parameters: Parameters, usual: float) -> float:
    """Return the penalty for the parameters: `usual` for each, as in the BIC, but lower for common ones.

    Missing all spatial structure harms a map far more than an unnecessary structure does. Anisotropy is also
    common, and about twenty samples give as much information about it as one sample gives about a mean.
    """
    prices = [
        usual
        if index or name not in COMMON
        else max(2.0, usual - math.log(20))
        if name in ANISOTROPY
        else 0.25
        for name, index in parameters.keys
    ]
    # A spherical range has many local optima to choose from, so it counts as one extra parameter.
    return sum(prices) + usual * ("spherical" in parameters.candidate.kinds)


def _lowest_of(minima: Sequence[Minimum]) -> Minimum:
    # The earliest wins a near tie, so that the choice does not depend on rounding errors, which vary with the
    # units.
    least = min(found.objective for found in minima)
    return next((found for found in minima if found.objective <= least + 1e-3), minima[0])
