"""Running tasks on threads, and reporting their progress."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar, copy_context
from functools import cached_property
from itertools import chain, islice
from typing import Any, TypeVar

import threadpoolctl

from geokrige.base.errors import require_count
from geokrige.base.notices import option

Task = TypeVar("Task")
Result = TypeVar("Result")

#: Called on the caller's thread with a stage's name, the work done, and its total. It may raise `Cancelled`.
Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    """A progress callback that does nothing."""


# How many threads the work may use. Zero marks a worker thread, which starts no others.
_threads: ContextVar[int | None] = ContextVar("threads", default=None)
# One event for each `ordered_map` that the work is inside.
_abandoned: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandoned", default=())


class _SerialBlas:
    """Keeps BLAS to one thread while any job runs.

    The threads of BLAS would ignore the user's limit, and their number can change the last bits of a result.
    """

    def __init__(self) -> None:
        self.lock, self.jobs, self.limit = threading.Lock(), 0, ExitStack()

    @cached_property
    def libraries(self) -> Any:
        # SciPy has a BLAS of its own, which must be loaded to be found.
        import scipy.linalg  # noqa: F401

        return threadpoolctl.ThreadpoolController()

    def __enter__(self) -> None:
        with self.lock:
            self.jobs += 1
            if self.jobs == 1:
                self.limit.enter_context(self.libraries.limit(limits=1, user_api="blas"))

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self.jobs -= 1
            if not self.jobs:
                self.limit.close()


_SERIAL_BLAS = _SerialBlas()


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Limit all work inside the block to this many threads. None keeps the current limit."""
    limit = _threads.get() if threads is None else require_count(option("threads"), threads, most=1024)
    token = _threads.set(limit)
    try:
        with _SERIAL_BLAS:
            yield
    finally:
        _threads.reset(token)


def thread_count() -> int:
    """The limit that was set, or else the number of cores that this process may use."""
    if (limit := _threads.get()) is not None:
        return max(limit, 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ordered_map(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Generator[Result, None, None]:
    """Yield the results in order. Only a few tasks run ahead, so that memory stays bounded.

    If the tasks are too few to occupy the threads, each task may use its share of them for its own parts.
    """
    if _threads.get() == 0:
        yield from map(work, tasks)
        return
    count, abandoned = thread_count(), threading.Event()
    pending: deque[Future[Result]] = deque()
    tasks = iter(tasks)
    first = list(islice(tasks, count // 2 + 1))
    share = count // len(first) if 0 < len(first) <= count // 2 else 0
    with ThreadPoolExecutor(count, thread_name_prefix="geokrige") as pool:
        try:
            for task in chain(first, tasks):
                context = copy_context()
                context.run(_threads.set, share)
                context.run(_abandoned.set, (*_abandoned.get(), abandoned))
                pending.append(pool.submit(context.run, work, task))
                if len(pending) > 2 * count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()
            for future in pending:
                future.cancel()


def stop_if_abandoned() -> None:
    """Stop if the run was interrupted. A long task of `ordered_map` must call this regularly."""
    if any(abandoned.is_set() for abandoned in _abandoned.get()):
        raise CancelledError


def with_progress(
    parts: Generator[Result, None, None],
    size: Callable[[Result], int],
    stage: str,
    total: int,
    progress: Progress | None,
    done: int = 0,
) -> Generator[Result, None, None]:
    """Yield the parts of a job, and report progress after the caller has processed each one."""
    progress = progress or no_progress
    with closing(parts):
        progress(stage, done, total)
        for part in parts:
            yield part
            done += size(part)
            progress(stage, done, total)
