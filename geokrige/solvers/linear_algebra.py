"""Cholesky factors, and generalised least squares.

Most LAPACK routines are called directly, because SciPy's wrappers hold the GIL, which blocks other threads.
Factors are stored by columns, and only their lower triangles are used.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray
from scipy import linalg

from geokrige.base.arrays import Flags, Floats

# A combination of drift terms counts as zero below this share of the largest one.
_NEGLIGIBLE = 1e-7
# Below this number of operations, a direct call costs more than it saves.
_QUICK = 100_000


@cache
def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _call(library: str, name: str, *arguments: bytes | int | Floats | NDArray[np.intc]) -> None:
    kept = [np.array(one, np.intc) if isinstance(one, int) else one for one in arguments]
    _routine(library, name, len(kept))(*(one if isinstance(one, bytes) else one.ctypes.data for one in kept))


def cholesky(matrix: Floats) -> Floats | None:
    """L with LL' = the symmetric matrix, or None if that is not positive definite.

    The matrix is overwritten, and what is above the diagonal of L is not cleared.
    """
    lower, failure = np.asfortranarray(matrix.T, dtype=float), np.zeros(1, np.intc)
    _call("lapack", "dpotrf", b"L", len(lower), lower, max(len(lower), 1), failure)
    return None if failure[0] else lower


def inverse_of_lower(lower: Floats, spare_rows: int = 0) -> Floats:
    """L⁻¹, with `spare_rows` rows of zeros below it."""
    size, factor = len(lower), np.asfortranarray(lower, dtype=float)
    inverse = np.zeros((size + spare_rows, size), order="F")
    if size:
        _call("lapack", "dlacpy", b"L", size, size, factor, size, inverse, len(inverse))
        _call("lapack", "dtrtri", b"L", b"N", size, inverse, len(inverse), np.zeros(1, np.intc))
    return inverse


def solve_lower(lower: Floats, columns: Floats, transposed: bool = False) -> Floats:
    """L⁻¹B, or with `transposed` L'⁻¹B."""
    # In C order, the rows of B are the columns of B'. Solving from the right therefore avoids a transposed
    # copy.
    solved, (size, count) = np.array(columns, dtype=float, order="C"), columns.shape
    if 0 < size * solved.size < _QUICK:
        return np.asarray(linalg.blas.dtrsm(1.0, lower, solved.T, side=1, lower=1, trans_a=not transposed)).T
    if solved.size:
        factor, turn = np.asfortranarray(lower, dtype=float), b"N" if transposed else b"T"
        _call("blas", "dtrsm", b"R", b"L", turn, b"N", count, size, np.ones(1), factor, size, solved, count)
    return solved


def solve_factored(lower: Floats, columns: Floats) -> Floats:
    """(LL')⁻¹B."""
    return solve_lower(lower, solve_lower(lower, columns), True)


def products(columns: Floats, outputs: int, others: Floats | None = None) -> Floats:
    """Return the inner products among each target's outputs, in the layout of `Solved.covariance`.

    `columns` is (..., rows, outputs × targets). If `others` are given, they are the second factors.
    """
    others = columns if others is None else others
    if outputs == 1:
        return np.asarray(np.einsum("...it,...it->...t", columns, others))[..., None, :]
    shape = (*columns.shape[:-1], outputs, columns.shape[-1] // outputs)
    first, second = (
        np.ascontiguousarray(np.moveaxis(one.reshape(shape), -1, -3)) for one in (columns, others)
    )
    return np.swapaxes((np.swapaxes(first, -1, -2) @ second)[(..., *np.tril_indices(outputs))], -1, -2)


def independent_part(terms: Floats) -> tuple[Floats, Floats]:
    """Return the combinations of the columns that are orthonormal, and those that vanish."""
    rows, count = terms.shape
    if not count:
        return np.empty((0, 0)), np.empty((0, 0))
    _, sizes, directions = np.linalg.svd(terms, full_matrices=rows < count)
    rank = np.count_nonzero(sizes > _NEGLIGIBLE * sizes[0])
    return directions[:rank].T / sizes[:rank], directions[rank:].T


class LeastSquares:
    """The fit of drift terms F with the prior precision Q, where `solve` multiplies columns by K⁻¹.

    Attributes:
        root: R, with RR' = (Q + F'K⁻¹F)⁻¹. It leaves out the combinations of terms that are undetermined.
        weighted: K⁻¹FR.
        undetermined: The combinations of terms, as columns, that vanish at every row and have no prior.
    """

    def __init__(self, terms: Floats, precision: Floats, solve: Callable[[Floats], Floats]) -> None:
        has_prior, each = np.diag(precision) > 0, np.eye(len(precision))
        basis, self.undetermined = (
            each[:, ~has_prior] @ one for one in independent_part(terms[:, ~has_prior])
        )
        basis = np.hstack([each[:, has_prior], basis])
        # The precisions of the terms can differ by many digits. A second pass regains the lost ones.
        for _ in range(2):
            weighted = solve(columns := terms @ basis)
            scaling = np.linalg.inv(np.linalg.cholesky(basis.T @ precision @ basis + columns.T @ weighted)).T
            basis = basis @ scaling
        self.root, self.weighted, self._solve = basis, weighted @ scaling, solve

    def dual(self, values: Floats) -> tuple[Floats, Floats]:
        """Return a and b for columns of values. The prediction is a'c + b'f."""
        fitted = self.weighted.T @ values
        return self._solve(values) - self.weighted @ fitted, self.root @ fitted

    def unexplained(self, covariances: Floats, drift: Floats) -> Floats:
        """R'(f − F'K⁻¹c). Its squares are the part of the variance that comes from the fit."""
        return self.root.T @ drift - self.weighted.T @ covariances

    def cannot_give(self, drift: Floats) -> Flags:
        """Whether each column of the targets' drift needs an undetermined coefficient."""
        return np.asarray((np.abs(self.undetermined.T @ drift) > _NEGLIGIBLE).any(axis=-2))
