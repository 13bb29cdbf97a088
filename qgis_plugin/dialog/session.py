"""Turns the dialog's settings into requests for the engine, and shows the answers."""

from __future__ import annotations

import csv
import itertools
import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

from qgis.core import QgsProcessingUtils, QgsProject

from ..engine import Engine
from ..layers import Snapshot, plain_file
from ..processes import Listener, Problem
from .data_page import DataPage
from .jobs import Job, Jobs, Work
from .method_page import MethodPage
from .notice_board import NoticeBoard
from .output_page import OutputPage
from .preview_pane import PreviewPane
from .remedies import remedy_for
from .validation_page import ValidationPage
from .variogram_page import VariogramPage

_MOST_PLOTTED = 4000
_WORST_PLOTTED = 100
_MOST_FLASHED = 500
Request = Callable[[Listener], "dict[str, Any]"]


class Exported(NamedTuple):
    """Samples that were exported for the engine."""

    #: The "source", the "value" and the "options" of a request.
    data: dict[str, Any]
    snapshot: Snapshot


class Session:
    """Prepares the dialog's jobs. Widgets are read on the main thread, so workers see only plain values."""

    def __init__(self, jobs: Jobs, canvas: Any) -> None:
        self.jobs, self.engine = jobs, Engine("")
        self.data, self.variogram, self.method = DataPage(), VariogramPage(), MethodPage()
        self.output, self.validation, self.preview = OutputPage(canvas), ValidationPage(), PreviewPane()
        self.pages = [self.data, self.variogram, self.method, self.output, self.validation]
        homes = {
            "read": self.data,
            "fit": self.variogram,
            "map": self.variogram,
            "validate": self.validation,
            "run": self.output,
        }
        self.board, self.canvas = NoticeBoard(homes, self.pages, partial(remedy_for, self)), canvas
        # QGIS empties its own temporary folder when it closes.
        self.folder = Path(tempfile.mkdtemp(prefix="geokrige-", dir=QgsProcessingUtils.tempFolder()))
        self._numbers = itertools.count(1)
        #: The samples of the last cross-validation.
        self._validated: Snapshot | None = None
        self.validation.plot.picked.connect(lambda row: self.select(self._validated, [row]))

    def new_path(self, name: str) -> Path:
        folder = self.folder / str(next(self._numbers))
        folder.mkdir()
        return folder / name

    def samples(self, *, prefer_file: bool = False) -> Callable[[Listener], Exported]:
        """Return a function that exports the current samples. A run never reuses an earlier export."""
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
        return lambda listener: Exported(
            {"source": file or snapshot.export(listener, names, path), "value": value, "options": options},
            snapshot,
        )

    def select(self, snapshot: Snapshot | None, rows: list[int]) -> None:
        """Show on the canvas the features in these rows of an export."""
        layer = QgsProject.instance().mapLayer(snapshot.layer_id if snapshot else "")
        if snapshot is None or layer is None or not rows:
            return
        ids = [snapshot.ids[row] for row in rows]
        # With "Selected features only", a new selection would change the samples and the map.
        if not self.data.selected.isChecked():
            layer.selectByIds(ids)
        if len(ids) == 1:
            self.canvas.panToFeatureIds(layer, ids, False)
        self.canvas.flashFeatureIds(layer, ids[:_MOST_FLASHED])

    def grid(self, *, prefer_file: bool = False) -> Request:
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
        """Return the user's own model, or else the options for a new fit.

        A run fits the model again, because a join or a file can change without a signal from QGIS.
        """
        return {"model": path} if (path := self.own_model_file()) else self.variogram.fit_options()

    def own_model_file(self) -> str:
        """Save the user's own model to a temporary file. Return its path, or "" if the model is automatic."""
        if not self.variogram.is_own:
            return ""
        self.save_model(path := str(self.new_path("model.json")))
        return path

    def save_model(self, path: str) -> None:
        try:
            Path(path).write_text(json.dumps(self.variogram.model, indent=2) + "\n", encoding="utf-8")
        except OSError as problem:
            raise Problem(f"Cannot write {path}: {problem.strerror}.") from None

    def load_model(self, path: str) -> None:
        def done(model: dict[str, Any]) -> None:
            if any(len(structure["ranges"]) > 2 for structure in model["structures"]):
                self.jobs.failed.emit(
                    Problem("That model is 3D, and this dialog makes 2D maps. Use it in Processing.")
                )
            else:
                self.variogram.set_model(model, f"Loaded from {Path(path).name}.", is_own=True)

        self.jobs.drop("fit")
        self.jobs.submit(
            Job("load", lambda: lambda listener: self.engine.ask(listener, "read_model", path=path), done)
        )

    def validate(self) -> None:
        def prepare() -> Work:
            samples, path = self.samples(), self.new_path("residuals.csv")
            options = {**self._model(), **self.method.estimate_options(), **self.validation.options()}

            def work(listener: Listener) -> Any:
                data, snapshot = samples(listener)
                arguments = {**data.pop("options"), **data, **options, "output": str(path)}
                summary = self.engine.ask(listener, "run", command="validate", arguments=arguments)
                return {**summary, "points": _plotted_residuals(path)}, snapshot

            return work

        def done(result: tuple[dict[str, Any], Snapshot]) -> None:
            summary, self._validated = result
            self.validation.show_scores(summary)
            self.board.post("validate", summary)

        self.jobs.submit(
            Job("validate", prepare, done, "Cross-validating", partial(self.board.refuse, "validate"))
        )

    def _run_options(self) -> dict[str, Any]:
        method = self.method
        return {
            **self._model(),
            **method.estimate_options(),
            **method.support_options(),
            **self.output.layer_options(),
        }

    def run(self, outputs: dict[str, str], done: Callable[[dict[str, Any]], None]) -> None:
        def prepare() -> Work:
            samples, grid, options = self.samples(), self.grid(), self._run_options()

            def work(listener: Listener) -> Any:
                data = samples(listener).data
                arguments = {**data.pop("options"), **data, **options, **grid(listener)}
                return self.engine.run(listener, "krige", outputs, **arguments)

            return work

        def refused(problem: Problem) -> None:
            self.board.refuse("run", problem)
            self.jobs.failed.emit(problem)

        self.board.clear("run")
        self.jobs.submit(Job("run", prepare, done, "Kriging", refused))

    def command_line(self, outputs: dict[str, str], done: Callable[[str], None]) -> None:
        def prepare() -> Work:
            samples, grid = self.samples(prefer_file=True), self.grid(prefer_file=True)
            options = {**self._run_options(), "report": outputs.get("report")}

            def work(listener: Listener) -> Any:
                data = samples(listener).data
                data["options"] = {**data["options"], **options, **grid(listener)}
                return self.engine.ask(listener, "command_line", output=outputs["prediction"], **data)

            return work

        self.jobs.submit(Job("command", prepare, done))


def _plotted_residuals(path: Path) -> list[tuple[float, float, int]]:
    """Return the prediction, the observed value and the row of the samples to plot.

    The samples with the largest errors are always included.
    """
    with path.open(encoding="utf-8", newline="") as table:
        rows = (row for row in csv.DictReader(table) if row["prediction"])
        points = [(float(row["prediction"]), float(row["observed"]), int(row["row"]) - 1) for row in rows]
    points.sort(key=lambda point: -abs(point[0] - point[1]))
    return points[:_WORST_PLOTTED] + points[_WORST_PLOTTED :: len(points) // _MOST_PLOTTED + 1]
