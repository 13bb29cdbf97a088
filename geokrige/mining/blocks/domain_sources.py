"""The domains of blocks outside all solids: from a table, from polygons, or from the nearest composite."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from geokrige.base.arrays import Floats, Indices, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.base.phrases import quoted
from geokrige.data.crs import parse_crs
from geokrige.io.assumed_crs import notify_of_assumed_crs
from geokrige.io.polygon_layers import polygons_in
from geokrige.io.tables.locating import locate_rows
from geokrige.io.tables.table_reader import find_column, has_geometry, matching_columns, numbers_and_text
from geokrige.io.tables.value_columns import numeric_column
from geokrige.mining.composite_table import Composites, places_of
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.plans.plan import ALL, Plan
from geokrige.mining.solids.mesh_files import mesh_ending
from geokrige.mining.solids.rays import ranges_of

_CENTRES = "{}c", "{}centre", "{}center", "{}world", "centroid_{}"
_SIZES = "d{}", "{}inc", "{}size", "dim_{}"
# Proportions in files are rounded.
_ROUNDING = 0.005


class Found(NamedTuple):
    """A row for each block and domain."""

    #: The index of the block among the requested blocks.
    blocks: Indices
    #: The index of the domain in the plan, or −1.
    codes: Integers
    #: The share of the block that is in the domain. None if every row is a whole block.
    shares: Floats | None = None


#: A function that finds the domains of blocks from their numbers and centres.
Rule = Callable[[Integers, Floats], Found]


def domain_rule(plan: Plan, composites: Composites) -> Rule:
    if plan.domain_table is not None:
        return _from_table(plan)
    if plan.domain_polygons is not None:
        return _from_polygons(plan, composites.first.crs)
    return _from_nearest(plan, composites)


def _codes_of(plan: Plan, table: Table) -> Integers:
    if plan.domains[0].name == ALL and len(plan.domains) == 1:
        return np.zeros(len(table.frame), dtype=np.int64)
    if not table.has("domain"):
        raise GeokrigeError(
            f"The {table.title} needs a column 'domain'. Its columns are {quoted(table.frame.columns)}."
        )
    labels = table.labels("domain")
    codes = places_of(plan.domains, labels, by_solid=True)
    if (codes < 0).all():
        raise GeokrigeError(
            f"The {table.title} names no domain of the plan. Its domains are {quoted(np.unique(labels))}."
        )
    if (codes < 0).any():
        notify(
            "domains-unplanned",
            f"The {table.title} has domains that the plan does not estimate: "
            f"{quoted(np.unique(labels[codes < 0]), 10)}.",
        )
    return codes


def _from_nearest(plan: Plan, composites: Composites) -> Rule:
    has_solid = np.array([*(domain.solid is not None for domain in plan.domains), False])
    rows = np.flatnonzero(composites.is_placed & ~has_solid[composites.places])
    # Sort the rows, so that ties are broken in the same way for any row order.
    rows = rows[np.lexsort((composites.labels[rows], *composites.coords[rows].T[::-1]))]
    codes = composites.places[rows]
    if (codes == codes[0]).all():
        return lambda numbers, centres: Found(np.arange(len(numbers)), np.full(len(numbers), codes[0]))
    tree = KDTree(composites.coords[rows])
    return lambda numbers, centres: Found(np.arange(len(numbers)), codes[tree.query(centres)[1]])


def _columns_like(table: Table, patterns: Sequence[str]) -> list[str]:
    """Return the columns for x, y and z from the first pattern that matches all three, or an empty list."""
    for pattern in patterns:
        if all(names := [matching_columns(table.frame, pattern.format(axis)) for axis in "xyz"]):
            return [found[0] for found in names]
    return []


def _centres_in(table: Table) -> Floats:
    named = dict(zip("xyz", _columns_like(table, ("{}", *_CENTRES)), strict=False))
    try:
        return locate_rows(table.frame, **(named or {"z": table.find("z") or "z"}), crs="none")[0]
    except GeokrigeError as problem:
        raise GeokrigeError(
            f"In the {table.title}: {problem}"
            if named
            else f"The {table.title} needs the centres of the blocks, in the columns x, y and z, "
            f"or XC, YC and ZC. Its columns are {quoted(table.frame.columns)}."
        ) from None


def _proportions_in(table: Table) -> Floats | None:
    if not matching_columns(table.frame, "proportion"):
        return None
    shares = numbers_and_text(table.frame, find_column(table.frame, "proportion"))[0]
    table.refuse(np.isnan(shares), "no number for the proportion")
    table.refuse(
        ~((shares >= 0) & (shares <= 1 + _ROUNDING)),
        "a proportion that is not from 0 to 1",
        "Divide percentages by 100.",
    )
    return shares


def _from_table(plan: Plan) -> Rule:
    table, blocks = Table(plan.domain_table, "block table", {}, {}), plan.blocks
    places, shares = blocks.locate(_centres_in(table)), _proportions_in(table)
    for column, side in zip(_columns_like(table, _SIZES), blocks.size, strict=False):
        with table.blamed():
            sides = numeric_column(table.frame, column)
        table.refuse(
            np.abs(sides / side - 1) > _ROUNDING,
            f"a {column} that is not the plan's {side:g}",
            "Use the same block size in the table and the plan. Merge smaller blocks into whole ones, and "
            "add a column 'proportion'.",
        )
    table.refuse(np.isnan(places).any(axis=1), "no position")
    inside = ((places >= 0) & (places < blocks.count)).all(axis=1)
    if not inside.any():
        raise GeokrigeError(
            f"No row of the {table.title} lies in the block model. Check its origin and azimuth."
        )
    remedy = "Check the plan's size and azimuth, and that its origin is the first block's outer corner."
    table.refuse(
        inside & (np.abs(places % 1 - 0.5) > 0.1).any(axis=1),
        "points that are not the centre of a block",
        remedy,
    )
    table.report("blocks-outside", ~inside, "outside the block model", "They are skipped.")
    rows, codes = np.flatnonzero(inside), _codes_of(plan, table)
    _require_same_size(table, places[rows].astype(np.int64))
    if matching_columns(table.frame, "density"):
        notify(
            "densities-unused",
            f"The densities of the {table.title} are not used. Each domain uses the density in the plan.",
        )
    listed = np.ravel_multi_index(tuple(places[rows].astype(np.int64).T), blocks.count, order="F")
    order = np.lexsort((codes[rows], listed))
    rows, listed = rows[order], listed[order]
    is_repeat, is_other = np.diff(listed) == 0, np.diff(codes[rows]) != 0
    starts = np.flatnonzero(np.r_[True, ~is_repeat | is_other])
    if shares is None:
        clash = is_repeat & is_other
        table.refuse(np.r_[rows[:-1][clash], rows[1:][clash]], "two domains for one block")
    else:
        block = np.cumsum(np.r_[False, ~is_repeat])
        table.refuse(
            rows[np.bincount(block, shares[rows])[block] > 1 + _ROUNDING],
            "proportions that add up to more than one block",
        )
        is_twice = is_repeat & ~is_other
        table.report(
            "blocks-repeated",
            rows[1:][is_twice],
            "with the same block and domain as an earlier row",
            "Their proportions are added.",
        )
        shares = np.add.reduceat(shares[rows], starts)
    listed, codes = listed[starts], codes[rows[starts]]

    def rule(numbers: Integers, centres: Floats) -> Found:
        firsts = np.searchsorted(listed, numbers)
        asked, entries = ranges_of(firsts, np.searchsorted(listed, numbers, side="right") - firsts)
        return Found(asked, codes[entries], None if shares is None else shares[entries])

    return rule


def _require_same_size(table: Table, indices: Integers) -> None:
    """Detect a table whose blocks are larger than those of the plan.

    The centres of blocks that are three times as large are also centres of the plan's blocks. Such a table
    would pass the other checks, but leave out two thirds of the blocks along that axis.
    """
    for name, axis in zip("xyz", indices.T, strict=True):
        steps = np.diff(np.unique(axis))
        if len(steps) and (step := np.gcd.reduce(steps)) > 1:
            problem = (
                f"The {table.title} lists only one block in {step} along {name}, as if its blocks were "
                "larger than the plan's. Blocks that it does not list are left out. Use the same block size "
                "in the table and the plan."
            )
            if len(steps) > 1:
                raise GeokrigeError(
                    f"{problem} If the gaps are intended, list those blocks under a domain such as waste."
                )
            notify("block-size-differs", problem)


def _limit(table: Table, names: tuple[str, ...], open_end: float) -> Floats:
    for name in names:
        if matching_columns(table.frame, name):
            with table.blamed():
                return np.nan_to_num(numeric_column(table.frame, name), nan=open_end)
    notify(
        "domain-limit-missing",
        f"The {table.title} has no column {names[0]!r}, so its domains have no {names[0]}.",
    )
    return np.full(len(table.frame), open_end)


def _from_polygons(plan: Plan, crs: Any) -> Rule:
    ending = mesh_ending(plan.domain_polygons)
    refusal = GeokrigeError(
        'domain_polygons names a wireframe. Give it as "solid" under its [[domain]] instead.'
    )
    if ending not in (None, ".dxf"):
        raise refusal
    table = Table(plan.domain_polygons, "domain layer", {}, {})
    if ending and has_geometry(table.frame):
        corners, owners = shapely.get_coordinates(
            table.frame.geometry.array, include_z=True, return_index=True
        )
        if ((np.diff(owners) == 0) & (np.abs(np.diff(corners[:, 2])) > 0)).any():
            raise refusal
    if not has_geometry(table.frame):
        raise GeokrigeError(
            f"The {table.title} has no polygons. If it is a table of blocks, give it as domain_table."
        )
    own_crs = parse_crs(table.frame.crs)
    notify_of_assumed_crs("The domain layer", own_crs, crs, np.array([plan.blocks.origin]))
    polygons, codes = (
        polygons_in(np.asarray(table.frame.geometry.array), own_crs, crs),
        _codes_of(plan, table),
    )
    bottoms, tops = _limit(table, ("bottom", "zmin"), -np.inf), _limit(table, ("top", "zmax"), np.inf)
    table.refuse(shapely.is_missing(polygons), "no polygon")
    table.refuse(bottoms >= tops, "a bottom that is not below its top")
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    clash = (
        (first < second)
        & (codes[first] != codes[second])
        & (np.maximum(bottoms[first], bottoms[second]) < np.minimum(tops[first], tops[second]))
    )
    clash[clash] = shapely.area(shapely.intersection(polygons[first[clash]], polygons[second[clash]])) > 0
    table.report(
        "domains-overlap",
        np.r_[first[clash], second[clash]],
        "that overlap",
        "Where they overlap, the first is used.",
    )
    shapes, boxes = shapely.to_wkb(polygons), shapely.bounds(polygons)

    def rule(numbers: Integers, centres: Floats) -> Found:
        found, (x, y, z) = np.full(len(numbers), -1), centres.T
        reaching = (bottoms <= z.max(initial=-np.inf)) & (tops > z.min(initial=np.inf))
        for row in np.flatnonzero(reaching)[::-1]:
            west, south, east, north = boxes[row]
            near = np.flatnonzero(
                (z >= bottoms[row])
                & (z < tops[row])
                & (x >= west)
                & (x <= east)
                & (y >= south)
                & (y <= north)
            )
            # Threads cannot share a prepared geometry, so each call makes its own.
            polygon = shapely.from_wkb(shapes[row])
            shapely.prepare(polygon)
            found[near[shapely.intersects_xy(polygon, x[near], y[near])]] = codes[row]
        return Found(np.arange(len(numbers)), found)

    return rule
