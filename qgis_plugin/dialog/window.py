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

from qgis.core import Qgis, QgsProject, QgsRasterLayer, QgsSettings
from qgis.gui import QgsGui, QgsMessageBar, QgsScrollArea
from qgis.PyQt.QtCore import QTimer, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QApplication,
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QFrame,
    QHBoxLayout,
    QMessageBox,
    QPlainTextEdit,
    QProgressBar,
    QStackedWidget,
    QTabWidget,
    QVBoxLayout,
)

from .. import interpreters
from ..output_files import is_same_file
from ..processes import Problem
from ..styling import DOUBT, VALUES, icon, style_contours, style_raster
from .jobs import Jobs
from .session import Session
from .setup_page import SetupPage
from .widgets import button

#: Controls of other tabs that change what the model is fitted to.
_OF_THE_MEAN = ("method", "mean", "trend", "drift", "to_crs")
_MODEL_FILES = "Model files (*.json)"


def _remove_layers(outputs: dict[str, str]) -> None:
    for key, layer in QgsProject.instance().mapLayers().items():
        if any(is_same_file(layer.source(), path) for path in outputs.values()):
            QgsProject.instance().removeMapLayer(key)


class KrigingDialog(QDialog):
    def __init__(self, iface: Any) -> None:
        super().__init__(iface.mainWindow())
        self.setObjectName("geokrigeDialog")
        self.setWindowTitle("Kriging")
        self.setWindowIcon(icon())
        self.resize(800, 620)
        QgsGui.enableAutoGeometryRestore(self)
        self.jobs = Jobs(self)
        self.session = session = Session(self.jobs, iface.mapCanvas())
        self.setup = SetupPage(self.jobs)
        self.pages = [session.data, session.variogram, session.method, session.output, session.validation]
        self._build()
        self._prefix = ""
        #: The models that the user has edited or loaded, by the prefix of their samples.
        self._own_models: dict[str, Any] = {}
        # Several controls change at once when the layer does, so reading waits until they have settled.
        self._settled = QTimer(self)
        self._settled.setSingleShot(True)
        self._settled.setInterval(250)
        self._settled.timeout.connect(self._read_samples)
        for page in self.pages:
            page.changed.connect(partial(self._changed, page))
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
        self.log.setToolTip("What was done, and whatever was skipped, merged or guessed.")
        for page, title in zip(self.pages, ("Data", "Variogram", "Method", "Output", "Cross-validation")):
            area = QgsScrollArea()
            area.setFrameShape(QFrame.Shape.NoFrame)
            area.setWidgetResizable(True)
            area.setWidget(page)
            self.tabs.addTab(area, title)
        self.tabs.addTab(self.log, "Log")
        self.stack = QStackedWidget()
        self.stack.addWidget(self.tabs)
        self.stack.addWidget(self.setup)
        self.progress = QProgressBar()
        self.cancel = button("Cancel", "Stop the work. No half-made file is left.", self.jobs.cancel)
        self.run = button("Run", "Krige, and add the prediction and its variance to the project.", self._run)
        self.copy = button("Copy as Command", "Copy the command line that does the same.", self._copy_command)
        self.switch = button(
            "Set-up…", "Switch between kriging and the choice of the engine's Python.", self._switch
        )
        buttons, roles = QDialogButtonBox(), QDialogButtonBox.ButtonRole
        buttons.addButton(self.switch, roles.ResetRole)
        buttons.addButton(self.copy, roles.ResetRole)
        buttons.addButton(self.run, roles.AcceptRole)
        buttons.addButton(
            button("Close", "Close this window. A run goes on in the background.", self.close),
            roles.RejectRole,
        )
        column, row = QVBoxLayout(self), QHBoxLayout()
        row.addWidget(self.progress, 1)
        row.addWidget(self.cancel)
        column.addWidget(self.messages)
        column.addWidget(self.stack, 1)
        column.addLayout(row)
        column.addWidget(buttons)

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
        self._show_setup() if self.stack.currentWidget() is self.tabs else self._show_tabs()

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
        self.stack.setCurrentWidget(self.tabs)
        self.switch.setText("Set-up…")
        self._show_work("")
        self.session.forget_samples()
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
        """Settings are kept for each layer and field, since a radius or a mean suits no other."""
        layer, field = self.session.data.layer.currentLayer(), self.session.data.field.currentField()
        prefix = ""
        # For a moment after the layer changes, the fields are still those of the last one.
        if field and layer is not None and layer is self.session.data.field.layer():
            source = re.split(r"[|&]subset=| sql=", layer.source())[0]
            prefix = "geokrige/samples/" + hashlib.sha256(f"{source} {field}".encode()).hexdigest()[:16]
        if prefix == self._prefix:
            return
        variogram = self.session.variogram
        self._own_models[self._prefix] = variogram.model if variogram.is_own else None
        # Without a prefix, the changes that restoring makes are not saved.
        self._prefix, own = "", self._own_models.get(prefix) if prefix else None
        variogram.set_model(own, "Your own model." if own else "", is_own=bool(own))
        if prefix:
            QgsSettings().setValue("geokrige/layer", layer.id())
            QgsSettings().setValue("geokrige/field", field)
            for page in self.pages:
                page.restore(prefix)
        self._prefix = prefix

    def _changed(self, page: Any, name: str) -> None:
        session = self.session
        if page is not session.output or name == "to_crs":
            self.jobs.drop("validate")
            session.validation.show_scores(None)
        if name in ("layer", "field"):
            self._follow_samples()
        elif self._prefix:
            page.save(self._prefix)
        if page is session.data or name in _OF_THE_MEAN:
            session.forget_samples()
            self._settled.start()
        elif page is session.output and self.isVisible():
            session.size_grid()
        elif name == "model":
            if session.variogram.is_own:
                self.jobs.drop("fit")
            session.draw_model()

    def _read_samples(self) -> None:
        if self.isVisible() and self.stack.currentWidget() is self.tabs:
            self.session.read_samples()

    def _model_action(self, action: str) -> None:
        if action == "fit":
            self.session.variogram.set_model(None, "")
            self.session.read_samples()
        elif action == "load":
            if path := QFileDialog.getOpenFileName(self, "Load Model", "", _MODEL_FILES)[0]:
                self.session.load_model(path)
        elif self.session.variogram.model is None:
            self._fail("There is no model to save yet.")
        elif path := QFileDialog.getSaveFileName(self, "Save Model", "model.json", _MODEL_FILES)[0]:
            try:
                self.session.save_model(path)
            except Problem as problem:
                self._fail(str(problem))

    def _show_work(self, title: str) -> None:
        self.progress.setRange(0, 0 if title else 100)
        self.progress.setValue(0)
        self.progress.setTextVisible(False)
        self.cancel.setEnabled(bool(title))
        is_running = bool(title) and self.jobs.has("run")
        for page in self.pages:
            page.setEnabled(not is_running)
        on_tabs = self.stack.currentWidget() is self.tabs
        for action in (self.run, self.copy):
            action.setEnabled(on_tabs and not is_running)
        self.switch.setEnabled(
            not is_running if on_tabs else not title and bool(interpreters.chosen_python())
        )
        status = self.session.variogram.status
        if not title and status.text() in ("", "Fitting…"):
            status.setText("There is no model yet. Press Fit Automatically, or just Run.")
        if not title and not self.isVisible():
            self.session.engine.close()

    def _show_progress(self, stage: str, share: float) -> None:
        # When a stage is complete, the work still goes on, so the bar only shows that it is busy.
        self.progress.setRange(0, 100 if 0 < share < 1 else 0)
        self.progress.setFormat(f"{stage.capitalize()}: %p%")
        self.progress.setTextVisible(True)
        self.progress.setValue(int(100 * share))

    def _fail(self, text: str) -> None:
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

    def _outputs(self, temporary: bool) -> dict[str, str]:
        typed, field = self.session.output.file.filePath().strip(), self.session.data.field.currentField()
        name = (re.sub(r"\W+", "_", field).strip("_") or "prediction") + ".tif"
        path = Path(typed) if typed else self.session.new_path(name) if temporary else Path(name)
        if typed and not path.is_absolute():
            path = Path(QgsProject.instance().homePath() or Path.home(), path)
        if path.suffix.lower() not in (".tif", ".tiff"):
            path = path.with_name(path.name + ".tif")
        outputs = {"prediction": path, "variance": path.with_name(f"{path.stem}_variance{path.suffix}")}
        if self.session.output.standard_error.isChecked():
            outputs["standard_error"] = path.with_name(f"{path.stem}_standard_error{path.suffix}")
        if self.session.output.report.isChecked():
            outputs["report"] = path.with_suffix(".html")
        return {key: str(file) for key, file in outputs.items()}

    def _run(self) -> None:
        outputs = self._outputs(temporary=True)
        if existing := [Path(path).name for path in outputs.values() if Path(path).exists()]:
            answer = QMessageBox.question(self, "Kriging", f"Replace {' and '.join(existing)}?")
            if answer != QMessageBox.StandardButton.Yes:
                return
            # Windows cannot replace a file that is open.
            if os.name == "nt":
                _remove_layers(outputs)
        self.messages.clearWidgets()
        self.session.run(outputs, partial(self._load, self.session.data.layer.currentLayer()))
        if self.jobs.has("run"):
            self._show_work("Kriging")

    def _load(self, points: Any, summary: dict[str, Any]) -> None:
        """Add the rasters just below the points, with the prediction showing."""
        _remove_layers(summary["outputs"])
        project = QgsProject.instance()
        above = next((node for node in project.layerTreeRoot().findLayers() if node.layer() is points), None)
        group = above.parent() if above else project.layerTreeRoot()
        place = group.children().index(above) + 1 if above else 0
        styles: list[tuple[str, str, Any]] = [
            ("variance", "variance", partial(style_raster, colours=DOUBT)),
            ("standard_error", "standard error", partial(style_raster, colours=DOUBT)),
            ("prediction", "prediction", partial(style_raster, colours=VALUES)),
            *[("prediction", "contours", style_contours)] * self.session.output.contours.isChecked(),
        ]
        for name, title, style in styles:
            if name in summary["outputs"]:
                layer = QgsRasterLayer(summary["outputs"][name], f"{summary['value']} {title}")
                style(layer)
                project.addMapLayer(layer, False)
                group.insertLayer(place, layer)
        self.log.appendPlainText(f"Wrote {', '.join(summary['outputs'].values())}.")
        if "report" in summary["outputs"]:
            QDesktopServices.openUrl(QUrl.fromLocalFile(summary["outputs"]["report"]))
        if count := sum(notice["level"] == "warning" for notice in summary["notice_details"]):
            self.messages.pushWarning(
                "Done", f"Read the {count} warning(s) on the Log tab before you rely on the map."
            )
        else:
            self.messages.pushSuccess(
                "Done", "The prediction and its variance have been added to the project."
            )

    def _copy_command(self) -> None:
        def done(command: str) -> None:
            QApplication.clipboard().setText(command)
            self.log.appendPlainText(command)
            is_temporary = str(self.session.folder) in command
            caveat = " It names temporary copies, which last until QGIS closes." if is_temporary else ""
            self.messages.pushInfo("Copied", f"The command is on the clipboard.{caveat}")

        self.session.command_line(self._outputs(temporary=False), done)
