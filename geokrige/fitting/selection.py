"""Which candidate models are fitted, and how they rank.

There are too many combinations of family, anisotropy and nesting to fit them all. So single structures are
fitted first, and further structures are added to the best model so far.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.base.running import Progress
from geokrige.fitting.fisher_scoring import Minimum, descent, minimise, race
from geokrige.fitting.least_squares import fit_candidate, refit
from geokrige.fitting.likelihood import Data, Exact, Summed, Vecchia
from geokrige.fitting.parameters import ANISOTROPY, COMMON, RATIOS, Candidate, Key, Parameters, Scales
from geokrige.fitting.priors import caution_for, no_priors, weak_priors
from geokrige.fitting.scans import Scan, direction_scan, scale_scan
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model
from geokrige.model.covariance.structures import Exponential, fitted_families
from geokrige.variogram.directional_bins import DirectionalBins

#: Up to this many samples, the likelihood is exact.
EXACT_SAMPLES = 1000


@dataclass(frozen=True)
class RankedModel:
    """One of the candidate models of a fit, with its scores.

    `Fit.ranking` holds one for each candidate. Use it to compare the candidates, or to take a model other
    than the best.

    Attributes:
        model: The fitted model.
        log_likelihood: The restricted log-likelihood, or the ordinary one for the method "ml". It is None
            for least squares.
        parameters: The number of fitted parameters.
        criterion: The misfit or deviance, plus a penalty for each parameter. Lower is better.
        remark: The reason why the candidate ranks lower than its criterion suggests, or an empty string.
        left_out_error: The cross-validation error divided by the standard deviation of the values. It is
            None if the candidate was not cross-validated.
    """

    model: Model
    log_likelihood: float | None
    parameters: int
    criterion: float
    remark: str = ""
    left_out_error: float | None = None


class Choices(NamedTuple):
    kinds: tuple[str, ...]
    #: How many structures a model may have.
    counts: range
    anisotropy: tuple[bool, ...]
    fixed: Mapping[Key, float]


class Fitter(Protocol):
    def fit(self, parameters: Parameters, starts: Sequence[Model]) -> RankedModel: ...

    def refine(self, ranking: list[tuple[Parameters, RankedModel]]) -> list[tuple[Parameters, RankedModel]]:
        """Return the final fits of the candidates, which are given best first."""


class LeastSquaresFitter:
    # Each parameter must lower the misfit by this much. An unnecessary structure harms a map little, but a
    # missing one harms it a lot. So the first structure has a lower threshold.
    _PENALTY, _FIRST_STRUCTURE = 2.0, 0.5

    def __init__(self, bins: DirectionalBins) -> None:
        self.bins = bins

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
        data: Data,
        bins: DirectionalBins,
        scales: Scales,
        anisotropic: bool,
        with_priors: bool,
        others: Sequence[Data] = (),
    ) -> None:
        """`others` are further, independent sets of samples that the model must also describe."""
        self.data, self.others, self.bins = data, others, bins
        self.priors = (
            partial(weak_priors, weight=caution_for(data.columns[:, -1])) if with_priors else no_priors
        )
        self.starts = {
            flag: fit_candidate(bins, Candidate(("exponential",), flag), scales)[0]
            for flag in {False, anisotropic}
        }
        # Choose neighbours with half of the least-squares anisotropy (on a log scale). This suits both
        # isotropic and anisotropic candidates.
        shape, dimension = self.starts[anisotropic].structures[0], data.coords.shape[1]
        ratios = np.round(np.sqrt(np.divide(shape.ranges, shape.ranges[0])), 2).clip(0.01)
        space = scaling_matrix(ratios.tolist(), np.round(shape.angles).tolist())
        space = space if data.unrotation is None else np.eye(3)
        self.approximate = Summed([Vecchia(one, space[:dimension, :dimension]) for one in (data, *others)])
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
        price = price_of(parameters, self.penalty)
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
        rival = self._lowest.get(len(candidate.kinds), math.inf) - price_of(parameters, self.penalty)
        descents = [
            descent(self.approximate, self.priors, parameters, start, self._ROUGH, 40) for start in starts
        ]
        best = lowest_of(race(descents, rival, self._HOPELESS))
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
                    deviance = self.approximate(model, slopes=False).value
                    points.append(Minimum(model, deviance, self.priors(parameters, vector).value))
            if points and (start := lowest_of(points)).objective <= best.objective + self._PROMISING:
                # Most of these starts lead back to the same minimum, so a descent is completed only if it
                # gets lower.
                found = self._descend(parameters, start.model, self._HASTY)
                if found.objective < best.objective - self._ROUGH:
                    best = self._descend(parameters, found.model)
        return best

    def refine(self, ranking: list[tuple[Parameters, RankedModel]]) -> list[tuple[Parameters, RankedModel]]:
        is_small = len(self.data.coords) <= EXACT_SAMPLES and not self.others and self.data.unrotation is None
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
                    parameters, Minimum(entry.model, deviance(entry.model, slopes=False).value, penalty)
                )
            refined.append((parameters, entry))
        return refined


def price_of(parameters: Parameters, usual: float) -> float:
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


def lowest_of(minima: Sequence[Minimum]) -> Minimum:
    # The earliest wins a near tie, so that the choice does not depend on rounding errors, which vary with the
    # units.
    least = min(found.objective for found in minima)
    return next((found for found in minima if found.objective <= least + 1e-3), minima[0])


def _best_first(fits: Sequence[tuple[Parameters, RankedModel]]) -> list[tuple[Parameters, RankedModel]]:
    # Rounding lets the earlier candidate win a near tie, so that the order does not depend on the units.
    least = min(entry.criterion for _, entry in fits)
    return sorted(
        fits,
        key=lambda fit: round(fit[1].criterion - least, 3) if math.isfinite(fit[1].criterion) else math.inf,
    )


def rank_candidates(
    fitter: Fitter, choices: Choices, scales: Scales, progress: Progress
) -> tuple[RankedModel, ...]:
    fits: list[tuple[Parameters, RankedModel]] = []
    most, fixed = choices.counts[-1], choices.fixed
    separate = most > 1 and any(name in ANISOTROPY and index is not None for name, index in fixed)
    total = len(choices.kinds) * (len(choices.anisotropy) + most - 1) + most + 2

    def fit(
        candidate: Candidate, *starts: Model, held: Mapping[Key, float] = fixed
    ) -> tuple[Parameters, RankedModel]:
        progress("fitting", min(len(fits), total - 1), total)
        parameters = Parameters(candidate, scales, held)
        fits.append((parameters, fitter.fit(parameters, starts)))
        return fits[-1]

    def best(count: int) -> tuple[Parameters, RankedModel]:
        return _best_first([entry for entry in fits if len(entry[0].candidate.kinds) == count])[0]

    for anisotropic in choices.anisotropy:
        earlier: list[Model] = []
        for kind in choices.kinds:
            earlier = [fit(Candidate((kind,), anisotropic), *earlier[:1])[1].model, *earlier][-1:]
    for count in range(2, most + 1):
        parameters, entry = best(count - 1)
        base = replace(parameters.candidate, separate=separate)
        for kind in dict.fromkeys(
            kind if not fitted_families()[kind].fit_bounds or len(choices.kinds) == 1 else choices.kinds[0]
            for kind in choices.kinds
        ):
            fit(replace(base, kinds=(*base.kinds, kind)), *_with_another(entry.model, scales))
        parameters, nested = best(count)
        if count in choices.counts and nested.criterion < entry.criterion and True in choices.anisotropy:
            # Anisotropy may become visible only with nesting, or it may differ between the structures.
            if not parameters.candidate.anisotropic:
                fit(
                    replace(parameters.candidate, anisotropic=True), _slightly_anisotropic(nested.model, fits)
                )
            if not separate:
                start = nested.model if parameters.candidate.anisotropic else fits[-1][1].model
                fit(replace(parameters.candidate, anisotropic=True, separate=True), start)
            if scales.dimension == 3 and count == 2 and not fixed and False in choices.anisotropy:
                # Drillholes resolve a short structure only along the holes, so its fitted anisotropy can be
                # due to chance.
                form, start = _round_at_short_range(fits[-1][1].model)
                fit(form, start, held={(name, 0): float(name in RATIOS) for name in ANISOTROPY})
    if 0 in choices.counts:
        fit(Candidate(()), Model(scales.variance))
    allowed = [
        entry for entry in fits if len(entry[0].candidate.kinds) in choices.counts and _uses_all(entry[0])
    ]
    if not allowed or not math.isfinite(min(entry.criterion for _, entry in allowed)):
        raise GeokrigeError(
            "No model could be fitted with the fixed parameters. Check that the model family has those "
            "parameters. If the family is smooth, such as gaussian, do not fix the nugget at 0."
        )
    ranking = _best_first(fitter.refine(_best_first(allowed)))
    progress("fitting", total, total)
    return tuple(
        replace(entry, model=parameters.tidied(entry.model))
        for parameters, entry in ranking
        if math.isfinite(entry.criterion)
    )


def _uses_all(parameters: Parameters) -> bool:
    """Whether the candidate has every shape parameter that is fixed."""
    names = [next(iter(family.fit_bounds), "") for family in parameters.families]
    return all(
        name in (names if index is None else names[index : index + 1])
        for name, index in parameters.fixed
        if name not in COMMON
    )


def _with_another(model: Model, scales: Scales) -> list[Model]:
    """Two starts with one more structure: much shorter than the shortest, or longer than the longest."""
    starts = []
    by_range = sorted(model.structures, key=lambda structure: structure.ranges[0])
    for like, stretch, share in ((by_range[0], 1 / 6, 0.15), (by_range[-1], 6.0, 0.5)):
        length = np.clip(like.ranges[0] * stretch, 2 * scales.spacing, scales.extent)
        sill = share * min(like.partial_sill, scales.variance)
        added = replace(
            like, partial_sill=sill, ranges=tuple(np.multiply(like.ranges, length / like.ranges[0]))
        )
        starts.append(Model(model.nugget * (0.5 if stretch < 1 else 1.0), (*model.structures, added)))
    return starts


def _round_at_short_range(model: Model) -> tuple[Candidate, Model]:
    short, long = sorted(model.structures, key=lambda structure: math.prod(structure.ranges))
    start = replace(short, ranges=(float(np.exp(np.log(short.ranges).mean())),), angles=())
    return Candidate((short.kind, long.kind), True, True), Model(model.nugget, (start, long))


def _slightly_anisotropic(model: Model, fits: Sequence[tuple[Parameters, RankedModel]]) -> Model:
    """Give an isotropic model the anisotropy of the best anisotropic candidate."""
    shape = _best_first([entry for entry in fits if entry[0].candidate.anisotropic])[0][1].model.structures[0]
    ratios = np.divide(shape.ranges, np.exp(np.log(shape.ranges).mean()))
    turned = (
        replace(entry, ranges=tuple(entry.ranges[0] * ratios), angles=shape.angles)
        for entry in model.structures
    )
    return Model(model.nugget, tuple(turned))
