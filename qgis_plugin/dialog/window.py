"""The dialog's frame: its tabs, buttons, progress and messages."""

from __future__ import annotations

import hashlib
import html
import os
import re
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject, QgsSettings
from qgis.gui import QgsGui, QgsMessageBar, QgsScrollArea
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QLabel,
    QMenu,
    QMessageBox,
    QPlainTextEdit,
    QProgressBar,
    QPushButton,
    QSplitter,
    QStackedWidget,
    QTabWidget,
    QVBoxLayout,
)

from .. import interpreters
from ..choices import stage_text
from ..output_files import delete_rasters
from ..processes import Problem
from ..styling import icon
from .explorer import Explorer
from .handover import open_algorithm
from .jobs import Jobs
from .notice_board import level_icon
from .results import Look, add_layers, outdated_paths, output_paths, own_looks, remove_layers
from .session import Session
from .setup_page import SetupPage
from .widgets import button

#: Controls of other tabs that change what the model is fitted to.
_OF_THE_MEAN = ("method", "mean", "trend", "drift", "to_crs")
#: Controls that change what is written, but not the map.
_OF_THE_FILES = ("output", "standard_error", "thresholds", "contours", "report")
#: Controls that apply to any field of a layer. A field without saved settings inherits them.
_OF_THE_LAYER = (
    "by",
    "date_order",
    "period",
    "extent",
    "extent_layer",
    "like",
    "mask",
    "hull",
    "max_distance",
    "cell_size",
    "to_crs",
    "grid_crs",
)
_TOOLS = {
    "krige": "Several Fields or Cokriging…",
    "krigeclasses": "Krige Classes…",
    "krigefeatures": "Krige at Points or Polygons…",
    "simulate": "Simulate…",
    "fill": "Fill Gaps in a Raster…",
    "composite": "Composite Drillholes…",
    "plan": "Write a Starter Plan…",
    "estimate": "Estimate a Block Model…",
}
_MODEL_FILES = "Model files (*.json)"


class KrigingDialog(QDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.setObjectName("geokrigeDialog")
        self.setWindowTitle("Kriging")
        self.setWindowIcon(icon())
        self.resize(1180, 640)
        QgsGui.enableAutoGeometryRestore(self)
        self.jobs = Jobs(self)
        self.session = session = Session(self.jobs, iface.mapCanvas())
        self.setup = SetupPage(self.jobs)
        self.pages, self.explorer = session.pages, Explorer(session)
        self._build()
        self._prefix = self._layer_id = ""
        #: The models that the user has edited or loaded, by the prefix of their samples.
        self._own_models: dict[str, Any] = {}
        # Several controls change at once when the layer does, so wait briefly before reading the samples.
        self._settled = QTimer(self)
        self._settled.setSingleShot(True)
        self._settled.setInterval(250)
        self._settled.timeout.connect(self._read_samples)
        for page in self.pages:
            page.changed.connect(partial(self._changed, page))
        session.preview.changed.connect(lambda *_: self.explorer.change_band())
        session.board.changed.connect(self._mark_tabs)
        session.variogram.asked.connect(self._model_action)
        session.validation.asked.connect(session.validate)
        self.setup.ready.connect(self._show_tabs)
        self.jobs.said.connect(
            lambda kind, text: self.log.appendPlainText(f"⚠ {text}" if kind == "warning" else text)
        )
        self.jobs.failed.connect(self._fail)
        self.jobs.began.connect(self._show_work)
        self.jobs.progressed.connect(self._show_progress)
        self._show_work("")
        self._choose_last_samples(iface.activeLayer())

    def _build(self) -> None:
        self.messages, self.tabs, self.log = QgsMessageBar(), QTabWidget(), QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.setToolTip("The log lists each step, and everything that was skipped, merged or guessed.")
        for page, title in zip(self.pages, ("Data", "Variogram", "Method", "Output", "Cross-validation")):
            area = QgsScrollArea()
            area.setFrameShape(QFrame.Shape.NoFrame)
            area.setWidgetResizable(True)
            area.setWidget(page)
            self.tabs.addTab(area, title)
        self.tabs.addTab(self.log, "Log")
        self.work, self.stack = QSplitter(), QStackedWidget()
        self.work.addWidget(self.tabs)
        self.work.addWidget(self.session.preview)
        self.work.setSizes([790, 370])
        self.work.setCollapsible(0, False)
        self.stack.addWidget(self.work)
        self.stack.addWidget(self.setup)
        self.progress, self.stage = QProgressBar(), QLabel()
        self.cancel = button("Cancel", "Stop the work. No unfinished file is left behind.", self.jobs.cancel)
        self.run = button("Run", "Krige, and add the prediction and its variance to the project.", self._run)
        self.copy = button(
            "Copy as Command", "Copy a command that runs the same job in a terminal.", self._copy_command
        )
        self.switch = button(
            "Set-up…", "Switch between the kriging tabs and the set-up of the engine's Python.", self._switch
        )
        buttons, roles = QDialogButtonBox(), QDialogButtonBox.ButtonRole
        buttons.addButton(self.switch, roles.ResetRole)
        buttons.addButton(self.copy, roles.ResetRole)
        buttons.addButton(self._tools_button(), roles.ResetRole)
        buttons.addButton(self.run, roles.AcceptRole)
        buttons.addButton(
            button("Close", "Close this window. A run continues in the background.", self.close),
            roles.RejectRole,
        )
        column, row = QVBoxLayout(self), QHBoxLayout()
        row.addWidget(self.stage)
        row.addWidget(self.progress, 1)
        row.addWidget(self.cancel)
        column.addWidget(self.messages)
        column.addWidget(self.stack, 1)
        column.addLayout(row)
        column.addWidget(buttons)

    def _tools_button(self) -> Any:
        self.tools, menu = QPushButton("More Tools"), QMenu(self)
        self.tools.setToolTip("Open another tool of geokrige, from the Processing Toolbox.")
        self.tools.setAutoDefault(False)
        self.tools.setMenu(menu)
        for name, title in _TOOLS.items():
            menu.addAction(title).triggered.connect(
                lambda _=False, name=name: open_algorithm(self.session, name)
            )
        return self.tools

    def keyPressEvent(self, event: Any) -> None:
        # Enter confirms a typed number. It must not start a run as well.
        if event.text() != "\r":
            super().keyPressEvent(event)

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if not event.spontaneous() and not self.jobs.is_busy:
            self._show_tabs() if interpreters.chosen_python() else self._show_setup()

    def hideEvent(self, event: Any) -> None:
        super().hideEvent(event)
        if not event.spontaneous():
            if not (self.jobs.has("run") or self.jobs.has("install")):
                self.jobs.cancel()
            if not self.jobs.is_busy:
                self.session.engine.close()

    def shut_down(self) -> None:
        self.jobs.cancel(wait=True)
        self.close()
        self.session.engine.close()

    def _switch(self) -> None:
        self._show_setup() if self.stack.currentWidget() is self.work else self._show_tabs()

    def _show_setup(self) -> None:
        self.jobs.cancel(wait=True)
        # On Windows, an environment cannot be replaced while it is in use.
        self.session.engine.close()
        self.stack.setCurrentWidget(self.setup)
        self.switch.setText("Back")
        self._show_work("")
        self.setup.begin()

    def _show_tabs(self) -> None:
        self.session.engine.python = interpreters.chosen_python()
        self.stack.setCurrentWidget(self.work)
        self.switch.setText("Set-up…")
        self._show_work("")
        self.explorer.forget_samples()
        self._settled.start()

    def _choose_last_samples(self, active: Any) -> None:
        data, settings = self.session.data, QgsSettings()
        last = QgsProject.instance().mapLayer(settings.value("geokrige/layer", ""))
        for layer in (last, active):
            if any(data.layer.layer(index) is layer for index in range(data.layer.count())):
                data.layer.setLayer(layer)
        if last is not None and data.layer.currentLayer() is last:
            data.field.setField(settings.value("geokrige/field", ""))
        self._follow_samples()

    def _follow_samples(self) -> None:
        """Load the settings of the chosen layer and field. A radius or a mean suits only one field."""
        layer, field = self.session.data.layer.currentLayer(), self.session.data.field.currentField()
        prefix = ""
        # For a moment after the layer changes, the fields are still those of the previous layer.
        if field and layer is not None and layer is self.session.data.field.layer():
            source = re.split(r"[|&]subset=| sql=", layer.source())[0]
            prefix = "geokrige/samples/" + hashlib.sha256(f"{source} {field}".encode()).hexdigest()[:16]
        if prefix == self._prefix:
            return
        variogram = self.session.variogram
        self._own_models[self._prefix] = variogram.model if variogram.is_own else None
        # Clear the prefix, so that the changes made while restoring are not saved.
        self._prefix, own = "", self._own_models.get(prefix) if prefix else None
        variogram.set_model(own, "Your own model." if own else "", is_own=bool(own))
        if prefix:
            QgsSettings().setValue("geokrige/layer", layer.id())
            QgsSettings().setValue("geokrige/field", field)
            inherited, self._layer_id = _OF_THE_LAYER * (layer.id() == self._layer_id), layer.id()
            for page in self.pages:
                page.restore(prefix, inherited)
        self._prefix = prefix

    def _changed(self, page: Any, name: str) -> None:
        session, explorer = self.session, self.explorer
        if name in ("layer", "field"):
            self._follow_samples()
        elif self._prefix:
            page.save(self._prefix)
        if name == "view":
            explorer.draw_variograms()
            return
        # An automatic model is derived from the other settings, so a new one makes no result outdated.
        if name != "model" or session.variogram.is_own:
            session.board.clear("run", *["fit"] * (name == "model"))
            if page is not session.output or name == "to_crs":
                self.jobs.drop("validate")
                session.validation.show_scores(None)
                session.board.clear("validate")
        if page is session.data or name in _OF_THE_MEAN:
            explorer.forget_samples()
            self._settled.start()
        elif name == "anisotropy":
            # This setting affects only the automatic fit, so it must not replace the user's own model.
            if not session.variogram.is_own:
                self._model_action("fit")
        elif name == "model":
            if session.variogram.is_own:
                self.jobs.drop("fit")
            explorer.draw_model()
        elif self.isVisible() and page is not session.validation and name not in _OF_THE_FILES:
            explorer.size_grid()
            explorer.draw_map()

    def _mark_tabs(self) -> None:
        for index, page in enumerate(self.pages):
            levels = {box.notice["level"] for owner, box in self.session.board.boxes if owner is page}
            worst = next((level for level in ("refusal", "warning") if level in levels), None)
            self.tabs.setTabIcon(index, level_icon(worst) if worst else QIcon())
        shown = self.messages.currentItem()
        if shown and shown.level() == Qgis.MessageLevel.Warning and not self.session.board.boxes:
            self.messages.popWidget(shown)

    def _read_samples(self) -> None:
        if self.isVisible() and self.stack.currentWidget() is self.work:
            self.explorer.read_samples()

    def _model_action(self, action: str) -> None:
        if action == "fit":
            self.session.variogram.set_model(None, "")
            self._settled.start()
        elif action == "load":
            if path := QFileDialog.getOpenFileName(self, "Load Model", "", _MODEL_FILES)[0]:
                self.session.load_model(path)
        elif self.session.variogram.model is None:
            self._fail(Problem("There is no model to save yet."))
        elif path := QFileDialog.getSaveFileName(self, "Save Model", "model.json", _MODEL_FILES)[0]:
            try:
                self.session.save_model(path)
            except Problem as problem:
                self._fail(problem)

    def _show_work(self, title: str) -> None:
        self._title = title
        self._show_progress("", 0.0)
        is_running = self.jobs.has("run")
        for page in self.pages:
            page.setEnabled(not is_running)
        on_tabs = self.stack.currentWidget() is self.work
        for action in (self.run, self.copy):
            action.setEnabled(on_tabs and not is_running)
        self.switch.setEnabled(
            not is_running if on_tabs else not title and bool(interpreters.chosen_python())
        )
        status = self.session.variogram.status
        if not self.jobs.is_busy and status.text() in ("", "Fitting…"):
            status.setText("There is no model yet. Press Fit Automatically or Run.")
        if not self.jobs.is_busy and not self.isVisible():
            self.session.engine.close()

    def _show_progress(self, stage: str, share: float) -> None:
        # The job continues after a stage is complete, so show a busy bar instead of 100%.
        is_busy = bool(self._title) or stage == "compiling"
        self.progress.setRange(0, 0 if is_busy and not 0 < share < 1 else 100)
        self.progress.setValue(int(100 * share) if is_busy else 0)
        self.progress.setTextVisible(is_busy)
        self.stage.setText(stage_text(stage) if stage else self._title)
        self.cancel.setEnabled(is_busy)

    def _fail(self, problem: Problem) -> None:
        text = str(problem)
        self.log.appendPlainText(f"✖ {text}")
        self.messages.clearWidgets()
        # The bar has room for one line, and its button shows the rest.
        self.messages.pushMessage(
            "",
            html.escape(textwrap.shorten(text, 75, placeholder=" …")),
            text,
            Qgis.MessageLevel.Critical,
            0,
        )

    def _run(self) -> None:
        outputs = output_paths(self.session, temporary=True)
        outdated = outdated_paths(outputs)
        looks = own_looks(outputs)
        if existing := [Path(path).name for path in outputs.values() if Path(path).exists()]:
            question = f"Replace {' and '.join(existing)}?"
            if outdated:
                names = " and ".join(Path(path).name for path in outdated)
                question += f"\n\nThis also deletes {names}, which would no longer match the map."
            if QMessageBox.question(self, "Kriging", question) != QMessageBox.StandardButton.Yes:
                return
            # Windows cannot replace a file that is open.
            if os.name == "nt":
                remove_layers(outputs.values())
        self.messages.clearWidgets()
        self.session.run(
            outputs, partial(self._load, self.session.data.layer.currentLayer(), looks, outdated)
        )
        if self.jobs.has("run"):
            self._show_work("Kriging")

    def _load(
        self, points: Any, looks: dict[str, Look], outdated: list[str], summary: dict[str, Any]
    ) -> None:
        add_layers(self.session, points, summary, looks)
        self.explorer.follow_run(summary)
        self.log.appendPlainText(f"Wrote {', '.join(summary['outputs'].values())}.")
        if "report" in summary["outputs"]:
            QDesktopServices.openUrl(QUrl.fromLocalFile(summary["outputs"]["report"]))
        if any(notice["level"] == "warning" for notice in summary["notice_details"]):
            self.messages.pushWarning(
                "Done", "Read the warnings on the marked tabs before you rely on the map."
            )
        else:
            self.messages.pushSuccess("Done", "The rasters have been added to the project.")
        remove_layers(outdated)
        try:
            delete_rasters(outdated)
        except Problem as problem:
            self._fail(problem)

    def _copy_command(self) -> None:
        def done(command: str) -> None:
            QApplication.clipboard().setText(command)
            self.log.appendPlainText(command)
            is_temporary = str(self.session.folder) in command
            caveat = " It uses temporary files, which are deleted when QGIS closes." if is_temporary else ""
            self.messages.pushInfo("Copied", f"The command is on the clipboard.{caveat}")

        self.session.command_line(output_paths(self.session, temporary=False), done)
