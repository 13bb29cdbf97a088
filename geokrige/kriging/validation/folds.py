"""Which samples are left out together."""

from __future__ import annotations

import numpy as np

from geokrige.base.arrays import Floats, Integers
from geokrige.base.errors import GeokrigeError, require_count, require_number
from geokrige.base.notices import notify, option
from geokrige.checks.targets import report_ignored
from geokrige.model.problem import Problem

SCHEMES = ("leave-one-out", "k-fold", "spatial-blocks", "groups")

_FOLDS = 10
_BLOCKS_A_FOLD = 3

_MOST_FOR_A_FIT = 5000
_COLUMNS_ACROSS = 40


def chosen_folds(
    problem: Problem,
    scheme: str = "leave-one-out",
    folds: int | None = None,
    fold_size: float | None = None,
    seed: int = 0,
) -> tuple[Integers, float | None]:
    """Return the fold of each row under the user's options, and the side of the spatial blocks, if any."""
    count = _FOLDS if folds is None else require_count(option("folds"), folds, least=2, most=1 << 30)
    if scheme == "spatial-blocks" and fold_size is None:
        fold_size = usual_side(block_axes(problem), count)
    if folds is not None and scheme in ("leave-one-out", "groups"):
        raise GeokrigeError(
            f"{option('folds')} can be used only with {option('scheme', 'k-fold')} or spatial-blocks."
        )
    labels = fold_labels(problem, scheme, count, fold_size, require_count(option("seed"), seed, least=0))
    if folds is not None and labels.max() + 1 < count:
        notify("folds-fewer", f"The samples fill only {labels.max() + 1:,} of the {count:,} folds.")
    if seed and scheme in ("leave-one-out", "groups"):
        report_ignored("seed", "these folds are not random")
    return labels, fold_size


def fold_labels(problem: Problem, scheme: str, folds: int, fold_size: float | None, seed: int) -> Integers:
    if scheme not in SCHEMES:
        raise GeokrigeError(f"There is no scheme {scheme!r}. Choose from {', '.join(SCHEMES)}.")
    if fold_size is not None and scheme != "spatial-blocks":
        raise GeokrigeError(
            f"{option('fold_size')} can be used only with {option('scheme', 'spatial-blocks')}."
        )
    if scheme == "groups":
        if problem.groups is None:
            raise GeokrigeError(
                f"To leave out groups, name the column that holds them with {option('group')}."
            )
        units = problem.groups
    elif scheme == "spatial-blocks":
        units = _spatial_blocks(block_axes(problem), require_number(option("fold_size"), fold_size, above=0))
    else:
        units = np.arange(len(problem))
    if units.max() == 0:
        raise GeokrigeError(
            "All samples fall into one fold, so no samples are left to estimate them from. Use smaller "
            "folds, or choose another scheme."
        )
    if scheme in ("k-fold", "spatial-blocks"):
        return np.random.default_rng(seed).permutation(units.max() + 1)[units] % folds
    return units


def block_axes(problem: Problem) -> Floats:
    """Spatial blocks are squares in plan, and cubes on the sphere."""
    return problem.coords if problem.samples.on_sphere else problem.coords[:, :2]


def usual_side(coords: Floats, folds: int) -> float:
    spans, wanted = np.ptp(coords, axis=0), _BLOCKS_A_FOLD * folds
    return max(float(np.sqrt(np.sort(spans)[-2:].prod() / wanted)), float(spans.max()) / wanted) or 1.0


def _spatial_blocks(coords: Floats, side: float) -> Integers:
    # The small shift keeps a lattice's samples off the edges, where rounding would choose their block.
    cells = np.floor((coords - coords.min(axis=0)) / side + 1e-6)
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel().astype(np.int64)


def folds_for_a_fit(problem: Problem) -> Integers:
    """Return the folds that are used to check a fit.

    In 2D, each fold is one sample. In 3D, blocks lie between holes, so each fold is a whole hole, or a
    vertical column of ground if there are no groups.

    If there are many folds, only some are used. The others have the label -1.
    """
    labels = np.arange(len(problem))
    if problem.samples.dimension == 3:
        side = (np.ptp(problem.coords[:, :2], axis=0).max() or 1.0) / _COLUMNS_ACROSS
        units = _spatial_blocks(problem.coords[:, 1::-1], side) if problem.groups is None else problem.groups
        labels = units if units.max() >= 10 else labels
    return np.where(labels % (1 + len(labels) // _MOST_FOR_A_FIT) == 0, labels, -1)
