"""How kernels are compiled and cached."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.codegen import get_host_cpu_features

Function = TypeVar("Function", bound=Callable[..., Any])

# Without Numba's runtime (`_nrt`), a kernel cannot allocate, but passing an array needs no atomic reference
# count. We do not use fastmath, so operations round in the order written and results are reproducible.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

#: Whether there are 32 registers that each hold eight doubles.
HAS_WIDE_REGISTERS = "+avx512f" in (
    get_host_cpu_features() if numba.config.CPU_FEATURES is None else numba.config.CPU_FEATURES
)

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:10]


class _RecoveringCache(FunctionCache):
    """Numba's cache, but a damaged file counts as missing. A crash or a full disk can leave such a file."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise any error.
            try:
                self.flush()
            except OSError:
                self.disable()
            return None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and cache it on disk."""
    # Numba detects changes only in the function's own file. We put the digest of all engine files in the
    # cache's name, so that a change to a routine in another file cannot leave stale machine code in use.
    function.__qualname__ += f"_{_DIGEST}{'_checked' if numba.config.BOUNDSCHECK else ''}"
    compiled = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # There is no writable cache folder, so compile on every run.
        # `cache=True` sets the same attribute. Numba has no public way to choose its class.
        setattr(compiled, "_cache", _RecoveringCache(function))  # noqa: B010
    return cast(Function, compiled)


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a small function that is inlined into its caller's loop."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class _Compilations(event.Listener):
    """Track the nesting of compilations. Numba compiles one kernel at a time, and its routines within it."""

    def __init__(self, callback: Callable[[bool], None]) -> None:
        self.callback, self.depth = callback, 0

    def _step(self, happened: Any, change: int) -> None:
        if happened.data["dispatcher"].py_func.__module__.startswith(__package__):
            before, self.depth = self.depth, self.depth + change
            if not (before and self.depth):
                self.callback(self.depth > 0)

    def on_start(self, started: Any) -> None:
        self._step(started, 1)

    def on_end(self, ended: Any) -> None:
        self._step(ended, -1)


@contextmanager
def on_compilation(callback: Callable[[bool], None]) -> Iterator[None]:
    """Inside the block, call `callback` with True when a kernel starts to compile, and False when it ends."""
    with event.install_listener("numba:compile", _Compilations(callback)):
        yield
