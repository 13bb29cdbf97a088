"""What a run shows on standard error: steps, notices and progress bars."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from geokrige.errors import GeokrigeWarning
from geokrige.running import Progress

COMPILING = "Compiling part of the engine for this machine. That takes up to a minute, once for each part."
# In a log file, a bar is redrawn this seldom.
_LOGGED_INTERVAL = 10.0


@contextmanager
def messages_to(say: Callable[[str, str], None]) -> Iterator[None]:
    """Pass each step ("info") and each distinct notice ("notice") of the work inside the block to `say`."""
    from geokrige.engine.compiler import on_compilation

    class Steps(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say("info", record.getMessage())

    said: set[str] = set()

    def show_warning(message: Any, *origin: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say("notice", str(message))

    log, handler = logging.getLogger("geokrige"), Steps()
    level = log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), on_compilation(lambda: say("info", COMPILING)):
            warnings.simplefilter("always", GeokrigeWarning)
            warnings.showwarning = show_warning  # type: ignore[assignment]
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


class _Bars:
    """One bar for the stage that is running."""

    def __init__(self) -> None:
        self.bar: Any = None
        self.stage = ""

    def __call__(self, stage: str, done: int, total: int) -> None:
        if stage != self.stage or self.bar is None:
            self.close()
            on_screen = sys.stderr.isatty()
            self.stage = stage
            self.bar = tqdm(
                desc=stage.capitalize(),
                total=total,
                initial=done,
                bar_format="{desc}: {percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} left",
                mininterval=0.1 if on_screen else _LOGGED_INTERVAL,
                maxinterval=_LOGGED_INTERVAL,
                leave=not on_screen,
                smoothing=0.05,
            )
        self.bar.total = total
        self.bar.update(done - self.bar.n)
        if done >= total:
            self.close()

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None


@contextmanager
def console() -> Iterator[Progress]:
    """Show the work inside the block, and yield its progress callback."""
    bars = _Bars()
    try:
        with messages_to(
            lambda kind, text: tqdm.write(f"Notice: {text}" if kind == "notice" else text, sys.stderr)
        ):
            yield bars
    finally:
        bars.close()
