"""The Gaussian deviance (−2 log-likelihood) of a model, with its gradient and an information matrix.

Both are with respect to the *entries* of a model: its nugget, then the engine's `SLOTS` for each structure.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import brentq
from scipy.spatial import KDTree

from geokrige.base.arrays import Flags, Floats, Integers, in_three_dimensions
from geokrige.base.running import ordered_map
from geokrige.engine.covariance import differentiated, tabulate
from geokrige.engine.joint_vecchia import condition_jointly
from geokrige.engine.lanes import LANES, TABLE_PIECES, aligned_empty, from_lanes, to_lanes
from geokrige.engine.vecchia import (
    SLOTS,
    TABLES,
    Conditionals,
    Differentiable,
    condition,
    look_up_all,
    scratch_space,
)
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.coregionalization import Coregionalization, unit_sills
from geokrige.model.covariance.model import Model, Structure, unit_structure
from geokrige.model.covariance.structures import Exponential, Matern
from geokrige.solvers.engine_model import engine_metrics

NEIGHBOURS = 30
#: With more samples than this, only this many are conditioned on their neighbours. The neighbours still come
#: from all samples.
MOST_CONDITIONALS = 16_000
# Squared distances in ranges, as powers of two, outside which no pair of samples can matter.
_OCTAVES = -72, 24
_SHAPE_STEP = 1e-6
_PAIRS = [(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)]
_BATCHES_A_TASK, _FEW_BATCHES = 256, 100
# With several variables, a sample of the last one is conditioned on about this many neighbours in all.
_ALL_NEIGHBOURS = 64
_FEWEST_OWN, _MOST_OWN = 8, 24
_JOINT_BATCHES_A_TASK = 32


class Data(NamedTuple):
    """The samples in sorted order. `columns` holds linearly independent drift terms, then the values."""

    coords: Floats
    columns: Floats
    errors: Floats
    restricted: bool
    #: This is below 1 if the Gaussian likelihood overstates the information in these values.
    weight: float = 1.0
    #: (samples, 3, 3), for a locally varying anisotropy: the matrix that undoes the rotation at each sample.
    unrotation: Floats | None = None


class Deviance(NamedTuple):
    value: float
    gradient: Floats
    #: An approximation of the Hessian that is never indefinite.
    information: Floats
    #: The weighted sum of the squared residuals, which is a part of the value. It is set only in a call
    #: without derivatives.
    squares: float = math.nan


_IMPOSSIBLE = Deviance(math.inf, np.empty(0), np.empty(0))


def entries(model: Model) -> Floats:
    """Return the numbers that derivatives refer to. An off-diagonal entry of M counts for both positions."""
    if isinstance(model, Coregionalization):
        # Each part has the SLOTS of its correlation, and then the lower triangle of its sills.
        shapes = np.append(np.zeros(SLOTS), entries(Model(0.0, tuple(unit_sills(model))))[1:]).reshape(
            -1, SLOTS
        )
        return np.hstack([shapes, model.sills[(..., *np.tril_indices(len(model.variables)))]]).ravel()
    numbers = [model.nugget]
    for structure in model.structures:
        scaling = scaling_matrix(structure.ranges, structure.angles)
        metric = (scaling.T @ scaling).tolist()
        numbers += [structure.partial_sill, sum(structure.shape.values())]
        numbers += [metric[row][column] * (1 if row == column else 2) for row, column in _PAIRS]
    return np.array(numbers)


@lru_cache(maxsize=12)
def _tables(unit: Structure, octaves: tuple[int, int]) -> Floats:
    # Every step of a fit needs new tables of Bessel functions, which are slow.
    is_smooth = type(unit) is Matern
    table = tabulate(unit.correlation, octaves, is_smooth)
    by_shape = np.zeros_like(table)
    for name, value in unit.shape.items():
        step = value * _SHAPE_STEP
        nearby: dict[str, Any] = {name: value - step}
        by_shape = (
            np.subtract(table, tabulate(replace(unit, **nearby).correlation, octaves, is_smooth)) / step
        )
    return np.array([table, by_shape, differentiated(table)])


@lru_cache(maxsize=2)
def _joined_tables(parts: tuple[tuple[Structure, tuple[int, int]], ...]) -> Floats:
    tables = aligned_empty(len(parts) * TABLES, TABLE_PIECES, LANES)
    for index, part in enumerate(parts):
        tables[index * TABLES : (index + 1) * TABLES] = _tables(*part)
    return tables


def _distance_span(coords: Floats) -> tuple[float, float]:
    """Bounds on the distance between two samples."""
    nearest = KDTree(coords, balanced_tree=False).query(coords, k=[2])[0]
    return float(nearest.min()), float(np.linalg.norm(np.ptp(coords, axis=0)))


def _as_differentiable(model: Model, span: tuple[float, float]) -> Differentiable:
    parts = []
    for structure in model.structures:
        # Bessel functions are slow, so only the distances that occur are tabulated.
        ends = span[0] / max(structure.ranges), span[1] / min(structure.ranges)
        low, high = (
            min(max(4 * math.floor(math.log2(max(end, 1e-20)) / 2) + margin, _OCTAVES[0]), _OCTAVES[1])
            for end, margin in zip(ends, (-4, 8), strict=True)
        )
        parts.append((unit_structure(structure), (low, high)))
    return Differentiable(
        model.nugget,
        np.array([structure.partial_sill for structure in model.structures], dtype=float),
        engine_metrics(model),
        _joined_tables(tuple(parts)),
        np.array([len(structure.shape) for structure in model.structures], dtype=np.int64),
        np.array([type(structure) is Exponential for structure in model.structures], dtype=np.int64),
    )


def _deviance_constant(data: Data, count: int) -> float:
    """Return the constant that makes the deviance agree with `Kriging.log_likelihood`."""
    terms = data.columns[:, :-1]
    if not data.restricted:
        return count * math.log(2 * math.pi)
    return (count - terms.shape[1]) * math.log(2 * math.pi) - float(np.linalg.slogdet(terms.T @ terms)[1])


class Exact:
    """The exact deviance, from the dense covariance matrix.

    The information matrix is the average information of Gilmour, Thompson and Cullis.
    """

    def __init__(self, data: Data) -> None:
        self.data, self.count, self.span = data, len(data.coords), _distance_span(data.coords)
        self.places = np.tril_indices(self.count, -1)
        lags = in_three_dimensions(data.coords[self.places[0]] - data.coords[self.places[1]]).T
        pairs = _PAIRS[: 3 * (data.coords.shape[1] - 1)]
        spare = (0, 0), (0, -lags.shape[1] % LANES)
        self.products = np.pad([lags[row] * lags[column] for row, column in pairs], spare)
        self.flat = np.ravel_multi_index(self.places, (self.count, self.count))

    def __call__(self, model: Model, *, derivatives: bool = True) -> Deviance:
        data, count, size = self.data, self.count, len(self.flat)
        tables, numbers = _as_differentiable(model, self.span).tables, entries(model)

        def table(index: int, which: int, squared: Floats) -> Floats:
            out = np.empty_like(squared)
            look_up_all(tables, index * TABLES + which, squared, out)
            return out[:size]

        squares = [
            np.maximum(np.einsum("k,kp->p", entry[2 : 2 + len(self.products)], self.products), 0.0)
            for entry in numbers[1:].reshape(-1, SLOTS)
        ]
        correlations = [table(index, 0, squared) for index, squared in enumerate(squares)]
        matrix = np.zeros((count, count))
        matrix.flat[self.flat] = sum(
            s.partial_sill * part for s, part in zip(model.structures, correlations, strict=True)
        )
        matrix.flat[:: count + 1] = model.total_sill + data.errors
        upper, failure = linalg.lapack.dpotrf(matrix.T, lower=False)
        if failure:
            return _IMPOSSIBLE
        solved = linalg.cho_solve((upper, False), data.columns, check_finite=False)
        weighted, products = solved[:, :-1], data.columns.T @ solved
        spread = np.linalg.inv(products[:-1, :-1])
        pull = solved[:, -1] - weighted @ (spread @ products[:-1, -1])
        misfit = float(pull @ data.columns[:, -1])
        value = _deviance_constant(data, count) + 2 * np.log(np.diag(upper)).sum() + misfit
        value += np.linalg.slogdet(products[:-1, :-1])[1] if data.restricted else 0.0
        if not derivatives:
            return _IMPOSSIBLE._replace(value=float(value), squares=misfit)

        inverse = linalg.lapack.dpotri(upper, lower=False)[0].T
        sensitivity = (
            inverse - np.outer(pull, pull) - (weighted @ spread @ weighted.T if data.restricted else 0.0)
        )
        below, on_diagonal = 2 * sensitivity.take(self.flat), np.trace(sensitivity)
        gradient, moved = np.zeros(len(numbers)), np.zeros((len(numbers), count))
        gradient[0], moved[0] = on_diagonal, pull
        for index, structure in enumerate(model.structures):
            slope = structure.partial_sill * table(index, 2, squares[index])
            changes = {
                0: correlations[index],
                **{2 + k: slope * part[:size] for k, part in enumerate(self.products)},
            }
            if structure.shape:
                changes[1] = structure.partial_sill * table(index, 1, squares[index])
            for slot, change in changes.items():
                matrix.flat[self.flat], matrix.flat[:: count + 1] = change, slot == 0
                gradient[1 + index * SLOTS + slot] = np.einsum("p,p", below, change) + on_diagonal * (
                    slot == 0
                )
                moved[1 + index * SLOTS + slot] = linalg.blas.dsymv(1.0, matrix.T, pull, lower=False)
        half = linalg.solve_triangular(upper, moved.T, trans="T", check_finite=False)
        along_drift = moved @ weighted
        return Deviance(float(value), gradient, half.T @ half - along_drift @ spread @ along_drift.T)


class Vecchia:
    """Vecchia's approximation of the deviance.

    The likelihood is the product of each sample's density given its nearest earlier samples. The order of the
    samples is random, with a fixed seed.
    """

    def __init__(self, data: Data, search_space: Floats) -> None:
        """Distances to neighbours are measured after applying the matrix `search_space`."""
        self.data, self.span = data, _distance_span(data.coords)
        generator = np.random.default_rng(0)
        order = generator.permutation(len(data.coords))
        points = without_ties(data.coords[order] @ search_space.T, generator)
        ranks = _conditioned_ranks(len(order), MOST_CONDITIONALS)
        members = np.column_stack([_earlier_neighbours(points, ranks, NEIGHBOURS), ranks])
        self.count, self.size = len(ranks), len(members[0])
        self.given = _conditionals(
            data, np.where(members < 0, -1, order[members]).T, data.columns[:, -1].var()
        )
        self.constant = _deviance_constant(data._replace(columns=data.columns[order[ranks]]), self.count)

    def __call__(self, model: Model, *, derivatives: bool = True) -> Deviance:
        batches, results = len(self.given.points), 1 + self.data.columns.shape[1]
        values = np.empty((batches, results, LANES))
        arrays, is_solid = _as_differentiable(model, self.span), self.data.coords.shape[1] == 3
        is_used = _used_entries(model, is_solid)
        moved = np.empty((results, is_used.sum(), batches if derivatives else 0, LANES))

        def fill(start: int) -> None:
            some = slice(start, start + length)
            given = Conditionals(*(array[some] for array in self.given))
            work = scratch_space(self.size, results - 1)
            kept = aligned_empty(2 * len(model.structures) * len(work.lower) * derivatives, LANES)
            changes = np.empty((len(given.points) * derivatives, len(is_used), results, LANES))
            condition(arrays, given, is_solid, work, kept, values[some], changes)
            moved[:, :, some] = changes[:, is_used].transpose(2, 1, 0, 3)

        # Tasks of equal length keep all threads busy to the end.
        length = (
            -(-batches // (2 * -(-batches // (2 * _BATCHES_A_TASK)))) if batches > _FEW_BATCHES else batches
        )
        tasks = range(0, batches, length)
        list(ordered_map(fill, tasks) if len(tasks) > 1 else map(fill, tasks))
        found = _deviance_of(
            from_lanes(values, self.count),
            moved.reshape(results, is_used.sum(), -1)[..., : self.count] if derivatives else None,
            self.constant,
            self.data.restricted,
        )
        if not found.gradient.size:
            return found
        spread = np.eye(len(is_used))[:, is_used]
        return Deviance(found.value, spread @ found.gradient, spread @ found.information @ spread.T)


def _conditionals(data: Data, rows: Integers, variance: float) -> Conditionals:
    """Gather each sample's neighbours for the engine. `rows` are (neighbours + 1, samples), with itself last.

    A missing neighbour is -1. It gets an error so far above `variance` that it has no effect.
    """
    places = in_three_dimensions(data.coords[rows.ravel()]).reshape(*rows.shape, 3)
    if data.unrotation is not None:
        places = np.einsum("nij,rnj->rni", data.unrotation[rows[-1]], places - places[-1])
    return Conditionals(
        to_lanes(places.transpose(0, 2, 1)),
        to_lanes(np.where(rows < 0, 1e40 * variance, data.errors[rows])),
        to_lanes(data.columns[rows].transpose(2, 0, 1)),
    )


def _used_entries(model: Model, is_solid: bool) -> Flags:
    """Flag the entries whose derivatives can be nonzero."""
    slots = ([True, bool(part.shape), *[True] * 3, *[is_solid] * 3] for part in model.structures)
    return np.concatenate([[True], *slots])


class _Task(NamedTuple):
    variables: Integers
    given: Conditionals
    samples: int


class JointVecchia:
    """Vecchia's approximation of the deviance of several variables.

    The variables are ordered with the densest first and the primary variable last. A sample is conditioned on
    the nearest earlier samples of its own variable. From each earlier variable, it also uses the samples
    nearest to itself, and the sample nearest to each of its neighbours.

    All `sets` have the same origin, and the primary variable comes first. Distances to neighbours are
    measured after applying the matrix `search_space`.
    """

    def __init__(self, sets: Sequence[Data], search_space: Floats, coincident: float) -> None:
        terms, values = (
            linalg.block_diag(*(one.columns[:, :-1] for one in sets)),
            [one.columns[:, -1] for one in sets],
        )
        rotations = [one.unrotation for one in sets if one.unrotation is not None]
        self.data = data = Data(
            np.vstack([one.coords for one in sets]),
            np.column_stack([terms, np.concatenate(values)]),
            np.concatenate([one.errors for one in sets]),
            sets[0].restricted,
            sets[0].weight,
            np.vstack(rotations) if rotations else None,
        )
        self.coincident, self.tasks = coincident, list[_Task]()
        self.span = _distance_span(np.unique(data.coords, axis=0))
        variance = max(column.var() for column in values)
        conditioned = []
        for variables, members in _neighbourhoods(sets, search_space):
            conditioned.append(members[:, -1])
            for start in range(0, len(members), _JOINT_BATCHES_A_TASK * LANES):
                rows = members[start : start + _JOINT_BATCHES_A_TASK * LANES].T
                self.tasks.append(_Task(variables, _conditionals(data, rows, variance), rows.shape[1]))
        self.count = sum(map(len, conditioned))
        self.constant = _deviance_constant(
            data._replace(columns=data.columns[np.concatenate(conditioned)]), self.count
        )

    def __call__(self, model: Model, *, derivatives: bool = True) -> Deviance:
        assert isinstance(model, Coregionalization)  # nosec B101
        arrays, sills, results = (
            _as_differentiable(model, self.span),
            model.sills,
            1 + self.data.columns.shape[1],
        )
        parts, count = sills.shape[:2]

        def computed(task: _Task) -> tuple[Floats, Floats | None]:
            batches = len(task.given.points)
            values = np.empty((batches, results, LANES))
            changes = np.empty(
                (batches * derivatives, parts * (SLOTS + count * (count + 1) // 2), results, LANES)
            )
            work = scratch_space(len(task.variables), results - 1, SLOTS + count)
            condition_jointly(
                arrays, sills, task.variables, self.coincident**2, task.given, work, values, changes
            )
            return _by_sample(values, changes, task.samples)

        found, moved = zip(*ordered_map(computed, self.tasks), strict=True)
        return _deviance_of(
            np.hstack(found), np.dstack(moved) if derivatives else None, self.constant, self.data.restricted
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
        ranks = _conditioned_ranks(len(order), MOST_CONDITIONALS // len(sets))
        near = _earlier_neighbours(points[order], ranks, own_count)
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


def _deviance_of(found: Floats, moved: Floats | None, constant: float, restricted: bool) -> Deviance:
    """Compute the deviance from each sample's conditional variance and innovations, and their derivatives."""
    variance, innovations = found[0], found[1:]
    if not (variance > 0).all():
        return _IMPOSSIBLE
    products = np.einsum("an,bn->ab", innovations / variance, innovations)
    spread = np.linalg.inv(products[:-1, :-1])
    contrast = np.append(-spread @ products[:-1, -1], 1.0)
    residual = np.einsum("a,an->n", contrast, innovations)
    misfit = float((residual**2 / variance).sum())
    value = constant + np.log(variance).sum() + misfit
    value += np.linalg.slogdet(products[:-1, :-1])[1] if restricted else 0.0
    if moved is None:
        return _IMPOSSIBLE._replace(value=float(value), squares=misfit)

    by_variance, by_residual = moved[0] / variance, np.einsum("a,ajn->jn", contrast, moved[1:])
    gradient = np.einsum("jn,n->j", by_variance, 1 - residual**2 / variance)
    gradient += 2 * np.einsum("jn,n->j", by_residual, residual / variance)
    if restricted:
        leverage = np.einsum("ab,bn->an", spread, innovations[:-1]) / variance
        gradient += 2 * np.einsum("ajn,an->j", moved[1:-1], leverage)
        gradient -= np.einsum("jn,n->j", by_variance, (leverage * innovations[:-1]).sum(axis=0))
    information = np.einsum("jn,kn->jk", by_variance, by_variance)
    return Deviance(
        float(value),
        gradient,
        information + 2 * np.einsum("jn,kn->jk", by_residual / variance, by_residual),
    )


class Summed:
    """The weighted sum of the deviances of independent sets of samples under one model."""

    def __init__(self, parts: Sequence[Exact | Vecchia | JointVecchia]) -> None:
        self.parts, self.count = parts, sum(part.count for part in parts)

    def __call__(self, model: Model, *, derivatives: bool = True) -> Deviance:
        # The first part fills the cache of tables for the others.
        found = [self.parts[0](model, derivatives=derivatives)]
        if len(self.parts) > 1:
            found += ordered_map(lambda part: part(model, derivatives=derivatives), self.parts[1:])
        if not all(math.isfinite(one.value) for one in found):
            return max(found, key=lambda one: one.value)
        weighted = (
            [part.data.weight * entry for entry in one] for part, one in zip(self.parts, found, strict=True)
        )
        return Deviance._make(map(sum, zip(*weighted, strict=True)))


def without_ties(points: Floats, generator: np.random.Generator) -> Floats:
    """Add a tiny random offset to break ties between equal distances.

    Otherwise rounding errors would break the ties, and the result would depend on the units.
    """
    return points + generator.uniform(0, 1e-7 * np.ptp(points, axis=0).max(), points.shape)


def _conditioned_ranks(count: int, most: int) -> Integers:
    """Choose the ranks of the samples to condition, so that all scales are represented.

    Early samples have distant neighbours, and late samples have close ones. So the subset has every early
    sample, and the same number of later samples from each doubling of the rank.
    """
    if count <= most:
        return np.arange(count)
    early = int(brentq(lambda first: first * (1 + math.log(count / first)) - most, 1, count))
    return np.unique(np.append(np.arange(early), np.geomspace(early, count - 1, most - early).astype(int)))


def _earlier_neighbours(points: Floats, ranks: Integers, count: int) -> Integers:
    """Return the nearest points of lower rank, as (ranks, count). Missing neighbours are -1."""
    found = np.full((len(ranks), min(count, len(points) - 1)), -1)
    start, stop = 0, 4 * count
    while start < len(points):
        # At least half of this tree is earlier than each of these points, so querying somewhat more than
        # twice `count` is enough.
        stop = min(stop, len(points))
        some = np.flatnonzero((ranks >= start) & (ranks < stop))
        near = KDTree(points[:stop], balanced_tree=False).query(points[ranks[some]], k=min(4 * count, stop))[
            1
        ]
        near = np.where(near < ranks[some, None], near, -1)
        found[some] = np.take_along_axis(near, np.argsort(near < 0, axis=1, kind="stable"), axis=1)[
            :, : found.shape[1]
        ]
        start, stop = stop, 2 * stop
    return found
