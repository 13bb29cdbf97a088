"""Unconditional Gaussian fields, as functions of position: sums of random plane waves."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.engine.waves import WAVE_NUMBERS, sum_waves
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model, Structure
from geokrige.targets.targets import Targets

WAVES = 1000


def require_sill(model: Model) -> None:
    if model.drift_degree >= 0:
        raise GeokrigeError(
            "A model without a sill has no defined mean level, so it can only be simulated conditionally."
        )


def draw_waves(structure: Structure, extent: float, generator: np.random.Generator) -> Floats:
    """(WAVES, 5), as the engine takes them. `extent` matters only to a structure without a sill."""
    frequencies, variances = structure.spectrum(WAVES, extent / structure.ranges[0], generator)
    directions = generator.standard_normal((WAVES, 3))
    directions *= (frequencies / np.linalg.norm(directions, axis=1) / (2 * np.pi))[:, None]
    turns = np.einsum("wi,ij->wj", directions, scaling_matrix(structure.ranges, structure.angles))
    return np.column_stack([turns, generator.random(WAVES), np.sqrt(2 * structure.partial_sill * variances)])


def _scrambled(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64: each bit of the input changes about half of the output's."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


class Fields:
    """Unconditional realisations with mean zero. Each depends on the seed and its own number only."""

    def __init__(self, model: Model, extent: float, count: int, seed: int) -> None:
        generators = [np.random.default_rng([seed, number]) for number in range(count)]
        self.nugget = model.nugget
        self.keys = np.array([generator.integers(2**64, dtype=np.uint64) for generator in generators])
        none = np.empty((0, WAVE_NUMBERS))
        self.waves = np.array(
            [
                np.vstack([none, *(draw_waves(entry, extent, generator) for entry in model.structures)])
                for generator in generators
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
