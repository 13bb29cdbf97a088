"""Unconditional Gaussian fields, as functions of position: sums of random plane waves."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.engine.waves import WAVE_NUMBERS, sum_waves
from geokrige.kriging.simulation.rotation import Rotation
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model, Structure
from geokrige.model.problem import Problem
from geokrige.targets.targets import Targets, point_targets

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
    """Unconditional fields of one variable of a model, with mean zero. Each has its own generator.

    With equal generators, the variables of a `Coregionalization` are parts of one joint field. The order in
    which the model lists them does not matter.
    """

    def __init__(
        self, model: Model, problem: Problem, generators: Sequence[np.random.Generator], variable: int = 0
    ) -> None:
        extent = float(np.linalg.norm(np.ptp(problem.coords, axis=0))) or 1.0
        self.local_anisotropy = problem.local_anisotropy
        self.nuggets, *loadings = _loadings(model, variable)
        self.keys = np.array(
            [[generator.integers(2**64, dtype=np.uint64) for generator in generators] for _ in self.nuggets]
        )
        fixed = [np.empty((len(generators), 0, WAVE_NUMBERS))]
        self.rotated: list[tuple[Rotation, Floats]] = []
        for structure, loading in zip(model.structures, loadings, strict=True):
            if self.local_anisotropy is None or len(set(structure.ranges)) == 1:
                fixed.append(np.array([_joint_waves(structure, extent, loading, one) for one in generators]))
                continue
            isotropic, rotation = (
                replace(structure, ranges=structure.ranges[:1], angles=()),
                Rotation(structure, extent),
            )
            # Each direction uses only some of the waves, so twice as many are drawn.
            waves = np.array(
                [
                    np.vstack([_joint_waves(isotropic, extent, loading, one) for _ in range(2)])
                    for one in generators
                ]
            )
            waves[..., 4] /= np.sqrt(2)
            self.rotated.append((rotation, rotation.spread(waves)))
        self.waves = np.concatenate(fixed, axis=1)

    def at(self, targets: Targets) -> Floats:
        """(fields, targets)"""
        found = self._continuous(targets, partial(_averaged, targets.offsets.shape[-1] == 1))
        return found + self._nugget_at(targets.centres) if targets.is_point else found

    def slopes(self, points: Floats, directions: Floats) -> Floats:
        """(fields, points): the derivatives at points (n, 3) along their directions (n, 3)."""
        targets = point_targets(points)
        return np.sum(
            [directions[:, axis] * self._continuous(targets, partial(_slope, axis)) for axis in range(3)], 0
        )

    def _continuous(self, targets: Targets, evaluate: Callable[[Floats, Targets], Floats]) -> Floats:
        total = evaluate(self.waves, targets)
        if self.local_anisotropy is not None and len(active := np.flatnonzero(targets.status == 0)):
            # As in kriging, a block has the direction at its centre.
            directions = self.local_anisotropy.directions(targets.centres[:, active].T)
            for rotation, waves in self.rotated:
                for turned, places, shares in rotation.parts(waves, directions):
                    some = targets.take(active[places])
                    total[:, active[places]] += shares * evaluate(turned, some)
        return total

    def _nugget_at(self, positions: Floats) -> Floats | float:
        if not self.nuggets.any():
            return 0.0
        place = np.zeros(positions.shape[1], dtype=np.uint64)
        for axis in positions + 0.0:  # Adding zero makes −0 the same place as 0.
            place = _scrambled(place + np.ascontiguousarray(axis).view(np.uint64))
        return sum(
            loading * special.ndtri(((_scrambled(place + keys[:, None]) >> np.uint64(12)) + 0.5) / 2.0**52)
            for loading, keys in zip(self.nuggets, self.keys, strict=True)
        )


def variable_order(model: Model) -> list[int]:
    """The variables of a model, in an order that does not depend on which one is the primary."""
    return np.argsort(model.variables).tolist() if isinstance(model, Coregionalization) else [0]


def _loadings(model: Model, variable: int) -> Floats:
    """(1 + structures, variables): a variable's weights on independent fields with a variance of 1."""
    if not isinstance(model, Coregionalization):
        return np.sqrt([[model.nugget], *([one.partial_sill] for one in model.structures)])
    order = variable_order(model)
    sills = model.sills[:, order][:, :, order]
    # The roots are taken of normalised matrices, because the variables may have very different units.
    deviations = np.sqrt(np.diag(sills.sum(axis=0)))
    sizes, vectors = np.linalg.eigh(sills / deviations / deviations[:, None])
    roots = (vectors * np.sqrt(np.maximum(sizes, 0.0))[:, None]) @ vectors.transpose(0, 2, 1)
    return np.asarray((deviations[:, None] * roots)[:, order.index(variable)])


def _joint_waves(
    structure: Structure, extent: float, loading: Floats, generator: np.random.Generator
) -> Floats:
    """The independent fields differ only in their phases. So their weighted sum needs no more waves."""
    if len(loading) == 1:
        return draw_waves(structure, extent, generator)
    waves = draw_waves(replace(structure, partial_sill=1.0), extent, generator)
    phases = np.exp(2j * np.pi * generator.random((len(loading), WAVES)))
    return _amplified(waves, (loading[:, None] * phases).sum(axis=0))


def _amplified(waves: Floats, gain: NDArray[np.complexfloating[Any, Any]]) -> Floats:
    waves = waves.copy()
    waves[..., 3] += np.angle(gain) / (2 * np.pi)
    waves[..., 4] *= np.abs(gain)
    return waves


def _slope(axis: int, waves: Floats, targets: Targets) -> Floats:
    return _summed(_amplified(waves, 2j * np.pi * waves[..., axis]), targets.centres)


def _averaged(shared_nodes: bool, waves: Floats, targets: Targets) -> Floats:
    if targets.is_point:
        return _summed(waves, targets.centres)
    if not shared_nodes:
        nodes = targets.node_positions().transpose(1, 0, 2)
        total = np.zeros((len(waves), len(targets)))
        for share, node in zip(targets.weights, nodes, strict=True):
            total += share * _summed(waves, node)
        return total
    # Averaging a wave over nodes that all targets share only changes its amplitude and phase.
    gain = np.zeros(waves.shape[:2], dtype=complex)
    for share, offset in zip(targets.weights[:, 0], targets.offsets[:, :, 0], strict=True):
        gain += share * np.exp(2j * np.pi * np.einsum("rwi,i->rw", waves[..., :3], offset))
    return _summed(_amplified(waves, gain), targets.centres)


def _summed(waves: Floats, positions: Floats) -> Floats:
    batches = to_lanes(positions)
    out = np.empty((len(batches), len(waves), LANES))
    sum_waves(np.require(waves, requirements=["C", "W"]), batches, out)
    return from_lanes(out, positions.shape[1])
