"""Checking the collar and survey tables, and finding the path of each hole."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS

from geokrige.arrays import Floats
from geokrige.core.nodata import HUGE, NodataRule, stray_origins
from geokrige.errors import GeokrigeError, require_choice
from geokrige.io.tables.locating import locate_rows
from geokrige.io.tables.table_reader import has_geometry
from geokrige.mining.drillholes.assays import DEEPEST, TOUCHING
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.drillholes.desurvey import directions, doglegs
from geokrige.notices import notify, option
from geokrige.phrases import counted, quoted

# No real hole turns this far between two stations.
_SHARP_TURN = np.radians(30)
# No mine grid extends this far. If the other collars do, (0, 0) is a position that was never filled in.
_FAR_FROM_ORIGIN = 1e5


class Path(NamedTuple):
    collar: Floats
    #: The hole's length; NaN if the collars do not give it.
    end: float
    stations: Floats = np.zeros(1)
    tangents: Floats = np.array([[0.0, 0.0, -1.0]])


def read_collars(
    table: Table, x: str | None, y: str | None, crs: Any, nodata: NodataRule
) -> tuple[dict[str, Path], CRS | None]:
    """Return a vertical path for each collar, and the CRS."""
    own_z = table.find("z") is None and has_geometry(table.frame)
    holes, z = table.labels("hole"), "geometry" if own_z else table.column("z")
    with table.blamed():
        coords, crs = locate_rows(table.frame, x=x, y=y, z=z, crs=crs)
    if crs is not None and crs.is_geographic:
        raise GeokrigeError(
            f"The {table.title} is in degrees, which cannot be combined with depths. Project it first, or "
            f"give {option('crs', 'none')} if it is a local grid."
        )
    ends = table.numbers("end") if table.find("end") else np.full(len(holes), np.nan)
    usable = np.isfinite(coords).all(axis=1) & (holes != "")
    for axis in coords.T:
        usable &= ~nodata.likely(axis, is_coordinate=True) & (np.abs(axis) < HUGE)
    table.report("collars-skipped", ~usable, "without a name or a position", "They are skipped.")
    at_origin = usable & ~coords[:, :2].any(axis=1)
    others = np.abs(coords[usable & ~at_origin, :2]).max(axis=1)
    if nodata.guesses and len(others) and others.min() > _FAR_FROM_ORIGIN:
        table.report(
            "origin-skipped",
            at_origin,
            "at (0, 0), far from all the others",
            f"They are skipped. To keep them, give {option('nodata', 'none')}.",
        )
        usable &= ~at_origin
    elif stray_origins(coords[usable]).any():
        table.report(
            "position-stray",
            at_origin,
            "at (0, 0), far from all the others",
            "Check that the zeros do not stand for missing coordinates.",
        )
    first: dict[str, int] = {}
    for row in np.flatnonzero(usable):
        earlier = first.setdefault(str(holes[row]), int(row))
        if (coords[earlier] != coords[row]).any():
            table.refuse([earlier, row], f"two collars for the hole {str(holes[row])!r}")
    if not first:
        raise GeokrigeError(f"The {table.title} has no usable row.")
    table.report(
        "collars-repeated",
        np.setdiff1d(np.flatnonzero(usable), list(first.values())),
        "that repeat another",
        "They are skipped.",
    )
    return {hole: Path(coords[row], float(ends[row])) for hole, row in first.items()}, crs


def oriented(
    paths: dict[str, Path],
    collars: Table,
    surveys: Table | None,
    dip_down: str | None,
    ends: dict[str, float],
) -> tuple[dict[str, Path], str | None]:
    """Return the paths of the holes, and the sign of a downward dip.

    A hole follows its surveys, or else the azimuth and dip of its collar.
    """
    require_choice(option("dip_down"), dip_down, "positive", "negative")
    surveyed: dict[str, Path] = {}
    given = dip_down
    if surveys is not None:
        depths, azimuths, dips = (surveys.numbers(role) for role in ("depth", "azimuth", "dip"))
        surveyed, dip_down = _along_surveys(paths, surveys, depths, azimuths, dips, given, ends)
    if len(surveyed) < len(paths) and collars.has("azimuth") and collars.has("dip"):
        azimuths, dips, holes = collars.numbers("azimuth"), collars.numbers("dip"), collars.labels("hole")
        # An azimuth and a dip of 0 are more often blanks than a horizontal hole to the north. The collars of
        # surveyed holes are used only to find the sign of the dip.
        is_idle = ((azimuths == 0) & (dips == 0)) | ~np.isin(holes, list(paths))
        is_idle |= np.isin(holes, list(surveyed)) & ~((np.abs(dips) <= 90) & (np.abs(azimuths) <= 360))
        depths = np.where(is_idle, np.nan, 0.0)
        pointed, own_sign = _along_surveys(paths, collars, depths, azimuths, dips, given, ends, is_idle)
        if straight := [hole for hole in pointed if hole not in surveyed]:
            notify(
                "holes-straight",
                f"{counted(len(straight), 'hole')} without a survey will run straight, in the direction "
                f"given in the {collars.title}: {quoted(straight, 5)}.",
            )
        surveyed, dip_down = pointed | surveyed, dip_down or own_sign
    elif len(surveyed) < len(paths) and collars.has("dip") and (np.abs(collars.numbers("dip")) < 90).any():
        notify(
            "dips-unused",
            f"The {collars.title} has dips, which are not used without azimuths. Give "
            f"{option('azimuth_column')}.",
        )
    vertical = [hole for hole in paths if hole not in surveyed]
    if surveys is None and not surveyed:
        notify("holes-vertical", "Without surveys, every hole is taken as vertical.")
    elif vertical:
        notify(
            "holes-unsurveyed",
            f"{counted(len(vertical), 'hole')} without a survey will be taken as vertical: "
            f"{quoted(vertical, 5)}.",
        )
    return paths | surveyed, dip_down if surveyed else None


def _along_surveys(
    paths: dict[str, Path],
    table: Table,
    depths: Floats,
    azimuths: Floats,
    dips: Floats,
    dip_down: str | None,
    ends: dict[str, float],
    is_idle: Any = np.False_,
) -> tuple[dict[str, Path], str]:
    azimuths[np.isnan(azimuths) & (np.abs(dips) == 90)] = 0.0
    usable = ~(np.isnan(depths) | np.isnan(azimuths) | np.isnan(dips))
    table.report(
        "surveys-incomplete",
        ~usable & ~is_idle,
        "without a depth or a direction",
        "They are not used for the path of the hole.",
    )
    table.refuse(usable & ((depths < 0) | (depths > DEEPEST)), "a negative or impossible depth")
    table.refuse(usable & (np.abs(dips) > 90), "a dip beyond 90°", "Dips are degrees from the horizontal.")
    table.refuse(usable & (np.abs(azimuths) > 360), "an azimuth beyond 360°")
    by_hole = table.rows_by_hole(usable, paths)
    signs = np.array([np.sign(np.median(dips[rows])) for rows in by_hole.values()])
    if dip_down is None:
        if signs.any() and signs.sum() == 0:
            raise GeokrigeError(
                "As many holes have positive dips as negative dips, so it is not clear which sign means "
                f"downward. Give {option('dip_down')} as positive or negative."
            )
        dip_down = "positive" if signs.sum() > 0 else "negative"
        notify(
            "dip-sign-guessed",
            f"A {dip_down} dip is taken as downward, because most holes of the {table.title} have that "
            f"sign. If that is wrong, give {option('dip_down')}.",
        )
    sign = 1 if dip_down == "positive" else -1
    if rising := [hole for hole, own in zip(by_hole, signs, strict=True) if own == -sign]:
        notify("holes-upward", f"{counted(len(rising), 'hole')} will point upward: {quoted(rising, 5)}.")
    # Oil and water wells give an "inclination" from the vertical, which is never near 90.
    shallowest = 45 if table.column("dip").lower().startswith("inc") else 15
    if len(signs) and np.median(np.abs(dips[usable])) < shallowest:
        notify(
            "holes-level",
            f"Most holes are within {shallowest}° of horizontal. If {table.column('dip')!r} is measured "
            "from the vertical, convert it first.",
        )
    tangents, surveyed = directions(*np.where(usable, [azimuths, sign * dips], 0.0)), {}
    sharp, beyond = [], []
    for hole, rows in by_hole.items():
        rows = rows[np.argsort(depths[rows], kind="stable")]
        turns, repeated = doglegs(tangents[rows[:-1]], tangents[rows[1:]]), np.diff(depths[rows]) <= TOUCHING
        for wrong, problem in (
            (repeated & (turns > 1e-9), "two directions at one depth"),
            (turns > 3, "a hole that turns back on itself"),
        ):
            table.refuse(np.r_[rows[:-1][wrong], rows[1:][wrong]], problem)
        sharp += rows[1:][turns > _SHARP_TURN].tolist()
        beyond += rows[depths[rows] > ends.get(hole, np.inf) + TOUCHING].tolist()
        rows = rows[np.r_[True, ~repeated]]
        surveyed[hole] = paths[hole]._replace(stations=depths[rows], tangents=tangents[rows])
    table.report("hole-turns-sharply", sharp, "where a hole turns by over 30°", "Check them.")
    table.report(
        "surveys-past-end",
        beyond,
        "past the hole's end or last interval, such as dummy depths",
        "They are used as they are.",
    )
    return surveyed, dip_down
