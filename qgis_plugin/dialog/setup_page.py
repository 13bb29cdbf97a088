"""The page that sets up a Python for the engine."""

from __future__ import annotations

import os
from typing import Any, Callable

from qgis.gui import QgsFileWidget
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGroupBox, QHBoxLayout, QPlainTextEdit, QVBoxLayout

from .. import interpreters
from ..processes import Listener, Problem
from .jobs import Job, Jobs
from .widgets import Page, button, note


class SetupPage(Page):
    #: The engine has been checked, and its interpreter remembered.
    ready = pyqtSignal()

    def __init__(self, jobs: Jobs) -> None:
        super().__init__()
        self.jobs, self.status = jobs, note()
        self.column.addWidget(note("geokrige runs in a separate Python, so it changes nothing in QGIS."))
        self.column.addWidget(self.status)

        self.install = button(
            "Download and Install", "Build the private environment. It takes a few minutes.", self._install
        )
        consent = (
            "This downloads the libraries that geokrige needs from the Python Package Index. They include "
            "numpy, scipy, numba, rasterio and geopandas. They take about 1 GB in "
            f"{interpreters.private_folder()}."
        )
        self._add_group("Install a private environment (recommended)", note(consent), self.install)
        self.path = QgsFileWidget()
        self.path.setToolTip(
            "Choose a Python 3.10 or later that already has the libraries, such as one in a venv or conda "
            "environment."
        )
        self.use = button(
            "Check and Use",
            "Test this Python with a small job. If it works, geokrige will use it.",
            lambda: self._adopt(self.path.filePath()),
        )
        self._add_group("Or use a Python that has these libraries", self.path, self.use)
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setToolTip("This log shows the progress of the set-up.")
        self.column.addWidget(self.log, 1)
        jobs.said.connect(self._record)
        jobs.failed.connect(lambda problem: self._record("", str(problem)))
        jobs.began.connect(self._enable)

    def _add_group(self, title: str, content: Any, action: Any) -> None:
        group, row = QGroupBox(title), QHBoxLayout()
        row.addWidget(content, 1)
        row.addWidget(action)
        QVBoxLayout(group).addLayout(row)
        self.column.addWidget(group)

    def _record(self, kind: str, text: str) -> None:
        if self.isVisible():
            self.log.appendPlainText(text)

    def _enable(self, title: str = "") -> None:
        for action in (self.install, self.use):
            action.setEnabled(not title and not os.environ.get(interpreters.OVERRIDE))

    def begin(self) -> None:
        python = interpreters.chosen_python()
        self.path.setFilePath(python)
        self._enable()
        if os.environ.get(interpreters.OVERRIDE):
            self.status.setText(f"The variable {interpreters.OVERRIDE} selects this Python: {python}")
        elif python:
            self.status.setText(f"geokrige uses this Python: {python}")
        else:
            self.status.setText("Looking for a suitable Python on this computer…")
            self.jobs.submit(
                Job("setup", lambda: interpreters.find_usable, self._found, "Looking for a Python")
            )

    def _found(self, python: str) -> None:
        self.status.setText(
            f"Found {python}"
            if python
            else "No Python with the required libraries was found. Choose an option below."
        )
        if python:
            self._adopt(python)

    def _adopt(self, python: str) -> None:
        def work(listener: Listener) -> str:
            interpreters.check(listener, python)
            return python

        if python:
            self._submit(work, "Checking the engine")
        else:
            self.jobs.failed.emit(Problem("Choose the Python program first."))

    def _install(self) -> None:
        self._submit(interpreters.build_private, "Setting up geokrige")

    def _submit(self, work: Callable[[Listener], str], title: str) -> None:
        self.jobs.submit(Job("install", lambda: work, self._finish, title))

    def _finish(self, python: str) -> None:
        interpreters.remember(python)
        self.ready.emit()
