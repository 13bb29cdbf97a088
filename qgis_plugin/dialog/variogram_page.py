"""The tab that shows the model over the samples' variograms, and edits it."""

from __future__ import annotations

import copy
from functools import partial
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QHBoxLayout, QLabel, QSpinBox, QToolButton, QWidget

from ..choices import ANISOTROPIES, KINDS
from .variogram_plots import VariogramMapPlot, VariogramPlot, axis_top
from .widgets import NumberBox, Page, button, combo, note

_COLUMNS = {
    "partial_sill": ("Partial sill", "The part of the total variance that this structure adds."),
    "major": (
        "Major range",
        "The distance at which values become unrelated, in the direction of the azimuth.",
    ),
    "minor": (
        "Minor range",
        "The distance at which values become unrelated, at right angles to the azimuth.",
    ),
    "azimuth": ("Azimuth", "The direction of the major range, in degrees clockwise from grid north."),
    "shape": (
        "Shape",
        "The smoothness of a Matérn structure, or the exponent of a stable or power structure.",
    ),
}
_SHAPES = {"matern": "smoothness", "stable": "exponent", "power": "exponent"}
_DIRECTIONS = [("The axes of the model", None), ("All directions", "all"), ("This azimuth", "azimuth")]
_EMPTY = {"format": "geokrige-model", "version": 1, "nugget": 0.0, "structures": []}


class VariogramPage(Page):
    #: "fit", "load" or "save".
    asked = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        #: The contents of a model file; None while there is no model.
        self.model: dict[str, Any] | None = None
        #: Whether the user has edited or loaded it.
        self.is_own = False
        #: The status text that says where the model came from.
        self._origin = ""
        tip = (
            "The dots show how much samples differ at each distance. Larger dots have more pairs of "
            "samples. The lines show the model."
        )
        #: `close_up` shows the short-range structure, if that needs its own plot.
        self.close_up, self.curves = VariogramPlot(tip), VariogramPlot(tip)
        self.map = VariogramMapPlot(
            "Dark cells mark the distances and directions at which samples are alike. Click to see the "
            "variogram in that direction.\nThe ellipse shows the model's range. A dashed ellipse is scaled "
            "down to fit."
        )
        plots, self.status, self._editor, buttons = QHBoxLayout(), note(), QWidget(), QHBoxLayout()
        for plot in (self.close_up, self.curves, self.map):
            plots.addWidget(plot, 1)
        self.column.addLayout(self._view_controls())
        self.column.addLayout(plots, 1)
        self.column.addWidget(self.status)
        self.column.addWidget(self._editor)
        self.column.addLayout(self.notices)
        self.anisotropy = self.add(
            self.form(),
            "anisotropy",
            "Anisotropy",
            combo(ANISOTROPIES),
            "Whether the automatic fit allows the range to depend on the direction.",
        )
        buttons.addWidget(
            button("Add Structure", "Add a nested structure to the model.", self._add_structure)
        )
        buttons.addStretch()
        for name, text, tip in (
            ("fit", "Fit Automatically", "Replace the model with the automatic fit."),
            ("load", "Load…", "Read a model file."),
            (
                "save",
                "Save…",
                "Save the model to a file. You can use it in Processing, on the command line or in Python.",
            ),
        ):
            buttons.addWidget(button(text, tip, partial(self.asked.emit, name)))
        self.column.addLayout(buttons)
        self.show_variograms(None)

    def _view_controls(self) -> Any:
        self.lag, self.direction, self.azimuth = NumberBox(0, "Automatic"), combo(_DIRECTIONS), QSpinBox()
        self.lag.setToolTip("The step in distance from one dot to the next. It changes only the plot.")
        self.direction.setToolTip(
            "The direction of the sample pairs that the dots show. It changes only the plot."
        )
        self.azimuth.setToolTip(
            "The direction in degrees clockwise from grid north. The perpendicular direction is also shown."
        )
        self.azimuth.setRange(0, 179)
        self.azimuth.setWrapping(True)
        self.azimuth.setSingleStep(5)
        self.azimuth.setSuffix("°")
        self.azimuth.setKeyboardTracking(False)
        self.azimuth.setEnabled(False)
        for signal in (self.lag.valueChanged, self.direction.currentIndexChanged, self.azimuth.valueChanged):
            signal.connect(self._view_changed)
        self.remember("lag", self.lag.value, self.lag.setValue)
        self.map.turned.connect(self._turn_view)
        row = QHBoxLayout()
        for widget in (QLabel("Lag"), self.lag, QLabel("Direction"), self.direction, self.azimuth):
            row.addWidget(widget)
        row.addStretch()
        return row

    def _view_changed(self, *_: Any) -> None:
        self.azimuth.setEnabled(self.direction.currentData() == "azimuth")
        self.changed.emit("view")

    def _turn_view(self, azimuth: float) -> None:
        self.azimuth.setValue(int(azimuth))
        self.direction.setCurrentIndex(self.direction.findData("azimuth"))

    def view(self) -> dict[str, Any]:
        direction = self.direction.currentData()
        return {
            "lag": self.lag.value(),
            "direction": self.azimuth.value() if direction == "azimuth" else direction,
        }

    def fit_options(self) -> dict[str, Any]:
        return {} if self.anisotropy.currentData() is None else {"anisotropy": self.anisotropy.currentData()}

    def set_model(self, model: dict[str, Any] | None, status: str, *, is_own: bool = False) -> None:
        self.model, self.is_own = copy.deepcopy(model), is_own
        self._origin = status
        self.status.setText(status)
        if model is None:
            self.show_variograms(None)
        self._build_editor()
        self.changed.emit("model")

    def show_variograms(self, found: dict[str, Any] | None) -> None:
        plots, unit = (
            found["plots"] if found else [],
            f" ({found['unit']})" if found and found["unit"] else "",
        )
        if found:
            has_dots = any(direction["bins"] for plot in plots for direction in plot["directions"])
            remark = "" if has_dots else "\nNo two samples are this close together. Choose a longer lag."
            self.status.setText(self._origin + remark)
        self.close_up.setVisible(len(plots) > 1)
        for plot, data in ((self.close_up, plots[:1]), (self.curves, plots[-1:])):
            plot.labels = f"Distance{unit}", "Semivariance"
            plot.show_data({**data[0], "top": axis_top(plots)} if data else None)
        self.map.labels = f"Lag east{unit}", f"Lag north{unit}"
        # There is no variogram map on the sphere, because it has no fixed directions.
        self.map.setVisible(not found or bool(found["map"]))
        self.map.show_data(found if found and found["map"] else None)

    def _build_editor(self) -> None:
        editor = QWidget()
        self.column.replaceWidget(self._editor, editor)
        self._editor.setParent(None)
        self._editor.deleteLater()
        self._editor, grid = editor, QGridLayout(editor)
        grid.setContentsMargins(0, 0, 0, 0)
        if self.model is None:
            return
        for column, (title, _) in enumerate(_COLUMNS.values(), 1):
            grid.addWidget(QLabel(title), 0, column)
            grid.setColumnStretch(column, 1)
        grid.addWidget(QLabel("Nugget"), 1, 0)
        grid.addWidget(
            self._box(
                None,
                "nugget",
                self.model["nugget"],
                "The variation over distances that are too short for the samples to show.",
            ),
            1,
            1,
        )
        for index, structure in enumerate(self.model["structures"]):
            kind = combo(KINDS)
            kind.setToolTip("The shape of the curve.")
            kind.setCurrentIndex(kind.findData(structure["kind"]))
            kind.currentIndexChanged.connect(partial(self._change_kind, structure))
            grid.addWidget(kind, index + 2, 0)
            ranges, angles = structure["ranges"], structure.get("angles") or [0.0]
            numbers = [structure["partial_sill"], ranges[0], ranges[-1], angles[0]]
            numbers += [structure[_SHAPES[structure["kind"]]]] if structure["kind"] in _SHAPES else []
            for column, (name, number) in enumerate(zip(_COLUMNS, numbers), 1):
                grid.addWidget(self._box(index, name, number, _COLUMNS[name][1]), index + 2, column)
            remove = QToolButton()
            remove.setIcon(QgsApplication.getThemeIcon("/symbologyRemove.svg"))
            remove.setToolTip("Remove this structure.")
            remove.clicked.connect(partial(self._remove_structure, index))
            grid.addWidget(remove, index + 2, len(_COLUMNS) + 1)

    def _box(self, index: int | None, name: str, number: float, tip: str) -> Any:
        box = NumberBox(-360.0 if name == "azimuth" else 0.0)
        if name == "azimuth":
            box.setStepType(box.StepType.DefaultStepType)
            box.setSingleStep(5)
        box.setObjectName(name if index is None else f"{name}_{index + 1}")
        box.setToolTip(tip)
        box.setValue(number)
        box.valueChanged.connect(partial(self._change_number, index, name))
        return box

    def _change_number(self, index: int | None, name: str, number: float) -> None:
        assert self.model is not None  # nosec B101
        owner = self.model if index is None else self.model["structures"][index]
        if name in ("major", "minor", "azimuth"):
            owner["ranges"] = [
                number if name == "major" else owner["ranges"][0],
                number if name == "minor" else owner["ranges"][-1],
            ]
            owner["angles"] = [number] if name == "azimuth" else owner.get("angles") or [0.0]
        else:
            owner[_SHAPES[owner["kind"]] if name == "shape" else name] = number
        self.is_own, self._origin = True, "Your own model."
        self.status.setText(self._origin)
        self.changed.emit("model")

    def _change_kind(self, structure: dict[str, Any], place: int) -> None:
        structure.pop(_SHAPES.get(structure["kind"], ""), None)
        structure["kind"] = KINDS[place][1]
        if structure["kind"] in _SHAPES:
            structure[_SHAPES[structure["kind"]]] = 1.5
        self.set_model(self.model, "Your own model.", is_own=True)

    def _add_structure(self) -> None:
        model: dict[str, Any] = copy.deepcopy(self.model or _EMPTY)
        last = (model["structures"] or [{"partial_sill": model["nugget"] or 4.0, "ranges": [400.0]}])[-1]
        added = {
            "kind": "spherical",
            "partial_sill": last["partial_sill"] / 4,
            "ranges": [length / 4 for length in last["ranges"]],
        }
        model["structures"].append({**added, "angles": last.get("angles", [])})
        self.set_model(model, "Your own model.", is_own=True)

    def _remove_structure(self, index: int, *_: Any) -> None:
        assert self.model is not None  # nosec B101
        del self.model["structures"][index]
        self.set_model(self.model, "Your own model.", is_own=True)
