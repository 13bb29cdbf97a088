"""What a run shows on standard error: steps, notices and progress bars."""

from __future__ import annotations

import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from geokrige.base.notices import Wording, heard_by, log, with_code, worded
from geokrige.base.running import Progress
from geokrige.cli.flags import as_flag

COMPILING = "Compiling part of the engine for this machine. This takes up to a minute, once for each part."
# The seconds between two updates of a progress bar in a log file.
_LOGGED_INTERVAL = 10.0
_PREFIXES = {"step": "", "information": "Notice: ", "warning": "Warning: "}


@contextmanager
def messages_to(say: Callable[[str, str], None], words: Wording) -> Iterator[None]:
    """Pass the messages of the block to `say`: each "step", and each distinct "information" and "warning"."""
    from geokrige.engine.compiler import on_compilation

    class Steps(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            say("step", record.getMessage())

    said: set[str] = set()

    def say_once(kind: str, text: str) -> None:
        if text not in said:
            said.add(text)
            say(kind, text)

    handler, level = Steps(), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        with (
            warnings.catch_warnings(),
            worded(words),
            heard_by(lambda notice: say_once(notice.level, with_code(notice))),
            on_compilation(lambda _: say_once("step", COMPILING)),
        ):
            # Show the warnings of other libraries in the same way.
            warnings.showwarning = lambda message, *origin: say_once("warning", str(message))  # type: ignore[assignment]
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
                bar_format="{desc}: {percentage:3.0f}% |{bar}| {elapsed} elapsed, {remaining} left",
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
        with messages_to(lambda kind, text: tqdm.write(_PREFIXES[kind] + text, sys.stderr), Wording(as_flag)):
            yield bars
    finally:
        bars.close()
