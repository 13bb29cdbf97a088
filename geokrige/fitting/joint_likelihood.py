"""Vecchia's approximation of the deviance of several variables.

The variables are ordered with the densest first and the primary variable last. A sample is conditioned on the
nearest earlier samples of its own variable. From each earlier variable, it also uses the samples nearest to
itself, and the sample nearest to each of its neighbours.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Integers, in_three_dimensions
from geokrige.base.running import ordered_map
from geokrige.engine.joint_vecchia import condition_jointly
from geokrige.engine.lanes import LANES, from_lanes, to_lanes
from geokrige.engine.vecchia import SLOTS, Conditionals, scratch_space
from geokrige.fitting.likelihood import (
    MOST_CONDITIONALS,
    Data,
    Deviance,
    as_differentiable,
    conditioned_ranks,
    deviance_constant,
    deviance_of,
    distance_span,
    earlier_neighbours,
    without_ties,
)
from geokrige.model.covariance.coregionalization import Coregionalization
from geokrige.model.covariance.model import Model

# A sample of the last variable is conditioned on about this many neighbours, from all variables together.
_ALL_NEIGHBOURS = 64
_FEWEST_OWN, _MOST_OWN = 8, 24
_BATCHES_A_TASK = 32


class _Task(NamedTuple):
    variables: Integers
    given: Conditionals
    samples: int


class JointVecchia:
    """The approximate deviance of a model of several variables.

    All `sets` have the same origin, and the primary variable comes first. Distances to neighbours are
    measured after applying the matrix `search_space`.
    """

    def __init__(self, sets: Sequence[Data], search_space: Floats, coincident: float) -> None:
        terms, values = (
            linalg.block_diag(*(one.columns[:, :-1] for one in sets)),
            [one.columns[:, -1] for one in sets],
        )
        self.data = data = Data(
            np.vstack([one.coords for one in sets]),
            np.column_stack([terms, np.concatenate(values)]),
            np.concatenate([one.errors for one in sets]),
            sets[0].restricted,
        )
        self.coincident, self.tasks = coincident, list[_Task]()
        self.span = distance_span(np.unique(data.coords, axis=0))
        vast = 1e40 * max(column.var() for column in values)
        conditioned = []
        for variables, members in _neighbourhoods(sets, search_space):
            conditioned.append(members[:, -1])
            for start in range(0, len(members), _BATCHES_A_TASK * LANES):
                rows = members[start : start + _BATCHES_A_TASK * LANES].T
                given = Conditionals(
                    to_lanes(
                        in_three_dimensions(data.coords[rows.ravel()])
                        .reshape(*rows.shape, 3)
                        .transpose(0, 2, 1)
                    ),
                    to_lanes(np.where(rows < 0, vast, data.errors[rows])),
                    to_lanes(data.columns[rows].transpose(2, 0, 1)),
                )
                self.tasks.append(_Task(variables, given, rows.shape[1]))
        self.count = sum(map(len, conditioned))
        self.constant = deviance_constant(
            data._replace(columns=data.columns[np.concatenate(conditioned)]), self.count
        )

    def __call__(self, model: Model, *, slopes: bool = True) -> Deviance:
        assert isinstance(model, Coregionalization)  # nosec B101
        arrays, sills, results = (
            as_differentiable(model, self.span),
            model.sills,
            1 + self.data.columns.shape[1],
        )
        parts, count = sills.shape[:2]

        def computed(task: _Task) -> tuple[Floats, Floats | None]:
            batches = len(task.given.points)
            values = np.empty((batches, results, LANES))
            changes = np.empty((batches * slopes, parts * (SLOTS + count * (count + 1) // 2), results, LANES))
            work = scratch_space(len(task.variables), results - 1, SLOTS + count)
            condition_jointly(
                arrays, sills, task.variables, self.coincident**2, task.given, work, values, changes
            )
            return _by_sample(values, changes, task.samples)

        found, moved = zip(*ordered_map(computed, self.tasks), strict=True)
        return deviance_of(
            np.hstack(found), np.dstack(moved) if slopes else None, self.constant, self.data.restricted
        )


def _neighbourhoods(sets: Sequence[Data], search_space: Floats) -> Iterator[tuple[Integers, Integers]]:
    """For each variable, yield the variable of each column, and the row indices (samples, columns).

    The last column is the sample itself.
    """
    sizes, random = [len(one.coords) for one in sets], np.random.default_rng(0)
    starts, earlier = np.cumsum([0, *sizes]), dict[int, KDTree]()
    own_count = int(np.clip(_ALL_NEIGHBOURS // (len(sets) + 1), _FEWEST_OWN, _MOST_OWN))
    for variable in [*sorted(range(1, len(sets)), key=lambda index: -sizes[index]), 0]:
        order = random.permutation(sizes[variable])
        points = without_ties(sets[variable].coords @ search_space.T, random)
        ranks = conditioned_ranks(len(order), MOST_CONDITIONALS // len(sets))
        near = earlier_neighbours(points[order], ranks, own_count)
        itself, near = order[ranks, None], np.where(near < 0, -1, order[near])
        blocks = {}
        for other, tree in earlier.items():
            around = tree.query(points[itself[:, 0]], k=range(1, min(own_count * 2 // 3, tree.n) + 1))[1]
            blocks[other] = _distinct(
                np.hstack([around, np.where(near < 0, -1, tree.query(points)[1][near])])
            )
        blocks[variable] = np.hstack([near, itself])
        yield (
            np.repeat(list(blocks), [rows.shape[1] for rows in blocks.values()]).astype(np.int64),
            np.hstack([np.where(rows < 0, -1, rows + starts[index]) for index, rows in blocks.items()]),
        )
        earlier[variable] = KDTree(points, balanced_tree=False)


def _distinct(rows: Integers) -> Integers:
    """Remove duplicates from each row. The rows are padded with −1 and are as short as possible."""
    rows = np.sort(rows, axis=1)
    rows[:, 1:][np.diff(rows, axis=1) == 0] = -1
    rows = np.sort(rows, axis=1)
    return rows[:, (rows >= 0).any(axis=0)]


def _by_sample(values: Floats, changes: Floats, count: int) -> tuple[Floats, Floats | None]:
    """Reshape the kernel's output to (results, samples), and to (results, entries, samples) or None."""
    return from_lanes(values, count), from_lanes(changes.swapaxes(1, 2), count) if len(changes) else None
