"""Points, blocks and polygons as targets, from arrays, tables and layers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_number
from geokrige.base.notices import notify, option
from geokrige.base.phrases import BY_POSITION, quoted, row_list
from geokrige.data.classes import Classes, as_classes
from geokrige.data.samples import Samples, as_floats, origin_of
from geokrige.data.space import Space
from geokrige.model.covariance.model import Model
from geokrige.targets.cells import checked_elevation
from geokrige.targets.polygons import polygon_targets
from geokrige.targets.target_reader import read_targets
from geokrige.targets.targets import MAX_NODES, Targets, as_blocks, checked_support, located, node_counts


def feature_targets(
    source: Any,
    samples: Samples,
    model: Model,
    needed_columns: Mapping[str, Sequence[str]] = MappingProxyType({}),
    *,
    crs: Any = None,
    support: str | None = None,
    block_size: float | Sequence[float] | None = None,
    discretize: int | Sequence[int] | None = None,
    elevation: float | None = None,
    covariates: Mapping[str, ArrayLike | Classes] | None = None,
    most_nodes: int = MAX_NODES,
) -> Targets:
    """One target for each row of an array, a table or a layer. `needed_columns` are `Mean.columns`."""
    frame, coords, crs = read_targets(source, samples, crs, is_slice=elevation is not None)
    is_areal = coords is None
    if support is not None and (checked_support(support) == "block") != (is_areal or block_size is not None):
        raise GeokrigeError(
            f"Points are blocks only with {option('block_size')}, and polygons are always blocks. That "
            f"contradicts {option('support', support)}."
        )
    if coords is None:
        if block_size is not None:
            raise GeokrigeError(
                f"{option('block_size')} makes blocks around points, but these targets are polygons."
            )
        targets = polygon_targets(frame, samples, model, crs, discretize, elevation, most_nodes)
    else:
        centres = np.zeros((3, len(coords)))
        if coords.shape[1] == 2:
            centres[2] = checked_elevation(elevation, samples.dimension, "the targets are")
        centres[: 3 if samples.on_sphere else coords.shape[1]] = samples.space.enter(coords, crs).T
        targets = Targets(centres, located(centres))
        if block_size is not None:
            sizes = _block_sizes(block_size, samples.dimension)
            counts = node_counts(discretize, len(sizes))
            targets = as_blocks(targets, np.eye(3)[: len(sizes)] * sizes[:, None], counts)
            targets = replace(targets, block_size=sizes)
            if samples.on_sphere:
                targets = _along_the_sphere(targets, samples.space)
    if covariates is not None and not hasattr(covariates, "keys"):
        raise GeokrigeError(
            f"covariates takes arrays by their names, as in {{'depth': depths}}, not "
            f"{type(covariates).__name__}."
        )
    given = {} if covariates is None else dict(covariates)
    return replace(targets, columns=_columns(needed_columns, samples, frame, given, len(targets)))


def _along_the_sphere(blocks: Targets, space: Space) -> Targets:
    """Turn the x and y of each block to its own east and north, and lower its nodes onto the surface."""
    east, north = space.east_and_north(blocks.centres.T)
    nodes = blocks.centres + blocks.offsets[:, :1] * east + blocks.offsets[:, 1:2] * north
    nodes /= np.linalg.norm(nodes / space.radii[:, None], axis=1, keepdims=True)
    return replace(blocks, offsets=nodes - blocks.centres)


def _block_sizes(block_size: float | Sequence[float], dimension: int) -> Floats:
    sizes = [require_number("A block's size", size, above=0) for size in np.ravel(block_size).tolist()]
    if len(sizes) not in (1, dimension):
        raise GeokrigeError(
            f"The samples are {dimension}D, so {option('block_size')} takes {dimension} sizes, not "
            f"{len(sizes)}."
        )
    return np.broadcast_to(sizes, dimension)


def _columns(
    names: Mapping[str, Sequence[str]], samples: Samples, frame: Any, given: Mapping[str, Any], count: int
) -> dict[str, Floats]:
    if unused := [name for name in given if name not in names]:
        raise GeokrigeError(
            f"The covariate {quoted(unused)} is not in the drift. Name it in Kriging(drift=...)."
        )
    columns = {}
    for name, classes in names.items():
        numbering = BY_POSITION
        if name in given:
            values = (
                as_classes(given[name]).among(classes) if classes else as_floats(name, given[name]).ravel()
            )
        elif frame is not None:
            from geokrige.io.tables.table_reader import numbering_of
            from geokrige.io.tables.value_columns import class_column, numeric_column

            values = class_column(frame, name).among(classes) if classes else numeric_column(frame, name)
            numbering = numbering_of(frame)
        else:
            raise GeokrigeError(
                f"The drift {name!r} is needed at the targets too: give covariates={{{name!r}: ...}}."
            )
        if len(values) != count:
            raise GeokrigeError(f"The covariate {name!r} has {len(values):,} values for {count:,} targets.")
        if classes:
            columns[name] = values
            continue
        known = samples.covariates[name]
        codes = origin_of(samples).nodata.likely(np.append(values, [known.min(), known.max()]))[
            :count
        ] & ~np.isin(values, known)
        if codes.any():
            notify(
                "nodata-guessed",
                f"{name!r} holds a likely nodata code at the targets in "
                f"{row_list(np.flatnonzero(codes), numbering)}, so they are nodata. To keep such numbers, "
                f"give {option('nodata', 'none')}.",
                np.flatnonzero(codes),
            )
        columns[name] = np.where(np.isfinite(values) & ~codes, values, np.nan)
    return columns
