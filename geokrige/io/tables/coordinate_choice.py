"""Finding the coordinate columns of a table, by their names and their values."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS
from scipy.spatial.distance import cdist

from geokrige.base.arrays import Floats, finite_rows
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import option, silenced
from geokrige.base.phrases import quoted
from geokrige.data.crs import parse_crs
from geokrige.data.misfit import complete, misfit, mostly_degrees
from geokrige.data.nodata import HUGE
from geokrige.io.tables.angle_columns import further_columns
from geokrige.io.tables.angles import AXIS_LETTERS, is_angle, parse_angle
from geokrige.io.tables.coordinate_names import CoordinatePair, Evidence, coordinate_pairs
from geokrige.io.tables.notations import read_pair
from geokrige.io.tables.row_choice import UNIT_ROWS
from geokrige.io.tables.table_reader import cell_texts, numbers_and_text

_GLANCED_ROWS, _COMPARED_ROWS = 2000, 400
# The chosen pair must have at least this fraction of the distinct positions that any other pair has.
_MOST_PLACES = 0.8
_HEADERLESS = ["column_1", "column_2"], ["column_1", "column_2", "column_3"]


class UnclearColumnsError(GeokrigeError):
    """The user must say which columns are the coordinates. For targets, that takes another remedy."""

    def __init__(self, problem: str) -> None:
        super().__init__(f"{problem} Name the right ones with {option('x')} and {option('y')}.")
        self.problem = problem


class _Candidate(NamedTuple):
    pair: CoordinatePair
    #: The positions of some rows, with NaN where a row has none.
    coords: Floats
    is_degrees: bool


def choose_columns(
    frame: pd.DataFrame, crs: Any, values: Collection[str] = (), near: Floats | None = None
) -> tuple[str, str]:
    """Choose the x and y columns by their names and values. Refuse the table if the choice is not clear.

    `values` are the columns to be kriged. `near` are points that the positions should lie near.
    """
    rows = np.union1d(
        np.arange(min(UNIT_ROWS, len(frame))), np.arange(0, len(frame), len(frame) // _GLANCED_ROWS + 1)
    )
    some = frame.iloc[rows]
    pairs = _named_pairs(some) or _lettered_pairs(some)
    if not pairs:
        raise UnclearColumnsError(f"Found no coordinate columns among {quoted(frame.columns)}.")
    given, candidates = parse_crs(crs), [_read(some, pair) for pair in pairs]
    for candidate in candidates:
        # These are nodata codes, and would overflow.
        candidate.coords[np.abs(candidate.coords) >= HUGE] = np.nan
    if not (
        left := [one for one in candidates if _is_credible(one, given, _is_from_a_join(frame, one.pair))]
    ):
        _require_no_row_numbers(frame, candidates[0])
        raise _refusal("No columns are clearly coordinates", candidates)
    # With no CRS, longitude and latitude are the only pair that can put the map in its place.
    wants_degrees = crs is None or (given is not None and given.is_geographic)
    left = _best(left, lambda one: min(_places(one), 2))
    left = _best(left, lambda one: given is None or misfit(complete(one.coords), given) is None)
    if near is not None:
        left = _best(left, lambda one: one.is_degrees or _lies_near(complete(one.coords), near))
    left = _with_one_y_each(left, list(frame.columns))
    if wants_degrees and (
        degrees := [one for one in left if one.is_degrees and one.pair.evidence >= Evidence.GOOD]
    ):
        # If x and y do not agree with the longitude and latitude, they are the components of a vector.
        left = [
            one
            for one in left
            if one.is_degrees
            or _is_map_grid(complete(one.coords))
            or _keep_neighbours(one.coords, degrees[0].coords)
        ]
    rivals = _best(left, lambda one: one.pair.evidence)
    first, *others = _best(rivals, lambda one: one.is_degrees == wants_degrees)
    # Two pairs that give the same places in different CRSs do not conflict. But if the user gave a CRS, it
    # could belong to either pair.
    if not all(_are_equal(first, one) or (given is None and _is_elsewhere(first, one)) for one in others) or (
        crs is None and not all(_keep_neighbours(one.coords, first.coords) for one in rivals)
    ):
        raise _refusal("More than one pair of columns may be the coordinates", rivals)
    fuller = [
        one
        for one in left
        if one.pair.evidence >= Evidence.GOOD and _places(first) < _MOST_PLACES * _places(one)
    ]
    if fuller:
        raise _refusal(
            "The usual coordinate columns are rounded or have gaps, and other columns give more distinct "
            "positions",
            [first, *fuller],
        )
    _require_no_row_numbers(frame, first)
    # These are the symbols of yttrium and nitrogen.
    if first.pair.y in values and first.pair.y in ("Y", "N"):
        raise _refusal(
            f"{option('value')} is {first.pair.y!r}, but that may also be a coordinate", candidates
        )
    return first.pair.x, first.pair.y


def _lies_near(coords: Floats, points: Floats) -> bool:
    if not len(coords):
        return False
    distance = np.abs(np.median(coords, axis=0) - np.median(points, axis=0)).max()
    return bool(distance <= max(np.ptp(points, axis=0).max(), np.ptp(coords, axis=0).max()))


def _with_one_y_each(candidates: list[_Candidate], names: list[str]) -> list[_Candidate]:
    """If one x has several columns that may be y, such as y and yttrium, keep those next to it."""
    return [
        one
        for x in dict.fromkeys(one.pair.x for one in candidates)
        for one in _best(
            _best([one for one in candidates if one.pair.x == x], lambda one: one.pair.evidence),
            lambda one: abs(names.index(one.pair.x) - names.index(one.pair.y)) == 1,
        )
    ]


def _places(candidate: _Candidate) -> int:
    return len(np.unique(complete(candidate.coords), axis=0))


def _require_no_row_numbers(frame: pd.DataFrame, candidate: _Candidate) -> None:
    """Refuse an x column that only counts the rows. R names that column X, and renames a real X to X.1."""
    x, y, _ = candidate.pair
    twins = [
        name
        for name in frame.columns
        if re.fullmatch(rf"{re.escape(x)}[._]\d|{re.escape(x.swapcase())}", name)
    ]
    numbers = complete(candidate.coords)[:, 0]
    if twins and len(numbers) > 2 and (numbers % 1 == 0).all() and (np.diff(numbers) > 0).all():
        raise UnclearColumnsError(
            f"The column {x!r} seems to count the rows, so x may be {twins[0]!r}, with {y!r} as y."
        )


def _named_pairs(frame: pd.DataFrame) -> list[CoordinatePair]:
    if list(frame.columns) in _HEADERLESS:
        return [CoordinatePair("column_1", "column_2", Evidence.FAIR)]
    pairs = coordinate_pairs(frame.columns)
    # A second column Y has been renamed, and either of the two may be yttrium.
    pairs += [
        pair._replace(y=pair.y + ending)
        for pair in pairs
        for ending in ("_2", ".1")
        if pair.y + ending in frame.columns and pair.x + ending not in frame.columns
    ]
    parts = {part for pair in pairs for name in pair[:2] for part in further_columns(frame, name).values()}
    return [pair for pair in pairs if not parts & {pair.x, pair.y}] or pairs


def _lettered_pairs(frame: pd.DataFrame) -> list[CoordinatePair]:
    """Find coordinate columns by cells such as 41.5N, whatever the columns are named."""
    letters = {
        name: {angle.letter if is_angle(cell) and (angle := parse_angle(cell)) else "?" for cell in cells}
        for name in frame.columns
        if (cells := [cell for cell in cell_texts(frame[name].head(100)) if any(map(str.isdigit, cell))])
    }
    xs, ys = ([name for name in letters if letters[name] <= set(own)] for own in AXIS_LETTERS)
    return [CoordinatePair(x, y, Evidence.GOOD) for x in xs for y in ys]


def _read(frame: pd.DataFrame, pair: CoordinatePair) -> _Candidate:
    try:
        with silenced():
            reading = read_pair(frame, pair.x, pair.y)
    except GeokrigeError:
        # Ambiguous numbers such as 1,234 are still numbers. If this pair is chosen, reading it raises the
        # error again.
        with silenced():
            doubtful = frame.copy()
            doubtful.attrs["decimal"] = "."
            return _Candidate(
                pair, np.column_stack([numbers_and_text(doubtful, name)[0] for name in pair[:2]]), False
            )
    return _Candidate(pair, reading.coords, reading.is_angular and mostly_degrees(reading.coords))


def _is_from_a_join(frame: pd.DataFrame, pair: CoordinatePair) -> bool:
    """A join of two tables in pandas leaves "_x" and "_y" on all the names that they share."""
    suffixed = [name for name in frame.columns if name.endswith("_x") and f"{name[:-1]}y" in frame.columns]
    return len(suffixed) > 1 and pair.x in suffixed


def _is_credible(candidate: _Candidate, crs: CRS | None, may_be_joined: bool) -> bool:
    """The weaker the names, the more the values must look like positions."""
    evidence, coords = candidate.pair.evidence, complete(candidate.coords)
    if _is_lopsided(coords):
        return False
    if evidence >= Evidence.GOOD or not len(candidate.coords):
        return True
    if not len(coords) or _are_identifiers(coords):
        return False
    if candidate.is_degrees or (
        evidence == Evidence.FAIR and not (may_be_joined and (coords % 1 == 0).all())
    ):
        return True
    if crs is not None and crs.is_geographic:
        return mostly_degrees(coords) and bool((coords % 1 != 0).any()) and _is_off_origin(coords)
    return _is_map_grid(coords)


def _is_lopsided(coords: Floats) -> bool:
    """Whether one column is a projected coordinate, and the other only a small measurement."""
    if len(coords) < 5:
        return False
    middles, spreads = np.median(coords, axis=0), np.ptp(np.quantile(coords, [0.1, 0.9], axis=0), axis=0)
    small, large = np.argsort(np.abs(middles))
    # Samples at the equator have small northings too, but then they spread as widely as the eastings do.
    return bool(
        abs(middles[large]) > max(1e5, spreads[large])
        and 0 < middles[small] < 1e3
        and 0 < spreads[small] < spreads[large] / 5
    )


def _is_off_origin(coords: Floats) -> bool:
    """Whether the values lie far from zero, as positions do. The components of a vector lie around zero."""
    spread = np.ptp(np.quantile(coords, [0.1, 0.9], axis=0), axis=0)
    return bool((spread < np.abs(np.median(coords, axis=0))).any())


def _is_map_grid(coords: Floats) -> bool:
    middle = np.abs(np.median(coords, axis=0)) if len(coords) else np.zeros(2)
    return bool(middle.min() > 1e4 and middle.max() > 1e5) and _is_off_origin(coords)


def _are_identifiers(coords: Floats) -> bool:
    """Whether the two columns are the same numbers, or one of them only counts the rows."""
    if len(coords) < 5 or (coords % 1 != 0).any():
        return len(coords) > 2 and bool((coords[:, 0] == coords[:, 1]).all())
    steps = np.diff(coords, axis=0)
    return bool((steps[:, 0] == steps[:, 1]).all() or (steps == 1).all(axis=0).any())


def _best(candidates: list[_Candidate], merit: Callable[[_Candidate], int]) -> list[_Candidate]:
    merits = [merit(one) for one in candidates]
    return [one for one, own in zip(candidates, merits, strict=True) if own == max(merits)]


def _shared_rows(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    rows = np.flatnonzero(finite_rows(first + second))
    rows = rows[:: len(rows) // _COMPARED_ROWS + 1]
    return first[rows], second[rows]


def _are_equal(first: _Candidate, second: _Candidate) -> bool:
    """Whether two pairs are equal apart from rounding, such as decimal degrees and whole seconds."""
    one, other = _shared_rows(first.coords, second.coords)
    return not len(one) or bool(np.abs(one - other).max() <= max(1e-3 * np.ptp(one, axis=0).max(), 2e-4))


def _is_elsewhere(first: _Candidate, second: _Candidate) -> bool:
    """Whether they are the same places on two map grids."""
    one, other = _shared_rows(first.coords, second.coords)
    is_apart = np.abs(one - other).max(axis=1).min() > np.ptp(one, axis=0).max()
    return not first.is_degrees and bool(is_apart) and _keep_neighbours(first.coords, second.coords)


def _keep_neighbours(first: Floats, second: Floats) -> bool:
    """Whether rows that are neighbours by one pair of columns are near each other by the other pair."""
    one, other = _shared_rows(first, second)
    if len(one) < 3:
        return True
    before, after = (cdist(coords, coords) + np.diag(np.full(len(one), np.inf)) for coords in (one, other))
    found = after[np.arange(len(one)), before.argmin(axis=1)]
    usual = np.median(after[np.isfinite(after)])
    return bool(np.median(found) <= max(2 * np.median(after.min(axis=1)), usual / 4))


def _refusal(problem: str, candidates: list[_Candidate]) -> GeokrigeError:
    listed = []
    for pair, coords, _ in candidates[:6]:
        example = "".join(f" (such as {x:.10g}, {y:.10g})" for x, y in complete(coords)[:1])
        listed.append(f"{pair.x!r} and {pair.y!r}{example}")
    return UnclearColumnsError(f"{problem}. The candidates are {'; '.join(listed)}.")
