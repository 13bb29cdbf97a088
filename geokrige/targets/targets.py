"""Targets as the solver takes them: a centre, and weighted nodes around it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geokrige.base.arrays import Flags, Floats, Indices, Integers, weighted_mean
from geokrige.base.errors import GeokrigeError, require_count
from geokrige.base.notices import option
from geokrige.data.ordering import coordinate_order
from geokrige.engine.lanes import LANES
from geokrige.engine.tree import halving_order, levels_for
from geokrige.targets.status import Status

DEFAULT_DISCRETIZATION = 4
MAX_NODES = 4096


@dataclass(frozen=True, eq=False)
class Targets:
    """Points, blocks or polygons in the working CRS. The last axis of every array runs over the targets.

    Attributes:
        centres: (3, targets)
        status: Zero for the targets to estimate. For the others, the reason why they are skipped.
        offsets: (nodes, 3, targets or 1 for all), from the centre.
        weights: (nodes, targets or 1 for all), summing to 1.
        is_point: False for an average over nodes, which leaves the nugget out.
        columns: The values of covariates that are not functions of position.
        lookups: Replacements for the functions of other covariates, by name.
        hidden: For cross-validation: the label of the samples that each target must not use.
        samples_inside: For polygons, how many samples each holds.
        excess: For polygons, the share by which their nodes overstate the variance.
        cell_edges: For the cells of a grid, two edges (2, 2) of its middle cell.
        block_size: For blocks around points, their size along each axis.
        clipped: The targets that a mask or a maximum distance excludes. They become nodata after solving.
    """

    centres: Floats
    status: NDArray[np.uint8]
    offsets: Floats = field(default_factory=lambda: np.zeros((1, 3, 1)))
    weights: Floats = field(default_factory=lambda: np.ones((1, 1)))
    is_point: bool = True
    columns: Mapping[str, Floats] = field(default_factory=dict)
    lookups: Mapping[str, Callable[[Floats], ArrayLike]] = field(default_factory=dict)
    hidden: Integers | None = None
    samples_inside: Indices | None = None
    excess: Floats | None = None
    block_size: Floats | None = None
    cell_edges: Floats | None = None
    clipped: Flags | None = None

    def __len__(self) -> int:
        return len(self.status)

    def take(self, index: Indices | slice) -> Targets:
        def own(array: NDArray[Any]) -> NDArray[Any]:
            return array if array.shape[-1] == 1 else array[..., index]

        return replace(
            self,
            centres=self.centres[:, index],
            status=self.status[index],
            offsets=own(self.offsets),
            weights=own(self.weights),
            columns={name: column[index] for name, column in self.columns.items()},
            hidden=None if self.hidden is None else self.hidden[index],
            samples_inside=None,
            excess=None,
            clipped=None if self.clipped is None else self.clipped[index],
        )

    def without_clipped(self) -> Targets:
        """The same targets, with the clipped ones marked as masked so that they are not solved."""
        if self.clipped is None:
            return self
        return replace(
            self, status=np.where(self.clipped, np.uint8(Status.MASKED), self.status), clipped=None
        )

    def node(self, index: int) -> Targets:
        """The same targets, with the same neighbours, reduced to one of their nodes."""
        return replace(self, offsets=self.offsets[index : index + 1], weights=np.ones((1, 1)))

    def mean_positions(self) -> Floats:
        """(3, targets): the weighted mean of the nodes, which need not be the centre."""
        return self.centres + weighted_mean(self.offsets.transpose(1, 0, 2), self.weights)

    def node_positions(self) -> Floats:
        """(3, nodes, targets)"""
        return self.centres[:, None, :] + self.offsets.transpose(1, 0, 2)


def point_targets(points: Floats) -> Targets:
    """Points (n, 3) that are all to be estimated."""
    return Targets(points.T, np.zeros(len(points), dtype=np.uint8))


def located(centres: Floats) -> NDArray[np.uint8]:
    """The status that targets start with."""
    # Beyond this, squared distances overflow.
    return np.where((np.abs(centres) < 1e30).all(axis=0), Status.OK, Status.NO_LOCATION).astype(np.uint8)


def node_counts(
    discretize: int | Sequence[int] | None, axes: int, default: int = DEFAULT_DISCRETIZATION
) -> tuple[int, ...]:
    """The number of nodes along each axis."""
    given = np.ravel(default if discretize is None else discretize).tolist()
    if len(given) not in (1, axes):
        raise GeokrigeError(
            f"{option('discretize')} takes one number, or one for each of {axes} axes; not {len(given)}."
        )
    counts = tuple(require_count(option("discretize"), count) for count in given * (axes // len(given)))
    if math.prod(counts) > MAX_NODES:
        raise GeokrigeError(
            f"{' × '.join(map(str, counts))} nodes in a block exceed the limit of {MAX_NODES:,}. Lower "
            f"{option('discretize')}."
        )
    return counts


def node_fractions(counts: Sequence[int]) -> Floats:
    """(nodes, axes): the centres of equal sub-cells, from −0.5 to 0.5 of the block's size."""
    steps = [(np.arange(count) + 0.5) / count - 0.5 for count in counts]
    return np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1).reshape(-1, len(counts))


def as_blocks(targets: Targets, edges: Floats, counts: Sequence[int]) -> Targets:
    """Make each target a block whose edges are the rows of `edges` (axes, 3)."""
    offsets = (node_fractions(counts)[:, :, None] * edges).sum(axis=1)
    weights = np.full((len(offsets), 1), 1 / len(offsets))
    return replace(targets, offsets=offsets[:, :, None], weights=weights, is_point=False)


def checked_support(support: object) -> str:
    if not isinstance(support, str) or support not in ("block", "point"):
        raise GeokrigeError(f"{option('support')} must be block or point, not {support!r}.")
    return support


def compact_runs(targets: Targets, length: int) -> Iterator[Indices]:
    """The targets to estimate, as runs of indices in which near targets follow one another."""
    usable = np.flatnonzero(targets.status == 0)
    points = targets.centres[:, usable]
    usable = usable[coordinate_order(points)]
    order = usable[halving_order(targets.centres[:, usable], LANES, levels_for(len(usable)))[: len(usable)]]
    for start in range(0, len(order), length):
        yield order[start : start + length]
