"""Krige targets that cannot share work, because each has its own ellipsoids or rules."""

from __future__ import annotations

from typing import Any

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.engine.compiler import inlined, kernel
from geokrige.engine.covariance import node_covariances
from geokrige.engine.factor import BLOCK, Factor, factor_space, factorise
from geokrige.engine.lanes import ALL_LANES, LANES
from geokrige.engine.layout import TOO_FEW_SAMPLES, Batches, Solutions, System
from geokrige.engine.neighbours import search_space
from geokrige.engine.solve import Remainder, remainder_space, solve_batch
from geokrige.engine.tree import Rules, Tree
from geokrige.engine.walk import NOTHING_HIDDEN, Walk, take_nearest

# This constant is typed, because Numba compiles a routine again for each literal argument.
_NO: Any = np.bool_(False)


def krige_one_by_one(
    system: System,
    tree: Tree,
    rules: Rules,
    batches: Batches,
    searches: Floats,
    metrics: Floats,
    solutions: Solutions,
) -> None:
    """Krige each target with its own search ellipsoid and its own anisotropy.

    `searches` (targets, 3, 3) and `metrics` (targets, structures, 6) may hold a single entry that applies to
    all targets.

    `batches.own` must have room for each batch, and is filled here.
    """
    terms, outputs = len(system.precision), solutions.prediction.shape[1]
    # These two are overwritten for each target, so this thread needs copies.
    system = system._replace(covariance=system.covariance._replace(metrics=system.covariance.metrics.copy()))
    tree, walk = tree._replace(metric=tree.metric.copy()), search_space([tree], rules)[0]
    factor, work = factor_space(rules.most, system), remainder_space(rules.most, BLOCK, terms, outputs)
    _krige_one_by_one(
        system, tree, rules, batches, searches, metrics, walk, factor, work, batches.own[:1].copy(), solutions
    )


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]


@kernel
def _krige_one_by_one(
    system: System,
    tree: Tree,
    rules: Rules,
    batches: Batches,
    searches: Floats,
    metrics: Floats,
    walk: Walk,
    factor: Factor,
    work: Remainder,
    own: Floats,
    solutions: Solutions,
) -> None:
    for target in range(len(batches.active) * LANES):
        batch, index = target // LANES, target % LANES
        if not batches.active[batch] >> index & 1:
            continue
        _copy(searches[min(target, len(searches) - 1)], tree.metric)
        _copy(metrics[min(target, len(metrics) - 1)], system.covariance.metrics)
        point = (
            batches.centres[batch, 0, index],
            batches.centres[batch, 1, index],
            batches.centres[batch, 2, index],
        )
        hidden = batches.hidden[batch, index] if len(batches.hidden) else NOTHING_HIDDEN
        if not take_nearest(tree, rules, system.points, walk, point, 0.0, hidden):
            solutions.status[batch, index] = TOO_FEW_SAMPLES
            continue
        size = 0
        for sector in range(len(walk.filled)):
            for position in range(walk.filled[sector]):
                factor.samples[size] = work.samples[size] = walk.taken[sector, position]
                size += 1
        core, first = size - size % BLOCK, min(batch, len(batches.offsets) - 1)
        for row in range(size - core):
            work.rows[row], work.lanes[row] = core + row, ALL_LANES
        node_covariances(
            system.covariance, batches.offsets[first : first + 1], batches.weights[first : first + 1], own
        )
        for pair in range(own.shape[1]):
            batches.own[batch, pair, index] = (
                own[0, pair, index] + batches.is_point * system.covariance.nugget
            )
        group = factorise(system, factor, core, size)
        solve_batch(system, factor, group, batches, batch, 1 << index, size - core, work, solutions, _NO)
