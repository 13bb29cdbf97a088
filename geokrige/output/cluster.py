"""Running tile tasks on a Dask cluster."""

from __future__ import annotations

import logging
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from geokrige import __version__
from geokrige.base.errors import GeokrigeError, Interrupted
from geokrige.base.notices import log, option, worded, wording
from geokrige.base.running import using_threads

try:
    import distributed
except ImportError:
    raise GeokrigeError('A scheduler needs Dask. Run pip install "dask[distributed]".') from None

Result = TypeVar("Result")

# Older versions of Dask have no error of their own for a closed client.
_CLOSED = getattr(distributed.client, "ClosedClientError", OSError)
_CONNECT_SECONDS = 10
# How long to wait for a cluster without workers, for example while they are being started or replaced.
_PATIENCE_SECONDS = 120


class _Shared(distributed.WorkerPlugin):
    """Sends the samples once to each worker, including workers that join later."""

    def __init__(self, task: Callable[..., Any]) -> None:
        self.task, self.version, self.wording = task, __version__, wording()

    def setup(self, worker: Any) -> None:
        if self.version != __version__:
            raise GeokrigeError(
                f"A worker has geokrige {__version__}, but the job was sent from version {self.version}."
            )


def _run(name: str, *arguments: Any) -> Any:
    shared = distributed.get_worker().plugins[name]
    assert isinstance(shared, _Shared)  # nosec B101
    # A threaded BLAS would round differently from a local run.
    with worded(shared.wording), using_threads(1):
        return shared.task(*arguments)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a client for an address. If a client is given, yield it and leave it open."""
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler:
        raise GeokrigeError(
            f"scheduler must be an address such as tcp://HOST:8786, or a Dask Client, not {scheduler!r}."
        )
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as problem:
        raise GeokrigeError(
            f"Cannot reach a Dask scheduler at {scheduler}: {problem}. Check that it is running."
        ) from None
    # Dask logs a traceback for a lost scheduler. Hide it, because a plain error is raised instead.
    dask_log = logging.getLogger("distributed.client")
    level = dask_log.level
    dask_log.setLevel(logging.CRITICAL)
    try:
        with client:
            yield client
    finally:
        dask_log.setLevel(level)


def cluster_map(
    task: Callable[..., Result], calls: Iterable[tuple[Any, ...]], scheduler: Any
) -> Generator[Result, None, None]:
    """Call the task with each set of arguments. Yield the results in order, with only a few pending."""
    name = f"geokrige-{uuid.uuid4().hex}"
    pending: deque[Any] = deque()
    with connected(scheduler) as client:
        try:
            try:
                client.register_plugin(_Shared(task), name=name)
            except Exception as problem:
                raise Interrupted(
                    f"The job could not be sent to the workers: {problem}. They need this version of "
                    "geokrige, and any module that a drift function comes from."
                ) from None
            limit = 0
            for number, arguments in enumerate(calls):
                if number % 32 == 0:
                    limit = 2 * _threads(client) + 2
                with _watched():
                    pending.append(client.submit(_run, name, *arguments, key=f"{name}-{number}"))
                while len(pending) > limit:
                    yield _result(client, pending.popleft())
            while pending:
                yield _result(client, pending.popleft())
        finally:
            # The clean-up can fail too, if the cluster itself has failed.
            with suppress(Exception):
                if client.status == "running":
                    client.cancel(list(pending))
                    client.unregister_worker_plugin(name)


@contextmanager
def _watched() -> Iterator[None]:
    try:
        yield
    except (OSError, CancelledError, _CLOSED, distributed.KilledWorker) as problem:
        raise Interrupted(
            f"The cluster failed: {str(problem).rstrip('.')}. Fix it, and repeat the command with "
            f"{option('resume', True)}."
        ) from None


def _threads(client: Any) -> int:
    with _watched():
        return int(sum(client.nthreads().values()))


def _result(client: Any, future: Any) -> Any:
    manned, is_told = time.monotonic(), False
    while True:
        with _watched(), suppress(distributed.TimeoutError):
            return future.result(timeout=5)
        if _threads(client):
            manned = time.monotonic()
        elif time.monotonic() - manned > _PATIENCE_SECONDS:
            raise Interrupted(
                "The cluster has no workers. Start some, and repeat the command with "
                f"{option('resume', True)}."
            )
        elif not is_told:
            log.info(f"The cluster has no workers. Waiting up to {_PATIENCE_SECONDS} s.")
            is_told = True
