"""Points, blocks and polygons as targets, from arrays, tables and layers."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike

from geokrige.advice.on_nodes import check_block_nodes
from geokrige.arrays import Floats, Indices
from geokrige.core.crs import parse_crs, reproject
from geokrige.core.nodata import likely_codes
from geokrige.core.ordering import coordinate_order
from geokrige.core.samples import Samples
from geokrige.engine.lanes import LANES
from geokrige.engine.tree import halving_order, levels_for
from geokrige.errors import GeokrigeError, notify, require_number
from geokrige.io.assumed_crs import likely_crs, notify_if_remote
from geokrige.io.rasters import notify_of_assumed_crs
from geokrige.model.model import Model
from geokrige.phrases import quoted, row_list
from geokrige.targets.cells import checked_elevation
from geokrige.targets.polygons import polygon_targets
from geokrige.targets.targets import MAX_NODES, Targets, as_blocks, checked_support, located, node_counts


def feature_targets(
    source: Any,
    samples: Samples,
    model: Model,
    needed_columns: Sequence[str] = (),
    *,
    crs: Any = None,
    support: str | None = None,
    block_size: float | Sequence[float] | None = None,
    discretize: int | Sequence[int] | None = None,
    elevation: float | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    most_nodes: int = MAX_NODES,
) -> Targets:
    """One target for each row of an array, a table or a layer."""
    frame = as_frame(source)
    is_areal = has_polygons(frame)
    if support is not None and (checked_support(support) == "block") != (is_areal or block_size is not None):
        raise GeokrigeError(
            "Points become blocks through --block-size, and polygons always are. "
            f"That contradicts --support {support}."
        )
    if is_areal:
        if block_size is not None:
            raise GeokrigeError("--block-size makes blocks around points, but these targets are polygons.")
        targets = polygon_targets(frame, samples, model, crs, discretize, elevation, most_nodes)
    else:
        targets = _point_targets(source if frame is None else frame, samples, crs, elevation)
        if block_size is not None:
            sizes = _block_sizes(block_size, samples.dimension)
            counts = node_counts(discretize, len(sizes))
            check_block_nodes(model, np.diag(sizes), counts)
            targets = as_blocks(targets, np.eye(3)[: len(sizes)] * sizes[:, None], counts)
            targets = replace(targets, block_size=sizes)
    notify_if_remote(targets.centres[:2, targets.status == 0].T, samples, "The targets")
    return replace(targets, columns=_columns(needed_columns, samples, frame, covariates or {}, len(targets)))


def as_frame(source: Any) -> Any:
    """The table or layer that a source stands for, or None for plain coordinates."""
    if isinstance(source, shapely.Geometry):
        source = [source]
    if (
        isinstance(source, list | tuple)
        and source
        and all(isinstance(entry, shapely.Geometry) for entry in source)
    ):
        import geopandas

        return geopandas.GeoDataFrame(geometry=list(source))
    if hasattr(source, "geometry") and not hasattr(source, "columns"):
        return source.to_frame("geometry")
    if isinstance(source, str | os.PathLike):
        from geokrige.io.tables.table_reader import read_table

        return read_table(source)
    return source if hasattr(source, "columns") else None


def has_polygons(frame: Any) -> bool:
    return hasattr(frame, "crs") and bool(
        (shapely.get_dimensions(np.asarray(frame.geometry.array)) == 2).any()
    )


def _point_targets(source: Any, samples: Samples, crs: Any, elevation: float | None) -> Targets:
    axes = samples.dimension if elevation is None else 2
    is_table = hasattr(source, "columns")
    if is_table:
        from geokrige.io.samples_reader import locate_rows

        coords, crs = locate_rows(source, z="z" if axes == 3 else None, crs=crs)
    else:
        coords = _coordinates(source, axes)
    if crs is None:
        crs = likely_crs(coords, samples, "The targets", as_given=is_table)
    else:
        notify_of_assumed_crs("The layer of targets", parse_crs(crs), samples.crs)
    centres = np.zeros((3, len(coords)))
    if axes == 2:
        centres[2] = checked_elevation(elevation, samples.dimension, "the targets are")
    centres[:axes] = reproject(coords, crs, samples.crs).T
    return Targets(centres, located(centres))


def _coordinates(source: Any, axes: int) -> Floats:
    try:
        coords: Floats = np.ma.filled(np.ma.array(source, dtype=float, ndmin=2), np.nan)
    except (TypeError, ValueError):
        raise GeokrigeError(
            f"Targets are a Grid, an array of coordinates, a table or a layer; not {type(source).__name__}."
        ) from None
    if coords.size and (coords.ndim != 2 or coords.shape[1] != axes):
        raise GeokrigeError(
            f"The targets need {axes} coordinates each, as an array (n, {axes}); not {coords.shape}."
        )
    return coords.reshape(-1, axes)


def _block_sizes(block_size: float | Sequence[float], dimension: int) -> Floats:
    sizes = [require_number("A block's size", size, above=0) for size in np.ravel(block_size).tolist()]
    if len(sizes) not in (1, dimension):
        raise GeokrigeError(
            f"The samples are {dimension}D, so --block-size takes {dimension} sizes, not {len(sizes)}."
        )
    return np.broadcast_to(sizes, dimension)


def _columns(
    names: Sequence[str], samples: Samples, frame: Any, given: Mapping[str, ArrayLike], count: int
) -> dict[str, Floats]:
    if unused := [name for name in given if name not in names]:
        raise GeokrigeError(
            f"The covariate {quoted(unused)} is not in the drift. Name it in Kriging(drift=...)."
        )
    columns = {}
    for name in names:
        if name in given:
            values: Floats = np.ma.filled(np.ma.array(given[name], dtype=float), np.nan).ravel()
        elif frame is not None:
            from geokrige.io.tables.table_reader import numeric_column

            values = np.asarray(numeric_column(frame, name))
        else:
            raise GeokrigeError(
                f"The drift {name!r} is needed at the targets too: give covariates={{{name!r}: ...}}."
            )
        if len(values) != count:
            raise GeokrigeError(f"The covariate {name!r} has {len(values):,} values for {count:,} targets.")
        known = samples.covariates[name]
        codes = likely_codes(np.append(values, [known.min(), known.max()]))[:count] & ~np.isin(values, known)
        if codes.any():
            notify(
                f"{name!r} holds a likely nodata code at the targets in {row_list(np.flatnonzero(codes))}."
            )
        columns[name] = np.where(np.isfinite(values) & ~codes, values, np.nan)
    return columns


def compact_runs(targets: Targets, length: int) -> Iterator[Indices]:
    """The targets to estimate, as runs of indices in which near targets follow one another."""
    usable = np.flatnonzero(targets.status == 0)
    points = targets.centres[:, usable]
    usable = usable[coordinate_order(points)]
    order = usable[halving_order(targets.centres[:, usable], LANES, levels_for(len(usable)))[: len(usable)]]
    for start in range(0, len(order), length):
        yield order[start : start + length]
