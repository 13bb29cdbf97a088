"""Running tasks on threads, and telling the caller how far they are."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from geokrige.errors import require_count

Task = TypeVar("Task")
Result = TypeVar("Result")

#: Called on the caller's thread with a stage's name, the work done, and its total. It may raise `Cancelled`.
Progress = Callable[[str, int, int], None]


def no_progress(stage: str, done: int, total: int) -> None:
    """The callback of a caller that does not listen."""


_default_threads: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """Set the number of threads for all work inside the block that is not given one."""
    token = _default_threads.set(thread_count(threads))
    try:
        yield
    finally:
        _default_threads.reset(token)


def thread_count(threads: int | None) -> int:
    """The number of threads asked for, or else of the cores that this process may use."""
    threads = _default_threads.get() if threads is None else threads
    if threads is not None:
        return require_count("threads", threads, most=1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ordered_map(
    work: Callable[[Task], Result], tasks: Iterable[Task], threads: int | None
) -> Generator[Result, None, None]:
    """Yield results in order, with only a few tasks ahead of the consumer so that memory stays bounded."""
    count = thread_count(threads)
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(count, thread_name_prefix="geokrige") as pool:
        try:
            for task in tasks:
                pending.append(pool.submit(work, task))
                if len(pending) > 2 * count:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            for future in pending:
                future.cancel()
