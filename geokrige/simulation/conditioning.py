"""Gaussian realisations on any number of targets.

An unconditional field S is a function of position, so tiles need know nothing of each other. Adding the
kriged difference between the data and S at the samples conditions it: the result honours the data, and
varies around the prediction as the kriging error does. One set of weights serves all realisations.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.spatial import KDTree

from geokrige.arrays import Floats
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.engine.waves import WAVE_NUMBERS, sum_waves
from geokrige.errors import GeokrigeError, require_count
from geokrige.kriging.estimate import Layers, blank_failures, is_estimated
from geokrige.model.model import Model
from geokrige.model.spectra import draw_waves
from geokrige.model.transforms.back_transform import expected_value, in_patches
from geokrige.running import Progress, no_progress, ordered_map
from geokrige.solving.estimator import Estimator
from geokrige.solving.regression import regression
from geokrige.targets.targets import Targets

MAX_REALIZATIONS = 5_000
#: Samples times realisations: each pair is a number that is held in memory.
MAX_CONDITIONING_VALUES = 250_000_000
# Of more samples than this, the mean of an unconditional field is fitted by ordinary least squares.
_EXACT_MEAN = 5_000
_SAMPLES_A_TASK = 4096


def checked_seed(seed: object) -> int:
    return require_count("seed", seed, least=0)


def require_sill(model: Model) -> None:
    if model._order >= 0:
        raise GeokrigeError(
            "A model without a sill has no level of its own, so it can only be simulated conditionally."
        )


def _scrambled(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64: each bit of the input changes about half of the output's."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


class Fields:
    """Unconditional realisations with mean zero. Each depends on the seed and its own number only."""

    def __init__(self, model: Model, extent: float, count: int, seed: int) -> None:
        randoms = [np.random.default_rng([seed, number]) for number in range(count)]
        self.nugget = model.nugget
        self.keys = np.array([random.integers(2**64, dtype=np.uint64) for random in randoms])
        none = np.empty((0, WAVE_NUMBERS))
        self.waves = np.array(
            [
                np.vstack([none, *(draw_waves(entry, extent, random) for entry in model.structures)])
                for random in randoms
            ]
        )

    def at(self, targets: Targets) -> Floats:
        """(realisations, targets)"""
        if targets.is_point:
            return _summed(self.waves, targets.centres) + self._nugget_at(targets.centres)
        if targets.offsets.shape[-1] > 1:
            nodes = targets.node_positions().transpose(1, 0, 2)
            total = np.zeros((len(self.waves), len(targets)))
            for share, node in zip(targets.weights, nodes, strict=True):
                total += share * _summed(self.waves, node)
            return total
        # Averaging a wave over nodes that all targets share only changes its amplitude and phase.
        gain = np.zeros(self.waves.shape[:2], dtype=complex)
        for share, offset in zip(targets.weights[:, 0], targets.offsets[:, :, 0], strict=True):
            gain += share * np.exp(2j * np.pi * np.einsum("rwi,i->rw", self.waves[..., :3], offset))
        waves = self.waves.copy()
        waves[..., 3] += np.angle(gain) / (2 * np.pi)
        waves[..., 4] *= np.abs(gain)
        return _summed(waves, targets.centres)

    def _nugget_at(self, positions: Floats) -> Floats | float:
        if not self.nugget:
            return 0.0
        place = np.zeros(positions.shape[1], dtype=np.uint64)
        for axis in positions + 0.0:  # Adding zero makes −0 the same place as 0.
            place = _scrambled(place + np.ascontiguousarray(axis).view(np.uint64))
        uniform = ((_scrambled(place + self.keys[:, None]) >> np.uint64(12)) + 0.5) / 2.0**52
        return np.sqrt(self.nugget) * special.ndtri(uniform)


def _summed(waves: Floats, positions: Floats) -> Floats:
    batches = to_lanes(positions)
    out = np.empty((len(batches), len(waves), LANES))
    sum_waves(np.require(waves, requirements=["C", "W"]), batches, out)
    return from_lanes(out, positions.shape[1])


class SimulationJob:
    stage = "simulating"

    def __init__(
        self,
        estimator: Estimator,
        realizations: int,
        seed: int,
        conditional: bool,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        observations, model = estimator.observations, estimator.model
        self.estimator, self.audit, self.conditional = estimator, estimator.audit, bool(conditional)
        self.count = require_count("realizations", realizations, most=MAX_REALIZATIONS)
        self.seed = checked_seed(seed)
        if not conditional:
            require_sill(model)
        if conditional and len(observations) * self.count > MAX_CONDITIONING_VALUES:
            raise GeokrigeError(
                f"{self.count:,} realisations of {len(observations):,} samples pass the limit of "
                f"{MAX_CONDITIONING_VALUES:,} for their product. Make fewer at a time, with different seeds."
            )
        extent = float(np.linalg.norm(np.ptp(observations.coords, axis=0))) or 1.0
        self.fields = Fields(model, extent, self.count, self.seed)
        self.coefficients = self._draw_coefficients()
        if conditional:
            self.differences = self._differences(threads, progress or no_progress)
            self.sample_index = KDTree(estimator.solver.system.points, balanced_tree=False)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {"realizations": (self.count,)}

    @property
    def settings(self) -> dict[str, Any]:
        return {"realizations": self.count, "seed": self.seed, "conditional": self.conditional}

    def _normal(self, purpose: int, size: int) -> Floats:
        randoms = (np.random.default_rng([self.seed, number, purpose]) for number in range(self.count))
        return np.array([random.standard_normal(size) for random in randoms])

    def _draw_coefficients(self) -> Floats:
        """(realisations, terms): the drift of the unconditional fields, beyond `Observations.base`."""
        observations = self.estimator.observations
        terms = observations.terms.shape[1]
        if observations.mean.prior is not None:
            given = np.einsum(
                "ij,rj->ir", np.linalg.cholesky(observations.mean.prior.covariance), self._normal(1, terms)
            )
            return np.linalg.solve(observations.to_given, given).T
        if self.conditional or not terms:
            return np.zeros((self.count, terms))
        if len(observations) <= _EXACT_MEAN:
            fitted = regression(observations, self.estimator.model).coefficients
        else:
            fitted = np.linalg.lstsq(observations.terms, observations.residuals, rcond=None)[0].astype(float)
        return np.tile(fitted, (self.count, 1))

    def _differences(self, threads: int | None, progress: Progress) -> Floats:
        """(samples, realisations): the data, less each field as it would have been measured."""
        observations, points = self.estimator.observations, self.estimator.solver.system.points
        differences = np.zeros((len(points), self.count))
        if observations.errors.any():
            differences -= (self._normal(2, len(points)) * np.sqrt(observations.errors)).T

        def fill(start: int) -> int:
            some = slice(start, start + _SAMPLES_A_TASK)
            at_samples = Targets(points[some].T, np.zeros(len(points[some]), dtype=np.uint8))
            field = self.fields.at(at_samples) + self._drift(observations.terms[some].T)
            differences[some] += (observations.residuals[some] - field).T
            return start + len(at_samples)

        for done in ordered_map(fill, range(0, len(points), _SAMPLES_A_TASK), threads):
            progress("conditioning", done, len(points))
        return differences

    def _drift(self, terms: Floats) -> Floats | float:
        return sum(
            coefficient[:, None] * term for coefficient, term in zip(self.coefficients.T, terms, strict=True)
        )

    def run_length(self, nodes: int) -> int:
        return self.estimator.run_length(nodes, extra=2 * self.estimator.solver.most + self.count)

    def compute(self, targets: Targets) -> Layers:
        transform = self.estimator.observations.transform
        with np.errstate(all="ignore"):
            if targets.is_point or not self.estimator.observations.is_transformed:
                scores, status = self._scores(targets)
                return blank_failures({"realizations": transform.inverse(scores)}, status)
            # The mean of the back-transformed nodes, in each of which the nugget has averaged out.
            values, status = np.zeros((self.count, len(targets))), np.zeros(len(targets), dtype=np.uint8)
            for node, share in enumerate(
                np.broadcast_to(targets.weights, (len(targets.weights), len(targets)))
            ):
                scores, found = self._scores(targets.node(node))
                status = np.where(is_estimated(status), np.where(found == 0, status, found), status)
                for patch in in_patches(len(targets)):
                    smoothed = expected_value(transform, scores[:, patch], self.fields.nugget)
                    values[:, patch] += share[patch] * smoothed
            return blank_failures({"realizations": values}, status)

    def _scores(self, targets: Targets) -> tuple[Floats, NDArray[np.uint8]]:
        targets, drift, base = self.estimator.prepare(targets)
        if not self.conditional:
            return self.fields.at(targets) + self._drift(drift[0]) + base, targets.status.copy()
        solved = self.estimator.solver.solve(targets, drift, weights=True)
        width = solved.weights.shape[1]
        rows = (
            solved.weights.ravel(),
            np.maximum(solved.neighbours, 0).ravel(),
            np.arange(len(targets) + 1) * width,
        )
        kriged = sparse.csr_array(rows, shape=(len(targets), len(self.differences))) @ self.differences
        return self.fields.at(self._snapped(targets)) + self._drift(drift[0]) + base + kriged.T, solved.status

    def _snapped(self, targets: Targets) -> Targets:
        """Move points that kriging takes to be on a sample exactly there, so that they get its nugget."""
        if not targets.is_point:
            return targets
        system = self.estimator.solver.system
        centres = np.where(targets.status == 0, targets.centres, 0.0)
        distance, nearest = self.sample_index.query(centres.T, distance_upper_bound=system.coincident**0.5)
        on_sample = np.isfinite(distance)
        centres[:, on_sample] = system.points[nearest[on_sample]].T
        return replace(targets, centres=centres)
