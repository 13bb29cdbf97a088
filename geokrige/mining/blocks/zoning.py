"""Which domains each block belongs to, and with what share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted
from geokrige.data.samples import Samples
from geokrige.io.rasters import Surface
from geokrige.mining.blocks.domain_sources import domain_rule
from geokrige.mining.blocks.shares import MOST_SOLIDS_AND_PITS, Heights, Shares
from geokrige.mining.composite_table import Composites
from geokrige.mining.plans.plan import COLLARS, Plan
from geokrige.mining.solids.mesh_files import mesh_ending
from geokrige.mining.solids.solid import Solid
from geokrige.mining.solids.surfaces import MeshHeights, roofed_share

LEFT_OUT = "outside_domains", "above_topography", "beyond_topography"
# A smaller share of a block is rounding error, such as where a wall lies on a face of the block.
_SLIVER = 1e-6
# A warning is given if the blocks contain less than this share of a solid.
_MOST_OF_A_SOLID = 0.99
# A pit is a solid if it has a roof over more than this share of its footprint.
_ROOFED = 0.5


class Parts(NamedTuple):
    """A row for each block and domain, in the order of the blocks."""

    numbers: Integers
    #: The index of the domain in the plan.
    codes: Integers
    #: (1 + pits, rows): the share of the block, and then the share that is inside each pit.
    shares: Floats
    #: The number of blocks that have no row, for each reason.
    left_out: dict[str, int]


class Zoning:
    def __init__(self, plan: Plan, composites: Composites, solids: Mapping[str, Solid]) -> None:
        self.plan, self.solids, samples = plan, solids, composites.first
        self.solid_codes = [place for place, domain in enumerate(plan.domains) if domain.solid]
        has_rest = len(solids) < len(plan.domains)
        if not has_rest and (plan.domain_table is not None or plan.domain_polygons is not None):
            raise GeokrigeError(
                "Every domain has a solid, so domain_table and domain_polygons are not used. Leave them out."
            )
        if len(solids) + len(plan.pits) > MOST_SOLIDS_AND_PITS:
            raise GeokrigeError(
                f"A plan can have at most {MOST_SOLIDS_AND_PITS} solids and pits. Split it into several "
                "plans."
            )
        self.rule = domain_rule(plan, composites) if has_rest else None
        self.ground = plan.topography and _ground(plan.topography, composites)
        pits = [_pit(name, source, samples) for name, source in plan.pits.items()]
        self.shares = None
        if plan.cuts_blocks and (solids or self.ground or pits):
            self.shares = Shares(plan.blocks, list(solids.values()), self.ground, pits, has_rest=has_rest)
        none = np.empty(0, dtype=np.int64)
        #: Whether a block can lie partly in a domain.
        self.is_partial = plan.cuts_blocks or (
            self.rule is not None and self.rule(none, np.empty((0, 3))).shares is not None
        )

    def parts(self, numbers: Integers) -> Parts:
        centres = self.plan.blocks.centres(numbers)
        heights = self.ground(centres) if self.ground else np.full(len(numbers), np.inf)
        is_buried = centres[:, 2] <= heights
        shares = self.shares.of(numbers) if self.shares else is_buried.astype(float)[None, None]
        found = []
        for code, own in zip(self.solid_codes, shares, strict=False):
            blocks = np.flatnonzero(own[0])
            found.append((blocks, np.full(len(blocks), code), own[:, blocks]))
        if self.rule:
            asked = np.flatnonzero(shares[-1, 0])
            blocks, codes, listed = self.rule(numbers[asked], centres[asked])
            rest = shares[-1][:, asked[blocks]]
            if listed is not None:
                # The listed proportions may already exclude the air above the ground. They are reduced only
                # if they do not fit.
                rest = rest * listed / np.maximum(rest[0], np.bincount(blocks, listed)[blocks])
            found.append((asked[blocks], codes, rest))
        blocks, codes, shares = (np.concatenate(column, axis=-1) for column in zip(*found, strict=True))
        kept = np.flatnonzero((codes >= 0) & (shares[0] > _SLIVER))
        kept = kept[np.lexsort((codes[kept], blocks[kept]))]
        reasons = np.delete(np.where(np.isnan(heights), 2, ~is_buried), blocks[kept])
        left_out = dict(zip(LEFT_OUT, np.bincount(reasons, minlength=len(LEFT_OUT)).tolist(), strict=True))
        return Parts(numbers[blocks[kept]], codes[kept], shares[:, kept], left_out)

    def check_solid(self, name: str, volume: float) -> dict[str, Any]:
        """Compare the volume of a domain's blocks with that of its solid."""
        solid, blocks = self.solids[name], self.plan.blocks
        if volume < _MOST_OF_A_SOLID * solid.volume:
            places = blocks.locate(solid.triangles.reshape(-1, 3))
            is_beyond = bool(((places < -0.01) | (places > np.add(blocks.count, 0.01))).any())
            causes = {
                "beyond the block model": is_beyond,
                "above the topography or outside its extent": self.ground,
                "in an earlier solid": name != next(iter(self.solids)),
            }
            where = (
                ", or ".join(cause for cause, applies in causes.items() if applies)
                or "where its shells overlap"
            )
            notify(
                "solid-beyond-blocks" if is_beyond else "solid-cut",
                f"The blocks hold {volume / solid.volume:.1%} of the volume of the solid {solid.name}. The "
                f"rest lies {where}.",
            )
        return {"solid": {"name": solid.name, "volume": solid.volume, "volume_in_blocks": volume}}


def _collar_ground(composites: Composites) -> Heights:
    remedy = f"Give a raster or a wireframe of the ground as {option('topography')}"
    if (ground := composites.ground) is None:
        raise GeokrigeError(
            "The collars cannot be found from the composites. That needs the depths down the hole, in the "
            f"columns 'from' and 'to'. {remedy}, or leave that key out."
        )
    if not ground.is_plausible:
        raise GeokrigeError(
            f"{ground.share_above:.0%} of the composites lie above the surface through the collars, so the "
            f"holes seem to start underground. {remedy}, or leave that key out."
        )
    notify(
        "topography-from-collars",
        f"The ground is a surface through {counted(len(ground.collars), 'collar')}, and is only a guess "
        "between them. "
        + f"It leaves out {counted(ground.underground, 'collar')} steeply below another. "
        * bool(ground.underground)
        + f"{remedy} if you have one.",
    )
    return ground


def _ground(source: Any, composites: Composites) -> Heights:
    if source == COLLARS:
        return _collar_ground(composites)
    return (
        MeshHeights(source, takes_floor=False) if mesh_ending(source) else Surface(source, composites.first)
    )


def _pit(name: str, source: Any, samples: Samples) -> Heights | Solid:
    if not mesh_ending(source):
        return Surface(source, samples)
    shell = MeshHeights(source, takes_floor=True)
    if roofed_share(shell.triangles) <= _ROOFED:
        return shell
    try:
        solid = Solid(source)
    except GeokrigeError:
        notify(
            "solid-open",
            f"The wireframe of the pit {name!r} has a floor and a roof, but no clear inside. So the pit "
            "holds all rock above its floor. If it is a stope, close the wireframe.",
        )
        return shell
    notify("pit-solid", f"The pit {name!r} is a closed solid, so it holds only the rock inside it.")
    return solid
