"""Advice on the targets: where they lie, and whether they have enough nodes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.notices import notify, option
from geokrige.base.phrases import row_list
from geokrige.data.samples import Samples
from geokrige.io.assumed_crs import remoteness
from geokrige.model.covariance.model import Model
from geokrige.targets.node_error import excess_variance
from geokrige.targets.targets import Targets

# A notice is given if too few nodes overstate the variance by more than this share.
_COARSE = 0.25


def check_remoteness(points: Floats, samples: Samples, subject: str) -> None:
    """Warn if the targets are far from all samples. Kriging then returns the mean, which looks plausible."""
    if (
        np.isfinite(points).all(axis=1).any()
        and (distance := remoteness(points, samples.cartesian, 2 + samples.on_sphere)) > 1
    ):
        notify(
            "targets-remote",
            f"{subject} lie far from the samples, by {distance:,.0f} times their extent, so the estimates "
            "are unreliable. Check the CRS and the order of the coordinates.",
        )


def check_block_nodes(model: Model, edges: Floats, counts: Sequence[int], kind: str = "blocks") -> None:
    """Give a notice if the nodes overstate the variance of a block with these edges (axes, 2 or 3)."""
    if excess_variance(model, edges / np.array(counts)[:, None], counts) > _COARSE:
        notify(
            "nodes-too-few",
            f"The {kind} are large compared with the model's range, and have only "
            f"{' × '.join(map(str, counts))} nodes, so their variance is overstated. Raise "
            f"{option('discretize')}, or make the {kind} smaller.",
        )


def check_polygon_nodes(targets: Targets, most_nodes: int) -> None:
    if targets.excess is not None and len(coarse := np.flatnonzero(targets.excess > _COARSE)):
        notify(
            "nodes-too-few",
            f"The polygons in {row_list(coarse)} have too few nodes for the model's range or the samples "
            "inside them, so their variance is overstated. "
            + (
                f"Raise {option('discretize')}, or split them."
                if 2 * len(targets.offsets) <= most_nodes
                else "Split them."
            ),
            coarse,
        )


def report_ignored(name: str, reason: str) -> None:
    notify("option-ignored", f"{option(name)} has no effect here, because {reason}. Leave it out.")
