"""Child processes that do not depend on QGIS's environment, and that can be cancelled."""

from __future__ import annotations

import os
import queue
import signal
import subprocess  # nosec B404
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple, Sequence

CHILD = Path(__file__).parent / "child"
# Each of these variables can make another Python load QGIS's modules, libraries or coordinate database.
_LEAKS = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "QGIS_", "QT_", "DYLD_", "LD_LIBRARY_PATH", "VIRTUAL_ENV")
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 2.0


class Problem(Exception):
    """An error whose message is shown to the user."""

    def __init__(self, text: str, remedies: Sequence[dict[str, Any]] = (), option: str | None = None) -> None:
        """Each remedy has an "option", and the "value" that the text proposes for it.

        `option` is the option that caused the error.
        """
        super().__init__(text)
        self.remedies, self.option = remedies, option


class Cancelled(Exception):
    """The user stopped the work."""


class Listener(NamedTuple):
    """Callbacks that report on a job. They are called from the thread that runs the job."""

    #: Takes "step", "information" or "warning", and the text.
    say: Callable[[str, str], None] = lambda kind, text: None
    #: Takes a stage, and the fraction of it that is done.
    progress: Callable[[str, float], None] = lambda stage, share: None
    is_cancelled: Callable[[], bool] = lambda: False


def clean_environment() -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if not name.upper().startswith(_LEAKS)}
    folders = environment.get("PATH", "").split(os.pathsep)
    kept = [folder for folder in folders if not any(word in folder.lower() for word in ("qgis", "osgeo4w"))]
    return {**environment, "PATH": os.pathsep.join(kept)}


class Child:
    """A process whose standard output and standard error are read together, line by line."""

    def __init__(self, arguments: Sequence[str | Path]) -> None:
        try:
            # No shell is used, and the program is the Python that the user has chosen.
            self._process = subprocess.Popen(  # nosec B603
                [str(argument) for argument in arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env=clean_environment(),
                encoding="utf-8",
                errors="replace",
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                start_new_session=True,
            )
        except OSError as problem:
            raise Problem(
                f"Cannot start {arguments[0]}: {problem.strerror}. Check that it is a Python program."
            ) from None
        self._lines: queue.Queue[str | None] = queue.Queue()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self) -> None:
        assert self._process.stdout is not None  # nosec B101
        with self._process.stdout as output:
            for line in output:
                self._lines.put(line.rstrip("\n"))
        self._lines.put(None)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def send(self, line: str) -> None:
        assert self._process.stdin is not None  # nosec B101
        # If the process has died, the next read detects that.
        with suppress(OSError, ValueError):
            self._process.stdin.write(line + "\n")
            self._process.stdin.flush()

    def lines(self, is_cancelled: Callable[[], bool]) -> Iterator[str]:
        """Yield lines until the process ends. On cancellation, stop the process and raise `Cancelled`."""
        while not is_cancelled():
            try:
                line = self._lines.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if line is None:
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(_GRACE_SECONDS)
                return
            yield line
        self.end()
        raise Cancelled

    def end(self) -> int:
        """Stop the process and any that it started, and return its exit status."""
        if self.is_alive and os.name == "nt":
            # A virtual environment's python.exe only launches the real one.
            Child(["taskkill", "/F", "/T", "/PID", str(self._process.pid)])._process.wait()
        elif self.is_alive:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGTERM)
                try:
                    self._process.wait(_GRACE_SECONDS)
                except subprocess.TimeoutExpired:
                    os.killpg(self._process.pid, signal.SIGKILL)
        assert self._process.stdin is not None  # nosec B101
        with suppress(OSError):
            self._process.stdin.close()
        return self._process.wait()
