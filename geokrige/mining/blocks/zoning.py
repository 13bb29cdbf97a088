"""Which domain each block belongs to, by its centre."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from geokrige.arrays import Floats, Integers
from geokrige.core.crs import parse_crs
from geokrige.errors import GeokrigeError
from geokrige.io.assumed_crs import notify_of_assumed_crs
from geokrige.io.polygon_layers import polygons_in
from geokrige.io.rasters import Surface
from geokrige.io.tables.locating import locate_rows
from geokrige.io.tables.table_reader import has_geometry, matching_columns
from geokrige.io.tables.value_columns import numeric_column
from geokrige.mining.domains import Composites
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.plan import ALL, Plan
from geokrige.notices import notify
from geokrige.phrases import quoted

#: From the blocks' numbers and centres to their places among the plan's domains.
Rule = Callable[[Integers, Floats], Integers]

#: In place of a domain: why a block is left out.
LEFT_OUT = {-1: "outside_domains", -2: "above_topography", -3: "beyond_topography"}


def zoning(plan: Plan, composites: Composites) -> Rule:
    crs = composites.by_domain[0].crs
    if plan.domain_table is not None:
        rule = _from_table(plan)
    elif plan.domain_polygons is not None:
        rule = _from_polygons(plan, crs)
    else:
        rule = _from_nearest(plan, composites)
    if plan.topography is None:
        return rule
    surface = Surface(plan.topography, composites.by_domain[0])

    def below_ground(numbers: Integers, centres: Floats) -> Integers:
        ground = surface(centres)
        codes = np.where(np.isnan(ground), -3, -2)
        buried = centres[:, 2] <= ground
        codes[buried] = rule(numbers[buried], centres[buried])
        return codes

    return below_ground


def _codes(plan: Plan, labels: NDArray[np.str_]) -> Integers:
    places = {domain.name: place for place, domain in enumerate(plan.domains)}
    names, which = np.unique(labels, return_inverse=True)
    return np.array([places.get(name, -1) for name in names.tolist()], dtype=np.int64)[which]


def _codes_of(plan: Plan, table: Table) -> Integers:
    if plan.domains[0].name == ALL and len(plan.domains) == 1:
        return np.zeros(len(table.frame), dtype=np.int64)
    labels = table.labels("domain")
    codes = _codes(plan, labels)
    if (codes < 0).all():
        raise GeokrigeError(
            f"The {table.title} names no domain of the plan, only {quoted(np.unique(labels))}."
        )
    if (codes < 0).any():
        notify(
            "domains-unplanned",
            f"The {table.title} has domains that the plan does not estimate: "
            f"{quoted(np.unique(labels[codes < 0]), 10)}.",
        )
    return codes


def _from_nearest(plan: Plan, composites: Composites) -> Rule:
    # Sorting settles ties the same way for any row order.
    order = np.lexsort((composites.labels, *composites.coords.T[::-1]))
    codes = _codes(plan, composites.labels[order])
    if not codes.any():
        return lambda numbers, centres: np.zeros_like(numbers)
    tree = KDTree(composites.coords[order])
    return lambda numbers, centres: codes[tree.query(centres)[1]]


def _from_table(plan: Plan) -> Rule:
    table, blocks = Table(plan.domain_table, "block table", {}, {}), plan.blocks
    with table.blamed():
        places = blocks.locate(locate_rows(table.frame, z=table.find("z") or "z", crs="none")[0])
    table.refuse(np.isnan(places).any(axis=1), "no position")
    inside = ((places >= 0) & (places < blocks.count)).all(axis=1)
    if not inside.any():
        raise GeokrigeError(
            f"No row of the {table.title} lies in the block model. Check its origin and azimuth."
        )
    remedy = "Check the plan's size and azimuth, and that its origin is the first block's outer corner."
    table.refuse(
        inside & (np.abs(places % 1 - 0.5) > 0.1).any(axis=1), "points that are no block's centre", remedy
    )
    table.report("blocks-outside", ~inside, "outside the block model", "They are skipped.")
    rows, codes = np.flatnonzero(inside), _codes_of(plan, table)
    _require_same_size(table, places[rows].astype(np.int64))
    if matching_columns(table.frame, "density"):
        notify(
            "densities-unused",
            f"The densities of the {table.title} are not used: each domain has the plan's.",
        )
    listed = np.ravel_multi_index(tuple(places[rows].astype(np.int64).T), blocks.count, order="F")
    rows, listed = rows[np.argsort(listed)], np.sort(listed)
    clash = (np.diff(listed) == 0) & (np.diff(codes[rows]) != 0)
    table.refuse(np.r_[rows[:-1][clash], rows[1:][clash]], "two domains for one block")

    def rule(numbers: Integers, centres: Floats) -> Integers:
        found = np.minimum(np.searchsorted(listed, numbers), len(listed) - 1)
        return np.where(listed[found] == numbers, codes[rows[found]], -1)

    return rule


def _require_same_size(table: Table, indices: Integers) -> None:
    """The centres of blocks three times the size are centres too, and would leave two thirds out."""
    for name, axis in zip("xyz", indices.T, strict=True):
        steps = np.diff(np.unique(axis))
        if len(steps) and (step := np.gcd.reduce(steps)) > 1:
            problem = (
                f"The {table.title} lists only one block in {step} along {name}, as if its blocks were "
                "larger than the plan's. Blocks that it does not list are left out, so give both the same "
                "size."
            )
            if len(steps) > 1:
                raise GeokrigeError(
                    f"{problem} If the gaps are meant, list them under a domain such as waste."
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
    table = Table(plan.domain_polygons, "domain layer", {}, {})
    if not has_geometry(table.frame):
        raise GeokrigeError(f"The {table.title} has no polygons. A table of blocks goes under domain_table.")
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
        "Where they do, the first is taken.",
    )
    shapes, boxes = shapely.to_wkb(polygons), shapely.bounds(polygons)

    def rule(numbers: Integers, centres: Floats) -> Integers:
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
        return found

    return rule
