"""The direction of each hole, from its surveys and its collar."""

from __future__ import annotations

from typing import Any

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_choice
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted, quoted
from geokrige.io.tables.table_reader import text_column
from geokrige.mining.drillholes.assays import DEEPEST, TOUCHING
from geokrige.mining.drillholes.collars import Path
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.drillholes.desurvey import directions, doglegs

# No real hole turns this far between two stations.
_SHARP_TURN = np.radians(30)
_COMPASS = {"east": (1, 0, 0), "west": (-1, 0, 0), "north": (0, 1, 0), "south": (0, -1, 0)}


def along_axes(paths: dict[str, Path], crs: CRS | None) -> dict[str, Path]:
    """Turn the directions of the holes from east and north to the x and y of the CRS."""
    names = [axis.direction for axis in crs.axis_info[:2]] if crs else []
    # The easting is always x, even if the CRS lists it second. On a polar map, both axes have one direction.
    if names == ["north", "east"] or len(set(names) & set(_COMPASS)) < 2:
        return paths
    axes = np.array([*(_COMPASS[name] for name in names), (0, 0, 1)])
    return {hole: path._replace(tangents=path.tangents @ axes.T) for hole, path in paths.items()}


def oriented(
    paths: dict[str, Path],
    collars: Table,
    surveys: Table | None,
    dip_down: str | None,
    ends: dict[str, float],
) -> tuple[dict[str, Path], str | None]:
    """Return the paths of the holes, and the sign of a downward dip.

    A hole starts in the direction of its collar, unless it has a survey at depth 0.
    """
    require_choice(option("dip_down"), dip_down, "positive", "negative")
    surveyed: dict[str, Path] = {}
    given = dip_down
    if surveys is not None:
        depths, azimuths, dips = (surveys.numbers(role) for role in ("depth", "azimuth", "dip"))
        surveyed, dip_down = _along_surveys(paths, surveys, depths, azimuths, dips, given, ends)
    open_ended = [hole for hole in paths if hole not in surveyed or surveyed[hole].stations[0] > TOUCHING]
    if open_ended and collars.has("azimuth") and collars.has("dip"):
        pointed, own_sign = _from_collars(paths, collars, surveyed, open_ended, given, ends)
        if straight := [hole for hole in pointed if hole not in surveyed]:
            notify(
                "holes-straight",
                f"{counted(len(straight), 'hole')} without a survey will run straight, in the direction "
                f"given in the {collars.title}: {quoted(straight, 5)}.",
            )
        surveyed, dip_down = pointed | _started_at_collars(surveyed, pointed, collars), dip_down or own_sign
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


def _from_collars(
    paths: dict[str, Path],
    collars: Table,
    surveyed: dict[str, Path],
    wanted: list[str],
    dip_down: str | None,
    ends: dict[str, float],
) -> tuple[dict[str, Path], str | None]:
    """Return straight paths in the directions of the collars, and the sign of a downward dip there."""
    holes = collars.labels("hole")
    is_surveyed = np.isin(holes, list(surveyed))
    azimuths, dips = (collars.numbers(role, optional=is_surveyed) for role in ("azimuth", "dip"))
    # An azimuth and a dip of 0 are more often blanks than a horizontal hole to the north.
    is_idle = ((azimuths == 0) & (dips == 0)) | ~np.isin(holes, list(paths))
    is_idle |= is_surveyed & ~((np.abs(dips) == 90) & np.isnan(azimuths)) & ~(np.abs(azimuths) <= 360)
    is_idle |= is_surveyed & ~(np.abs(dips) <= 90)
    # The two tables may use different signs, so compare the holes that are in both.
    shared = np.flatnonzero(is_surveyed & ~is_idle)
    agreement = sum(-dips[row] * surveyed[holes[row]].tangents[0, 2] for row in shared)
    if dip_down is None and agreement:
        dip_down = "positive" if agreement > 0 else "negative"
    is_idle |= ~np.isin(holes, wanted)
    is_given = text_column(collars.frame, collars.column("dip")) != ""
    collars.report(
        "collar-direction-unused",
        is_idle & is_given & is_surveyed & np.isin(holes, wanted) & ~((azimuths == 0) & (dips == 0)),
        "without a valid azimuth and dip",
        "Those holes start in the direction of their first survey.",
    )
    if is_idle.all():
        return {}, dip_down
    return _along_surveys(
        paths, collars, np.where(is_idle, np.nan, 0.0), azimuths, dips, dip_down, ends, is_idle
    )


def _started_at_collars(
    surveyed: dict[str, Path], pointed: dict[str, Path], collars: Table
) -> dict[str, Path]:
    """Add the direction of the collar to each path, as a survey at depth 0."""
    started, sharp, contrary = dict(surveyed), [], []
    for hole in [hole for hole in surveyed if hole in pointed]:
        path, start = surveyed[hole], pointed[hole].tangents
        turn = doglegs(start, path.tangents[:1])[0]
        if turn > np.pi / 2 or (turn > _SHARP_TURN and start[0, 2] * path.tangents[0, 2] < 0):
            contrary.append(hole)
            continue
        sharp += [hole] * bool(turn > _SHARP_TURN)
        started[hole] = path._replace(
            stations=np.r_[0.0, path.stations], tangents=np.vstack([start, path.tangents])
        )
    holes = collars.labels("hole")
    collars.report(
        "hole-turns-sharply",
        np.isin(holes, sharp),
        "with a direction that is over 30° from the first survey",
        "Check them.",
    )
    collars.report(
        "collar-direction-unused",
        np.isin(holes, contrary),
        "with a direction that contradicts the first survey",
        "Those holes start in the direction of the survey. Check the azimuths and the sign of the dips.",
    )
    return started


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
    by_hole = table.rows_by_hole(usable, paths)
    usable &= np.isin(table.labels("hole"), list(by_hole))
    table.refuse(usable & ((depths < 0) | (depths > DEEPEST)), "a negative or impossible depth")
    table.refuse(usable & (np.abs(dips) > 90), "a dip beyond 90°", "Dips are degrees from the horizontal.")
    table.refuse(usable & (np.abs(azimuths) > 360), "an azimuth beyond 360°")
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
        "past the end of the hole, such as dummy depths",
        "Their directions are used, but they do not make the hole longer.",
    )
    return surveyed, dip_down
