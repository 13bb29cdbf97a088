"""Which candidate models are fitted, and how they rank.

There are too many combinations of family, anisotropy and nesting to fit them all. So single structures are
fitted first, and further structures are added to the best model so far.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from geokrige.base.errors import GeokrigeError
from geokrige.base.running import Progress
from geokrige.fitting.parameters import ANISOTROPY, COMMON, RATIOS, Candidate, Key, Parameters, Scales
from geokrige.model.covariance.model import Model
from geokrige.model.covariance.structures import fitted_families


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
