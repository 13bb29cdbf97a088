"""Realisations of classes, by truncated pluri-Gaussian simulation.

Each class has a latent Gaussian field, and the highest field gives the class of a place. This rule treats all
classes alike, so any class can touch any other. A Gibbs sampler draws values of the fields at the samples
that give the observed classes. The fields are then conditioned on these values, like measured ones.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geokrige.base.arrays import Floats, Indices
from geokrige.base.notices import silenced
from geokrige.base.running import Progress, ordered_map, with_progress
from geokrige.data.samples import Samples
from geokrige.kriging.estimator import Estimator
from geokrige.kriging.indicators import ClassJob, Indicators, worst_status
from geokrige.kriging.layers import Layers, OutputLayers, blank_failures
from geokrige.kriging.simulation.conditioning import GaussianFields
from geokrige.kriging.simulation.gibbs import GibbsSampler, precision_matrix
from geokrige.kriging.simulation.latent import indicator_semivariances, latent_means, latent_model
from geokrige.kriging.simulation.streams import RandomStreams
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model
from geokrige.model.marginal.transforms import Transform
from geokrige.model.problem import Problem
from geokrige.solvers.default_search import probes_among
from geokrige.solvers.search import Search
from geokrige.targets.targets import Targets, point_targets

# The prior standard deviations of a latent field's constant, and of the coefficients of its standardised
# drifts. The priors keep the coefficients finite if a drift separates the classes completely.
_CONSTANT, _SLOPE = 0.5, 1.5
# The chains of a task hold about this many values, so that they fit in the cache.
_VALUES_A_TASK = 200_000


class ClassSimulationJob:
    """`realizations` holds the codes of `legend`, which is in the order of the indicators."""

    stage = "simulating"

    def __init__(
        self,
        indicators: Indicators,
        legend: Mapping[int, str],
        realizations: int,
        seed: int,
        conditional: bool,
        progress: Progress | None,
        stream: int = 0,
    ) -> None:
        self.streams, self.conditional = RandomStreams.checked(seed, realizations, stream), bool(conditional)
        self.count, self.estimator = self.streams.realizations, indicators.estimators[0]
        kriging, problem = ClassJob(indicators, legend), self.estimator.problem
        self.diagnostics, self._settings = kriging.diagnostics, kriging.settings
        fractions = np.hstack([one.values for one in indicators.problems])
        # A class that has no sample here, for example on this date, gets no field.
        present = np.flatnonzero(fractions.any(axis=0))
        self.streams._replace(parts=tuple(present)).require_room(len(problem))
        self.codes = np.array(list(legend), dtype=float)[present]
        self.means = latent_means(fractions[:, present].mean(axis=0))
        self.secondaries = _kriged_secondaries(indicators, progress)
        terms = np.vstack([problem.terms.T, *self._secondary_terms(point_targets(problem.points))]).T

        owners = np.array([at for at, one in enumerate(indicators.problems) for _ in range(one.columns)])
        groups = [
            (indicators.estimators[at], np.flatnonzero(owners[present] == at))
            for at in np.unique(owners[present])
        ]
        semivariances = indicator_semivariances(self.means)
        models = [
            latent_model(self._unexplained(one.model), semivariances[rows].sum(axis=0), problem.coords)
            for one, rows in groups
        ]
        latent = _simple_problem(problem, problem.samples.with_values(problem.samples.values, error=0.0))
        deviations = np.where(np.ptp(terms, axis=0) == 0, _CONSTANT, _SLOPE)
        precisions = [
            precision
            for model, (_, rows) in zip(models, groups, strict=True)
            for precision in [precision_matrix(latent, model, terms, deviations)] * len(rows)
        ]
        drawn = _latent_values(precisions, self.means, fractions[:, present], self.streams, progress)
        #: (terms, classes, realisations)
        self.coefficients = drawn[:, len(problem) :].transpose(1, 0, 2).copy()
        residuals = drawn[:, : len(problem)] - np.einsum("nt,tkr->knr", terms, self.coefficients)
        self.fields = []
        for model, (one, rows) in zip(models, groups, strict=True):
            columns, streams = np.hstack(residuals[rows]), self.streams._replace(parts=tuple(present[rows]))
            own = problem.samples.with_values(columns[np.argsort(problem.order), 0], error=0.0)
            with silenced():
                estimator = Estimator(_simple_problem(problem, own), model, one.asked)
                estimator.settle(progress)
            self.fields.append(GaussianFields(estimator, streams, self.conditional, progress, columns))

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"realizations": (self.count,)}

    @property
    def settings(self) -> dict[str, Any]:
        own = {"realizations": self.count, "seed": self.streams.seed, "conditional": self.conditional}
        return own | self._settings

    def run_length(self, nodes: int) -> int:
        return min(
            self.estimator.run_length(nodes, extra=self.count * len(self.codes)),
            *(one.run_length(1) for one in self.fields),
        )

    def compute(self, targets: Targets) -> Layers:
        points, drift, _ = self.estimator.prepare(_representative_points(targets))
        with np.errstate(all="ignore"):
            scores, statuses = zip(*(one.at(points) for one in self.fields), strict=True)
            levels = np.vstack(scores).reshape(len(self.codes), self.count, -1) + self.means[:, None, None]
            for coefficients, term in zip(
                self.coefficients, [*drift[0], *self._secondary_terms(points)], strict=True
            ):
                levels += coefficients[..., None] * term
            codes = np.where(np.isfinite(levels).all(axis=0), self.codes[levels.argmax(axis=0)], np.nan)
        return blank_failures({"realizations": codes}, worst_status(statuses))

    def _secondary_terms(self, points: Targets) -> list[Floats]:
        return [one.at(points) for one in self.secondaries]

    def _unexplained(self, model: Model) -> Model:
        """An indicator's model, without the part that the maps of the secondary variables explain."""
        if not isinstance(model, Coregionalization):
            return model
        known = np.sqrt([one.known_share for one in self.secondaries])
        deviations = np.sqrt(np.diag(model.sills.sum(axis=0)))
        structures = []
        for structure, sills in zip(
            model.structures, model.sills[1:] / deviations / deviations[:, None], strict=True
        ):
            among = sills[1:, 1:] * np.where(np.eye(len(known)), 1.0, np.outer(known, known))
            explained = (sills[0, 1:] * known) @ np.linalg.pinv(among, 1e-9) @ (sills[0, 1:] * known)
            rest = max(sills[0, 0] - explained, 0.05 * sills[0, 0])
            structures.append(replace(structure, partial_sill=rest * deviations[0] ** 2))
        return Model(model.nugget, tuple(structures))


class _KrigedSecondary:
    """The standardised map of a secondary variable, without its nugget: a drift of the latent fields."""

    def __init__(self, primary: Problem, secondary: Problem, model: Model, progress: Progress | None) -> None:
        # The latent fields have the drifts already, so only the rest of the variable adds information.
        samples = secondary.detrended()
        samples = samples.with_values(samples.values - samples.values.mean(), error=samples.error)
        self.estimator = Estimator(_simple_problem(primary, samples), model, Search())
        self.deviation = np.sqrt(model.total_sill)
        with silenced():
            self.estimator.settle(progress)
        self.predictor = self.estimator.solver.predictor(self.estimator.problem.residuals, progress)
        probes = replace(probes_among(primary)[0], is_point=False)
        variance = np.nanmean(self.estimator.estimate(probes, OutputLayers())["variance"])
        #: The share of the variable's correlated variance that the map shows.
        self.known_share = max(1 - variance / ((model.total_sill - model.nugget) or np.inf), 0.0)

    def at(self, points: Targets) -> Floats:
        length, found = self.estimator.run_length(1, extra=2 * self.estimator.solver.most), []
        for start in range(0, len(points), length):
            some = replace(points.take(slice(start, start + length)), is_point=False)
            found.append(self.predictor(*self.estimator.prepare(some)[:2])[0][0])
        return np.concatenate(found) / self.deviation


def _kriged_secondaries(indicators: Indicators, progress: Progress | None) -> list[_KrigedSecondary]:
    for one in indicators.estimators:
        if isinstance(one.model, Coregionalization):
            return [
                _KrigedSecondary(one.problem, secondary, one.model.marginal(index), progress)
                for index, secondary in enumerate(one.problem.secondaries, 1)
            ]
    return []


def _simple_problem(like: Problem, samples: Samples) -> Problem:
    """The problem of samples whose mean is zero, with the local anisotropy of another problem."""
    mean = replace(like.mean, known=0.0, trend=0, drifts=(), prior=None)
    return Problem(samples, mean, Transform(), np.empty((0, len(samples)))).localised(like.local_anisotropy)


def _representative_points(targets: Targets) -> Targets:
    """A class belongs to a point. A cell or a block takes its centre, and a polygon its most central node."""
    centres = targets.centres
    if not targets.is_point and targets.cell_edges is None and targets.block_size is None:
        distances = np.where(targets.weights > 0, (targets.offsets**2).sum(axis=1), np.inf)
        centres = centres + np.take_along_axis(targets.offsets, distances.argmin(axis=0)[None, None], 0)[0]
    return replace(
        targets, centres=centres, offsets=np.zeros((1, 3, 1)), weights=np.ones((1, 1)), is_point=True
    )


def _latent_values(
    precisions: Sequence[sparse.csr_array],
    means: Floats,
    fractions: Floats,
    streams: RandomStreams,
    progress: Progress | None,
) -> Floats:
    """Draw each field at the samples, followed by its coefficients. Return (classes, rows, realisations)."""
    (count, classes), size = fractions.shape, precisions[0].shape[0]
    links = sparse.kron(np.ones((classes, classes)), sparse.diags(1.0 * (np.arange(size) < count)))
    sampler = GibbsSampler(sparse.csr_array(sparse.block_diag(precisions)), links=sparse.csr_array(links))

    def run(generators: Sequence[np.random.Generator]) -> Floats:
        # A sample that was merged from different classes gets one of them at random.
        chances = np.column_stack([one.random(count) for one in generators]) * fractions.sum(axis=1)[:, None]
        observed = np.full((size, len(generators)), -1)
        observed[:count] = (fractions.cumsum(axis=1).T[:-1, :, None] <= chances).sum(axis=0)
        start = np.zeros((classes, size, len(generators)))
        levels = np.stack([one.standard_normal((classes, count)) for one in generators], axis=-1)
        levels += means[:, None, None]
        # Swap the highest level into the observed class.
        highest, own = levels.max(axis=0)[None], np.take_along_axis(levels, observed[None, :count], 0)
        np.put_along_axis(levels, levels.argmax(axis=0)[None], own, 0)
        np.put_along_axis(levels, observed[None, :count], highest, 0)
        start[:, :count] = levels - means[:, None, None]
        intervals = partial(_intervals, means, observed)
        return sampler.draw(start.reshape(classes * size, -1), intervals, generators).reshape(start.shape)

    # The purpose 3 keeps these numbers apart from those of the fields.
    generators, length = streams.generators(3), max(_VALUES_A_TASK // (classes * size), 1)
    parts = ordered_map(run, (generators[at : at + length] for at in range(0, len(generators), length)))
    parts = with_progress(parts, lambda part: part.shape[-1], "sampling", len(generators), progress)
    return np.concatenate(list(parts), axis=-1)


def _intervals(
    means: Floats, observed: NDArray[np.int64], values: Floats, rows: Indices
) -> tuple[Floats, Floats]:
    """The field of the observed class must stay above all others. A coefficient has no observed class."""
    fields, places = np.divmod(rows, len(observed))
    levels = values.reshape(len(means), len(observed), -1)[:, places] + means[:, None, None]
    levels[fields, np.arange(len(rows))] = -np.inf
    rival, seen = levels.max(axis=0) - means[fields, None], observed[places]
    is_own = seen == fields[:, None]
    return np.where(is_own, rival, -np.inf), np.where(is_own | (seen < 0), np.inf, rival)
