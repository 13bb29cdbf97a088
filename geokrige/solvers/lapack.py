"""LAPACK routines that are called without the GIL. SciPy's wrappers hold it, which blocks other threads.

Matrices are stored by columns, and only their lower triangles are used.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numba.extending import get_cython_function_address
from numpy.typing import NDArray

from geokrige.base.arrays import Floats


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
    if solved.size:
        factor, turn = np.asfortranarray(lower, dtype=float), b"N" if transposed else b"T"
        _call("blas", "dtrsm", b"R", b"L", turn, b"N", count, size, np.ones(1), factor, size, solved, count)
    return solved
