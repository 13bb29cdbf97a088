"""The contents of a plan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from geokrige.io.staging import GEOTIFF_ENDINGS, PAGE_ENDINGS
from geokrige.mining.blocks.block_model import BlockModel
from geokrige.model.covariance.model import Model
from geokrige.solvers.search import Search

PLAN_FORMAT = "geokrige-plan"
VERSION = 3
METRES = {"m": 1.0, "ft": 0.3048}
#: In tonnes per cubic metre. A density outside these limits must be in another unit.
LIGHTEST, HEAVIEST = 0.3, 23.0
#: The name of the only domain, if the composites have no domains.
ALL = "all"
#: The class of an estimated block that meets no rule.
UNCLASSIFIED = "unclassified"
#: For `follow`: the walls of the domain's own solid.
WALLS = "walls"
#: For `topography`: a surface through the collars.
COLLARS = "collars"
#: For each key of a class: the figure of a block that it limits, and whether it is a maximum or a minimum.
CLASS_LIMITS = {
    "pass": ("pass", "most"),
    "distance": ("nearest_distance", "most"),
    "holes": ("holes", "least"),
    "hole_spacing": ("hole_spacing", "most"),
    "slope": ("slope", "least"),
}
#: The outputs that have one entry for each block.
GRIDS = "geotiff", "vtk", "gslib", "omf"
OUTPUT_ENDINGS = {
    "csv": (".csv",),
    "parquet": (".parquet",),
    "geotiff": GEOTIFF_ENDINGS,
    "vtk": (".vti",),
    "gslib": (".dat", ".gslib", ".out"),
    "omf": (".omf",),
    "resource": (".xlsx", ".csv"),
    "report": PAGE_ENDINGS,
}


class Quantity(NamedTuple):
    """A grade, or the density."""

    #: Its column in the composite table.
    name: str
    unit: str
    #: Its column in the block model, and the column of its variance.
    column: str
    variance: str = ""


class HighGrade(NamedTuple):
    """Beyond `radius`, a composite with a grade over `above` is skipped, or is capped at that grade."""

    above: float
    radius: float
    is_capped: bool


class Treatment(NamedTuple):
    """How one quantity is estimated in one domain."""

    #: None if the model is to be fitted, with the keywords in `fit`.
    model: Model | None
    fit: Mapping[str, Any]
    cap: float | None
    high_grade: HighGrade | None


@dataclass(frozen=True)
class Domain:
    name: str
    #: In tonnes per cubic metre. It is also used where the density cannot be estimated.
    density: float
    passes: tuple[Search, ...]
    #: By the name of the quantity.
    treatments: Mapping[str, Treatment]
    decluster_cell: float | None
    #: The labels of its composites. If there are none, its solid selects them, or else its name.
    codes: tuple[str, ...]
    solid: Path | None
    #: The distance within which it uses the composites of each other domain. The key None means all.
    soft: Mapping[str | None, float]
    #: A surface, or `WALLS`.
    follow: Path | str | None

    @property
    def title(self) -> str:
        """The name for messages. It is empty if the plan has only one domain, without a name."""
        return "" if self.name == ALL else f"Domain {self.name}"


class ClassRule(NamedTuple):
    name: str
    #: The maximum or minimum of some figures of a block, by their keys in the plan.
    limits: Mapping[str, float]
    #: The domains that the rule applies to. If it is empty, the rule applies to all.
    domains: tuple[str, ...]


class Equivalent(NamedTuple):
    quantity: Quantity
    weights: Mapping[str, float]


@dataclass(frozen=True)
class Plan:
    version: int
    composites: Any
    #: As written in the plan: a name, or a list of names.
    value: str | list[str]
    #: The first grade gives the figures of each block, such as its pass and slope.
    grades: tuple[Quantity, ...]
    density: Quantity | None
    equivalent: Equivalent | None
    reading: Mapping[str, Any]
    length_unit: str
    blocks: BlockModel
    discretize: tuple[int, ...]
    #: The lowest grade that a block can get, by the name of the grade.
    grade_floors: Mapping[str, float]
    #: A file, `COLLARS` or None.
    topography: Any
    domain_table: Any
    domain_polygons: Any
    domains: tuple[Domain, ...]
    #: The surface or the solid of each pit, by its name.
    pits: Mapping[str, Any]
    classes: tuple[ClassRule, ...]
    cutoffs: tuple[float, ...]
    #: The name of the grade that cutoffs apply to.
    cutoff_on: str
    has_block_sizes: bool
    outputs: Mapping[str, Path]
    #: The files that the plan reads, and its own text if it came from a file.
    inputs: tuple[Path, ...]
    text: str

    @property
    def kriged(self) -> tuple[Quantity, ...]:
        return (*self.grades, self.density) if self.density else self.grades

    @property
    def reported(self) -> tuple[Quantity, ...]:
        """The grades of the resource table."""
        return (*self.grades, self.equivalent.quantity) if self.equivalent else self.grades

    @property
    def cutoff_grade(self) -> Quantity:
        return next(grade for grade in self.reported if grade.name == self.cutoff_on)

    @property
    def class_names(self) -> list[str]:
        """The distinct class names. The last is for the blocks that meet no rule."""
        return list(dict.fromkeys([*(rule.name for rule in self.classes), UNCLASSIFIED]))

    @property
    def most_passes(self) -> int:
        return max(len(domain.passes) for domain in self.domains)

    def has_outline(self, domain: Domain) -> bool:
        """Whether the domain has limits of its own. Otherwise it extends to the edges of the block model."""
        return bool(domain.solid) or self.domain_table is not None or self.domain_polygons is not None

    @property
    def mixes_domains(self) -> bool:
        """Whether several domains can share a block."""
        return len(self.domains) > 1 and (
            self.domain_table is not None or any(domain.solid for domain in self.domains)
        )

    @property
    def cuts_blocks(self) -> bool:
        """Whether walls and surfaces divide blocks. In version 1, only the centre of a block is tested."""
        return self.version > 1 or bool(self.pits) or any(domain.solid for domain in self.domains)
