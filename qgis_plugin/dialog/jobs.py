"""Runs the dialog's jobs on a worker thread, one at a time."""

from __future__ import annotations

import threading
import time
import traceback
from typing import Any, Callable, NamedTuple

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal

from ..processes import Cancelled, Listener, Problem

Work = Callable[[Listener], Any]
# Stopping a job means restarting the engine, so an outdated job gets this long to finish by itself.
_PATIENCE_SECONDS = 3.0


class Job(NamedTuple):
    #: A later job with the same key makes this one outdated.
    key: str
    #: Reads the widgets on the main thread, just before the job starts. Returns None to skip the job.
    prepare: Callable[[], Work | None]
    done: Callable[[Any], None]
    #: With a title, the job is a task in QGIS's status bar, and its messages go to the log.
    title: str = ""
    #: By default a problem goes to `Jobs.failed`.
    refused: Callable[[Problem], None] | None = None


class _Task(QgsTask):
    def __init__(self, title: str, work: Callable[[], bool]) -> None:
        super().__init__(title, QgsTask.Flag.CanCancel)
        self.work = work

    def run(self) -> bool:
        return self.work()


class Jobs(QObject):
    said = pyqtSignal(str, str)
    progressed = pyqtSignal(str, float)
    failed = pyqtSignal(object)
    #: The title of the job that has started. It is empty for a quick job, and when all jobs are done.
    began = pyqtSignal(str)
    _ended = pyqtSignal(object)

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self._waiting: dict[str, Job] = {}
        self._active: Job | None = None
        self._stop_at = float("inf")
        self._is_compiling = False
        self._task: Any = None
        self._idle = threading.Event()
        self._idle.set()
        self._ended.connect(self._finish, Qt.ConnectionType.QueuedConnection)

    @property
    def is_busy(self) -> bool:
        return self._active is not None

    def has(self, key: str) -> bool:
        return key in self._waiting or (self._active is not None and self._active.key == key)

    def submit(self, job: Job) -> None:
        self.drop(job.key)
        self._waiting[job.key] = job
        self._start_next()

    def drop(self, key: str) -> None:
        self._waiting.pop(key, None)
        if self._active is not None and self._active.key == key:
            self._stop_at = min(self._stop_at, time.monotonic() + _PATIENCE_SECONDS)

    def cancel(self, *, wait: bool = False) -> None:
        self._waiting.clear()
        self._stop_at = 0.0
        if wait:
            self._idle.wait(10)

    def _must_stop(self) -> bool:
        # Outdated work may finish compiling, because the next job would have to start that again.
        return self._stop_at == 0 or (time.monotonic() > self._stop_at and not self._is_compiling)

    def _start_next(self) -> None:
        while self._active is None and self._waiting:
            job = self._waiting.pop(next(iter(self._waiting)))
            try:
                work = job.prepare()
            except Problem as problem:
                (job.refused or self.failed.emit)(problem)
                continue
            if work is not None:
                self._start(job, work)
        if self._active is None:
            self.began.emit("")

    def _start(self, job: Job, work: Work) -> None:
        self._active, self._stop_at, self._is_compiling = job, float("inf"), False
        self._idle.clear()
        has_run = threading.Event()

        def progress(stage: str, share: float) -> None:
            self._is_compiling = stage == "compiling"
            # Quick jobs show no progress bar, because it would only flicker.
            self.progressed.emit(stage if job.title or self._is_compiling else "", share)
            if job.title:
                task.setProgress(min(100 * share, 99))

        def run() -> bool:
            has_run.set()
            outcome: Any
            try:
                outcome = work(listener)
            except (Problem, Cancelled) as problem:
                outcome = problem
            except Exception as problem:
                self.said.emit("info", traceback.format_exc())
                outcome = Problem(f"Something went wrong: {problem}. The log has the details.")
            self._end(outcome)
            return not isinstance(outcome, Exception)

        self.began.emit(job.title)
        if job.title:
            self._task = task = _Task(job.title, run)
            listener = Listener(self.said.emit, progress, lambda: task.isCanceled() or self._must_stop())
            # A task that is cancelled while it waits for a thread never runs.
            task.taskTerminated.connect(lambda: None if has_run.is_set() else self._end(Cancelled()))
            QgsApplication.taskManager().addTask(task)
        else:
            listener = Listener(progress=progress, is_cancelled=self._must_stop)
            threading.Thread(target=run, daemon=True).start()

    def _end(self, outcome: Any) -> None:
        self._ended.emit(outcome)
        self._idle.set()

    def _finish(self, outcome: Any) -> None:
        job = self._active
        assert job is not None  # nosec B101
        is_wanted = self._stop_at == float("inf")
        try:
            if isinstance(outcome, Cancelled):
                if is_wanted or self._stop_at == 0:
                    self._waiting.clear()
                    self.said.emit("info", "Cancelled.")
            elif isinstance(outcome, Problem):
                if is_wanted:
                    (job.refused or self.failed.emit)(outcome)
            # A run that finished just as it was cancelled has written its files, so report its result.
            elif is_wanted or self._stop_at == 0:
                job.done(outcome)
        finally:
            self._active = None
            self._start_next()
