"""Far from all samples a map is smooth. There, a patch of cells is interpolated from a few probes."""

from __future__ import annotations

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.spatial import KDTree

from geokrige.base.arrays import Flags, Floats, Indices, in_three_dimensions
from geokrige.engine.lanes import LANES
from geokrige.engine.layout import PATCH_TARGETS
from geokrige.model.covariance.anisotropy import scaling_matrix
from geokrige.model.covariance.model import Model
from geokrige.targets.cells import PATCH_SIDE, cells_of_a_patch
from geokrige.targets.targets import Targets

# A patch is smooth if no sample is within this many of its radii from its middle.
_RADII = 2.5
# A polynomial structure has a kink at its range. A patch may cross it only if its radius, in ranges, is at
# most this.
_SMALL_RADIUS = 0.1
# The outer probes lie on the edges of the patch, so that two such patches meet without a step.
_PLACES = -np.cos(np.pi * np.arange(5) / 4)
_PROBES = len(_PLACES) ** 2
# With padding, each batch holds the probes of only one patch, so its rounding does not depend on other
# patches.
_PADDED = -(-_PROBES // LANES) * LANES


@cache
def _layout() -> tuple[Floats, Floats, Floats]:
    """Cells and probes as (column, row) from the patch's first cell, and the matrix from probes to cells."""
    cells = np.column_stack(cells_of_a_patch()[::-1]).astype(float)
    unit = np.stack(np.meshgrid(_PLACES, _PLACES), axis=-1).reshape(-1, 2)
    across, down = (
        np.vander((2 * axis + 1) / PATCH_SIDE - 1, len(_PLACES)) @ np.linalg.inv(np.vander(_PLACES))
        for axis in cells.T
    )
    probes = (unit + 1) * PATCH_SIDE / 2 - 0.5
    padded = probes[np.minimum(np.arange(_PADDED), _PROBES - 1)]
    return cells, padded, np.einsum("ci,cj->ijc", down, across).reshape(_PROBES, -1)


class FarPatches:
    """Finds the patches that are far from all samples. Distance is measured separately for each structure."""

    def __init__(self, model: Model, coords: Floats) -> None:
        self.scalings = [scaling_matrix(part.ranges, part.angles)[:2, :2] for part in model.structures]
        self.has_corners = [bool(part.polynomial) for part in model.structures]
        self.origin = coords.min(axis=0)
        self.trees = [
            KDTree((coords - self.origin) @ scaling.T, balanced_tree=False) for scaling in self.scalings
        ]

    def among(self, targets: Targets) -> Flags:
        """Flag the patches of a grid that are smooth.

        The result is empty unless the targets are whole, regular patches.
        """
        edges = targets.cell_edges
        if edges is None or len(targets) % PATCH_TARGETS or targets.offsets.shape[-1] > 1:
            return np.zeros(0, dtype=bool)
        centres = targets.centres[:2].T.reshape(-1, PATCH_TARGETS, 2)
        tested = [PATCH_TARGETS // 3, 2 * PATCH_TARGETS // 3, -1]
        # The cells of a reprojected grid are not parallelograms.
        misfit = np.abs(centres[:, tested] - centres[:, :1] - _layout()[0][tested] @ edges).max(axis=(1, 2))
        is_far = misfit <= 1e-6 * np.abs(edges).max()
        is_far &= (targets.status == 0).reshape(-1, PATCH_TARGETS).any(axis=1)
        middles = (centres[:, 0] + centres[:, -1]) / 2 - self.origin
        corners = PATCH_SIDE / 2 * np.array([edges[0] + edges[1], edges[0] - edges[1]])
        for scaling, tree, has_corner in zip(self.scalings, self.trees, self.has_corners, strict=True):
            radius = np.linalg.norm(corners @ scaling.T, axis=1).max()
            reach = max(_RADII * radius, 1 + radius if has_corner and radius > _SMALL_RADIUS else 0.0)
            places = middles[is_far, :1] * scaling[:, 0] + middles[is_far, 1:] * scaling[:, 1]
            is_far[is_far] = np.isinf(tree.query(places, distance_upper_bound=reach)[0])
        return is_far


def probes_of(targets: Targets, patches: Indices) -> Targets:
    """Targets like the cells, at the probes of these patches."""
    steps = in_three_dimensions(_layout()[1] @ np.asarray(targets.cell_edges))
    centres = targets.centres[:, PATCH_TARGETS * patches, None] + steps.T[:, None]
    return replace(
        targets,
        centres=centres.reshape(3, -1),
        status=np.zeros(_PADDED * len(patches), np.uint8),
        clipped=None,
    )


def at_cells(values: Floats) -> Floats:
    """Interpolate values (..., probes) to (..., patches, cells).

    Each patch has its own matrix product, so that its rounding does not depend on other patches.
    """
    by_patch = values.reshape(-1, values.shape[-1] // _PADDED, _PADDED)[..., :_PROBES].transpose(1, 0, 2)
    found = np.ascontiguousarray(by_patch) @ _layout()[2]
    return found.transpose(1, 0, 2).reshape(*values.shape[:-1], -1, PATCH_TARGETS)
