"""A first plan, with its extents, block size, domains and passes taken from the composites."""

from __future__ import annotations

import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError, require_choice
from geokrige.base.notices import Wording, option, silenced, worded
from geokrige.base.phrases import quoted
from geokrige.data.crs import unit_name
from geokrige.io.tables.locating import locate_rows
from geokrige.io.tables.table_reader import find_column, numbers_and_text
from geokrige.io.tables.value_columns import numeric_column
from geokrige.mining.blocks.block_model import BlockModel
from geokrige.mining.collar_ground import CollarGround
from geokrige.mining.drillholes.column_roles import Table
from geokrige.mining.drillholes.compositing import OUTSIDE
from geokrige.mining.drillholes.densities import density_column, has_density_name, is_density
from geokrige.mining.grade_statistics import round_cutoffs
from geokrige.mining.hole_traces import read_traces
from geokrige.mining.plans.plan import ALL, COLLARS, METRES, PLAN_FORMAT, VERSION
from geokrige.mining.solids.solid import Solid
from geokrige.mining.unassayed_core import MUCH_UNASSAYED, unassayed_shares

_CHECK_DENSITY = "    # CHECK: only its values suggest that this column is a density"
_UNIT_ENDINGS = {
    "%": ("%", "pct", "perc", "percent"),
    "g/t": ("g/t", "gpt", "gt"),
    "ppm": ("ppm",),
    "ppb": ("ppb",),
}
_NOT_GRADES = r"from|to|length|.*_length|depth.*|id|fid|.*_id|[xyz]c?|east(ing)?|north(ing)?|elev(ation)?|rl"
# A variogram cannot be fitted to fewer composites or holes than these.
_FEWEST_COMPOSITES, _FEWEST_HOLES = 30, 3
_MOST_BLOCKS = 2_000_000


class _Domain(NamedTuple):
    name: str
    rows: Flags
    solid: str | None = None


class StarterPlan:
    """A first plan.

    `solids` has the file of each solid, by name. Paths in the text are relative to `folder`.
    """

    def __init__(
        self,
        source: Any,
        folder: Path,
        values: Sequence[str],
        length_unit: str | None,
        grade_unit: str | None,
        solids: Mapping[str, Any],
    ) -> None:
        require_choice(option("length_unit"), length_unit, *METRES)
        self.source, self.folder, table = source, folder, Table(source, "composite table", {}, {})
        with worded(Wording(lambda name, value: f"a column named {name.removesuffix('_column')!r}")):
            self.holes, z = table.labels("hole"), table.find("z") or "geometry"
            labels = table.labels("domain") if table.has("domain") and not solids else None
            with table.blamed():
                self.coords, crs = locate_rows(table.frame, z=z)
        with table.blamed():
            self.columns, self.density = _grades_and_density(table, values)
        self._density_is_guessed = self.density is not None and not has_density_name(self.density)
        self.grades = [name for name in self.columns if name != self.density]
        if not self.grades:
            raise GeokrigeError(
                f"No column of the {table.title} looks like a grade. Name one with {option('value')}."
            )
        self.length_unit = length_unit or (crs and ("ft" if "foot" in unit_name(crs).lower() else "m"))
        self.units = {name: _unit_in(name) or grade_unit for name in self.grades}
        is_free = np.isfinite(self.coords).all(axis=1)
        shapes = {name: Solid(path) for name, path in solids.items()}
        members = {} if shapes or labels is not None else {ALL: is_free}
        if labels is not None:
            members = {name: is_free & (labels == name) for name in np.unique(labels).tolist() if name}
        for name, shape in shapes.items():
            members[name] = is_free & shape.contains(self.coords)
            is_free = is_free & ~members[name]
        is_graded = np.isfinite(self.columns[self.grades[0]])
        domains = [
            _Domain(name, rows & is_graded, self._relative(solids[name]) if shapes else None)
            for name, rows in members.items()
        ]
        self.domains = [one for one in domains if one.name != OUTSIDE and self._is_enough(one.rows)]
        self.left_out = [one.name for one in domains if one.name not in [kept.name for kept in self.domains]]
        if not self.domains:
            raise GeokrigeError(
                f"No domain has {_FEWEST_COMPOSITES} composites of {self.grades[0]!r} in {_FEWEST_HOLES} "
                "holes, which a starter plan needs. Write the plan by hand, with a model for each domain."
            )
        used = np.any([domain.rows for domain in self.domains], axis=0)
        self.spacing = self._spacing(used)
        self.blocks = self._blocks(used, [shape.bounds for shape in shapes.values()])
        traces, self.unassayed = read_traces(table, self.holes, self.coords), {}
        self.has_ground = traces is not None and CollarGround(traces, self.coords).is_plausible
        if traces:
            self.unassayed = unassayed_shares(
                table,
                traces,
                {name: self.columns[name] for name in self.grades},
                np.select([members[one.name] for one in self.domains], list(range(len(self.domains))), -1),
                {one.name: shapes.get(one.name) for one in self.domains},
            )

    def _is_enough(self, rows: Flags) -> bool:
        return bool(rows.sum() >= _FEWEST_COMPOSITES and len(np.unique(self.holes[rows])) >= _FEWEST_HOLES)

    def _relative(self, source: Any) -> str:
        try:
            return Path(os.path.relpath(source, self.folder)).as_posix()
        except ValueError:  # On Windows, no relative path leads to another drive.
            return Path(source).absolute().as_posix()

    def _spacing(self, rows: Flags) -> float:
        """Return the median distance from a composite to the second nearest other hole.

        The second nearest is used so that twin holes do not reduce the spacing.
        """
        coords, holes = self.coords[rows], np.unique(self.holes[rows], return_inverse=True)[1]
        probes = np.random.default_rng(0).permutation(len(coords))[:300]
        found = []
        for probe in probes:
            nearest = np.full(holes.max() + 1, np.inf)
            np.minimum.at(nearest, holes, np.linalg.norm(coords - coords[probe], axis=1))
            found.append(np.sort(nearest)[2])
        if not (spacing := float(np.median(found))):
            raise GeokrigeError("Most holes lie on top of each other. Check the columns of the coordinates.")
        return spacing

    def _blocks(self, rows: Flags, bounds: Sequence[Floats]) -> BlockModel:
        coords, holes = self.coords[rows], self.holes[rows]
        steps = np.linalg.norm(np.diff(coords, axis=0), axis=1)[holes[1:] == holes[:-1]]
        side = _round(self.spacing / 3)
        size = np.array(
            [side, side, min(side, _round(max(2 * np.median(steps) if len(steps) else side, side / 5)))]
        )
        corners = (
            np.vstack(bounds) if bounds else np.vstack([coords - size * [1, 1, 0], coords + size * [1, 1, 0]])
        )
        while np.prod(np.ptp(corners, axis=0) / size + 1) > _MOST_BLOCKS:
            size = np.array([_round(2.1 * one) for one in size])
        origin = np.floor(corners.min(axis=0) / size) * size
        count = np.maximum(np.ceil((corners.max(axis=0) - origin) / size), 1).astype(int)
        return BlockModel(origin.tolist(), size.tolist(), count.tolist())

    @property
    def guesses(self) -> list[str]:
        """The settings that could not be found from the data, and were guessed."""
        unknown = [name for name, unit in self.units.items() if not unit]
        return [
            *["the unit of length (m)"] * (not self.length_unit),
            *[f"the unit of {quoted(unknown)} (%)"] * bool(unknown),
            *["the density (2.7 t/m³)"] * (not self.density),
            *[f"that {self.density!r} is the density"] * self._density_is_guessed,
            *["the ground (a surface through the collars)"] * self.has_ground,
        ]

    def text(self, stem: str) -> str:
        first, blocks, spacing = self.grades[0], self.blocks, self.spacing
        guess = "    # CHECK: this is a guess"
        units = ", ".join(f"{_key(name)} = {_text(unit or '%')}" for name, unit in self.units.items())
        grades = np.concatenate([self.columns[first][domain.rows] for domain in self.domains])
        lines = [
            "# A starter plan. Read it through, and then run: geokrige estimate THIS_FILE",
            f"# The holes are about {spacing:.3g} apart. Paths are relative to this file.",
            f'format = "{PLAN_FORMAT}"',
            f"version = {VERSION}",
            "\n[units]",
            f'length = "{self.length_unit or "m"}"'
            + guess * (not self.length_unit)
            + '    # "m" or "ft"' * bool(self.length_unit),
            f"grade = {{ {units} }}"
            + (guess if not all(self.units.values()) else "    # CHECK each unit" * (len(self.units) > 1)),
            "\n[composites]",
            f"file = {_text(self._relative(self.source))}",
            f"value = [{', '.join(map(_text, self.grades))}]    # cutoffs and classes use the first grade",
            *(
                [f"density = {_text(self.density)}" + _CHECK_DENSITY * self._density_is_guessed]
                if self.density
                else []
            ),
            "\n[blocks]",
            f"origin = {_numbers(blocks.origin)}    # the outer corner of the first block",
            f"size = {_numbers(blocks.size)}    # about a third of the hole spacing",
            f"count = {_numbers(blocks.count)}",
            f'topography = "{COLLARS}"    # CHECK: a surface through the collars; better, a file such as '
            '"ground.dxf"'
            if self.has_ground
            else '# topography = "ground.dxf"    # CHECK: without one, blocks above the ground count as rock',
            "grade_floor = 0    # negative estimates are raised to this, and the added metal is reported",
            *(line for domain in self.domains for line in self._domain_lines(domain)),
            *(
                [
                    "\n# Not estimated, because they have too few composites or lie outside the solids: "
                    f"{_text(', '.join(self.left_out))}"
                ]
                if self.left_out
                else []
            ),
            "\n# Classes are your judgement. A block gets the first class whose limits it meets.",
            "# [[class]]",
            '# name = "indicated"',
            "# pass = 1",
            f"# hole_spacing = {_round(spacing):.10g}",
            "# [[class]]",
            '# name = "inferred"',
            "\n# [[pit]]",
            '# name = "pit_1"',
            '# surface = "pit.dxf"',
            "\n[output]",
            f"csv = {_text(f'{stem}_blocks.csv')}",
            f"resource = {_text(f'{stem}_resource.xlsx')}",
            f"report = {_text(f'{stem}_report.html')}",
            f"cutoffs = {_numbers(round_cutoffs(float(np.quantile(grades, 0.9))))}",
        ]
        return "\n".join(lines) + "\n"

    def _domain_lines(self, domain: _Domain) -> list[str]:
        own = {name: values[domain.rows & np.isfinite(values)] for name, values in self.columns.items()}
        densities = own[self.density] if self.density else ()
        caps = ", ".join(
            f"{_key(name)} = {np.quantile(own[name], 0.99):.3g}" for name in self.grades if len(own[name])
        )
        lines = [
            f"\n[[domain]]    # {domain.rows.sum():,} composites",
            *([] if domain.name == ALL else [f"name = {_text(domain.name)}"]),
            *(
                [
                    f"solid = {_text(domain.solid)}",
                    '# follow = "walls"    # the search and the variogram follow the orientation of the '
                    "solid",
                ]
                if domain.solid
                else []
            ),
            f"density = {np.mean(densities):.3g}    # t/m³; the mean of the composites"
            if len(densities)
            else "density = 2.7    # CHECK: this is a guess, in t/m³",
            *(
                f"# CHECK: at least {core.share:.0%} of the core has no assay of {_text(name)}. "
                + (
                    "It was given a fixed grade."
                    if core.filled > core.blank
                    else "It gets the grade of the rest."
                )
                + " Is it barren?"
                for name, shares in self.unassayed.items()
                if (core := shares[domain.name]).share > MUCH_UNASSAYED
            ),
            f"# cap = {{ {caps} }}    # 99th percentiles; see the probability plots in the report",
            "# fit = { plane = { dip = 60, dip_direction = 90, pitch = 0 } }    # if you know the "
            "orientation",
        ]
        spacing = self._spacing(domain.rows)
        # Without a solid, only the search keeps the estimate near the drilled ground.
        for factor, least, holes in ((1.5, 8, 3), (3 if domain.solid else 2, 4, 2)):
            # A sphere, because the tonnes must not depend on a fitted shape that nobody has looked at.
            radius = max(float(f"{factor * spacing:.2g}"), factor * max(self.blocks.size))
            lines += [
                "\n[[domain.pass]]",
                f"radii = {_numbers([radius] * 3)}    # if you know the orientation, add a plane and shorten "
                "the third",
                "max_samples = 24",
                f"min_samples = {least}",
                "max_per_hole = 6",
                f"min_holes = {holes}",
            ]
        return lines


def _grades_and_density(table: Table, values: Sequence[str]) -> tuple[dict[str, Floats], str | None]:
    """The columns that the plan estimates, and the one among them that holds the density."""
    frame, found = table.frame, {}
    with silenced():
        roles = [table.find(role) for role in ("hole", "domain", "z")]
    for name in frame.columns:
        if name not in roles and name != "geometry" and not re.fullmatch(_NOT_GRADES, name.casefold()):
            numbers, is_text = numbers_and_text(frame, name)
            if np.isfinite(numbers).any() and not is_text.any():
                found[name] = numbers
    asked = {name: numeric_column(frame, name) for name in (find_column(frame, one) for one in values)}
    density = density_column(found | asked)
    # A second column of densities is no grade either.
    found = {
        name: one
        for name, one in found.items()
        if name == density or not (has_density_name(name) and is_density(name, one))
    }
    if density is None or (density in asked and not has_density_name(density)):
        return asked or found, None
    return (asked or found) | {density: (found | asked)[density]}, density


def _unit_in(name: str) -> str | None:
    words = re.findall(r"%|g/t|[a-z]+", name.casefold())
    return next((unit for unit, endings in _UNIT_ENDINGS.items() if words and words[-1] in endings), None)


def _round(size: float) -> float:
    power = 10.0 ** math.floor(math.log10(size))
    return float(
        f"{power * min((1, 2, 2.5, 5, 10), key=lambda step: abs(math.log(step * power / size))):.3g}"
    )


def _text(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _numbers(numbers: Iterable[float]) -> str:
    return f"[{', '.join(f'{number:.12g}' for number in numbers)}]"
