"""From the dialog's pages to the engine's requests, and from its answers back to the pages."""

from __future__ import annotations

import csv
import itertools
import json
import shutil
import tempfile
from pathlib import Path
from typing import Any, Callable

from qgis.core import QgsProcessingUtils

from ..choices import notice_lines
from ..engine import Engine
from ..layers import Snapshot, plain_file
from ..processes import Listener, Problem
from .data_page import DataPage
from .jobs import Job, Jobs, Work
from .method_page import MethodPage
from .output_page import OutputPage
from .validation_page import ValidationPage
from .variogram_page import VariogramPage

_MOST_PLOTTED = 4000
Request = Callable[[Listener], "dict[str, Any]"]


class Session:
    """Widgets are read on the main thread, when a job is prepared. Its work then sees only plain values."""

    def __init__(self, jobs: Jobs, canvas: Any) -> None:
        self.jobs, self.engine = jobs, Engine("")
        self.data, self.variogram, self.method = DataPage(), VariogramPage(), MethodPage()
        self.output, self.validation = OutputPage(canvas), ValidationPage()
        # QGIS empties its own temporary folder when it closes.
        self.folder = Path(tempfile.mkdtemp(prefix="geokrige-", dir=QgsProcessingUtils.tempFolder()))
        self._numbers = itertools.count(1)
        #: The samples as last exported, once the engine has accepted them.
        self._read: dict[str, Any] | None = None

    def new_path(self, name: str) -> Path:
        folder = self.folder / str(next(self._numbers))
        folder.mkdir()
        return folder / name

    def _samples(self, *, prefer_file: bool = False) -> Request:
        """The samples as they are now. A run never relies on an earlier export."""
        layer, value = self.data.layer.currentLayer(), self.data.field.currentField()
        if layer is None or not value:
            raise Problem("Choose a point layer and a field first.")
        selected, names, path = (
            self.data.selected.isChecked(),
            self.data.fields(),
            self.new_path("samples.gpkg"),
        )
        options = {**self.data.options(), **self.method.mean_options(), **self.output.crs_options()}
        snapshot, file = Snapshot(layer, selected), plain_file(layer) if prefer_file and not selected else ""
        return lambda listener: {
            "source": file or snapshot.export(listener, names, path),
            "value": value,
            "options": options,
        }

    def _grid(self, *, prefer_file: bool = False) -> Request:
        options, mask = (
            self.output.grid_options(self.data.layer.currentLayer().crs()),
            self.output.mask.currentLayer(),
        )
        if mask is None:
            return lambda listener: options
        snapshot, file, path = (
            Snapshot(mask),
            plain_file(mask) if prefer_file else "",
            self.new_path("mask.gpkg"),
        )
        return lambda listener: {**options, "mask": file or snapshot.export(listener, [], path)}

    def _model(self) -> dict[str, str]:
        """A run fits anew unless the model is the user's, since a join or a file can change unannounced."""
        if not self.variogram.is_own:
            return {}
        path = self.new_path("model.json")
        self.save_model(str(path))
        return {"model": str(path)}

    def save_model(self, path: str) -> None:
        try:
            Path(path).write_text(json.dumps(self.variogram.model, indent=2) + "\n", encoding="utf-8")
        except OSError as problem:
            raise Problem(f"Cannot write {path}: {problem.strerror}.") from None

    def load_model(self, path: str) -> None:
        def done(model: dict[str, Any]) -> None:
            if any(len(structure["ranges"]) > 2 for structure in model["structures"]):
                self.jobs.failed.emit(
                    "That model is 3D, and this dialog makes 2D maps. Use it in Processing."
                )
            else:
                self.variogram.set_model(model, f"Loaded from {Path(path).name}.", is_own=True)

        self.jobs.drop("fit")
        self.jobs.submit(
            Job("load", lambda: lambda listener: self.engine.ask(listener, "read_model", path=path), done)
        )

    def forget_samples(self) -> None:
        """Whatever was worked out from the samples no longer holds."""
        if self._read is not None:
            shutil.rmtree(Path(self._read["source"]).parent, ignore_errors=True)
        self._read = None
        for key in ("read", "fit", "variograms", "grid"):
            self.jobs.drop(key)
        if not self.variogram.is_own:
            self.variogram.set_model(None, "")

    def read_samples(self) -> None:
        def prepare() -> Work:
            samples = self._samples()
            self.data.summary.setText("Reading…")
            return lambda listener: (
                read := samples(listener),
                self.engine.ask(listener, "describe", data=read),
            )

        def done(result: tuple[dict[str, Any], dict[str, Any]]) -> None:
            self._read = result[0]
            self.data.show_samples(result[1])
            self.size_grid()
            self.draw_model() if self.variogram.is_own else self.fit()

        def refused(text: str) -> None:
            self.data.summary.setText(f"⚠ {text}")
            self.variogram.status.setText(f"⚠ {text}")
            self.output.size.clear()

        self.jobs.submit(Job("read", prepare, done, "Reading the samples", refused))

    def _command(self, listener: Listener, command: str, read: dict[str, Any], **more: Any) -> Any:
        arguments = {"source": read["source"], "value": read["value"], **read["options"], **more}
        return self.engine.ask(listener, "run", command=command, arguments=arguments)

    def fit(self) -> None:
        def prepare() -> Work | None:
            read = self._read
            # A run that is waiting fits for itself.
            if read is None or self.jobs.has("run"):
                return None
            self.variogram.status.setText("Fitting…")
            return lambda listener: self._command(listener, "fit", read)

        self.jobs.submit(
            Job("fit", prepare, self._show_fit, "Fitting the variogram", self.variogram.status.setText)
        )

    def _show_fit(self, summary: dict[str, Any]) -> None:
        notices = [notice for notice in notice_lines(summary) if notice not in self.data.summary.text()]
        status = (
            f"The best of {len(summary['fit']['ranking'])} candidates, fitted to the samples themselves: it "
            "need not pass through the dots."
        )
        self.variogram.set_model(summary["model"], "\n".join([status, *notices]))

    def draw_model(self) -> None:
        def prepare() -> Work | None:
            read, model = self._read, json.loads(json.dumps(self.variogram.model))
            if read is None or model is None:
                return None
            return lambda listener: self.engine.ask(listener, "variograms", data=read, model=model)

        self.jobs.submit(
            Job("variograms", prepare, self.variogram.show_variograms, refused=self.variogram.status.setText)
        )

    def size_grid(self) -> None:
        def prepare() -> Work | None:
            if (read := self._read) is None:
                return None
            grid = self._grid()
            return lambda listener: self.engine.ask(listener, "grid", data=read, options=grid(listener))

        self.jobs.submit(Job("grid", prepare, self.output.show_grid, refused=self.output.size.setText))

    def validate(self) -> None:
        def prepare() -> Work:
            samples, path = self._samples(), self.new_path("residuals.csv")
            options = {**self._model(), **self.method.estimate_options(), **self.validation.options()}

            def work(listener: Listener) -> Any:
                summary = self._command(listener, "validate", samples(listener), output=str(path), **options)
                with path.open(encoding="utf-8", newline="") as table:
                    rows = itertools.islice(
                        csv.DictReader(table), 0, None, summary["count"] // _MOST_PLOTTED + 1
                    )
                    points = [
                        (float(row["prediction"]), float(row["observed"]))
                        for row in rows
                        if row["prediction"]
                    ]
                return {**summary, "points": points}

            return work

        self.jobs.submit(Job("validate", prepare, self.validation.show_scores, "Cross-validating"))

    def run(self, outputs: dict[str, str], done: Callable[[dict[str, Any]], None]) -> None:
        def prepare() -> Work:
            samples, grid = self._samples(), self._grid()
            options = {
                **self._model(),
                **self.method.estimate_options(),
                **self.method.support_options(),
                **self.output.layer_options(),
            }

            def work(listener: Listener) -> Any:
                read = samples(listener)
                arguments = {**read.pop("options"), **read, **options, **grid(listener)}
                return self.engine.run(listener, "krige", outputs, **arguments)

            return work

        def finish(summary: dict[str, Any]) -> None:
            if "fit" in summary and self.variogram.model is None:
                self._show_fit(summary)
            elif "fit" in summary and self.variogram.model != summary["model"]:
                self.data.changed.emit("features")
            done(summary)

        self.jobs.submit(Job("run", prepare, finish, "Kriging"))

    def command_line(self, outputs: dict[str, str], done: Callable[[str], None]) -> None:
        def prepare() -> Work:
            samples, grid = self._samples(prefer_file=True), self._grid(prefer_file=True)
            options = {
                **self._model(),
                **self.method.estimate_options(),
                **self.method.support_options(),
                **self.output.layer_options(),
                "report": outputs.get("report"),
            }

            def work(listener: Listener) -> Any:
                read = samples(listener)
                read["options"] = {**read["options"], **options, **grid(listener)}
                return self.engine.ask(listener, "command_line", output=outputs["prediction"], **read)

            return work

        self.jobs.submit(Job("command", prepare, done))
