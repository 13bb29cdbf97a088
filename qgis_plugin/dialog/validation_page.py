"""The tab that cross-validates."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QGridLayout, QGroupBox, QHBoxLayout, QLabel

from .. import choices
from .sample_plots import ValidationPlot
from .widgets import Page, button, combo, given

#: Each score's name, label, format and meaning.
_SCORES = [
    ("rmse", "Typical error (RMSE)", ".4g", "The root mean square error of kriging."),
    (
        "inverse_distance",
        "   with inverse distance",
        ".4g",
        "The same for inverse distance weighting. Kriging should be lower.",
    ),
    ("mean", "   with the plain mean", ".4g", "The same for the mean of the other samples."),
    ("mae", "Mean absolute error", ".4g", "Less swayed by a few large errors than the RMSE."),
    ("bias", "Bias", ".3g", "Prediction less observation, on average."),
    (
        "coverage_95",
        "Inside the 95% intervals",
        ".1%",
        "Ideally 95%. Much less means that the variance is too low.",
    ),
    ("msse", "Error² over variance", ".2f", "The mean squared standardised error: ideally 1."),
    ("crps", "CRPS", ".4g", "Scores the prediction and its uncertainty together. Lower is better."),
]


class ValidationPage(Page):
    asked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        form = self.form()
        self.scheme = self.add(form, "scheme", "Scheme", combo(choices.SCHEMES))
        self.plot = ValidationPlot(
            "Each sample against its prediction from the others. The nearer to the line, the better. "
            "Click a dot to select its feature."
        )
        row, self._group = QHBoxLayout(), QGroupBox("Scores")
        grid = QGridLayout(self._group)
        self.scores = {}
        for place, (name, label, _, tip) in enumerate(_SCORES):
            self.scores[name] = QLabel("–")
            self.scores[name].setAlignment(Qt.AlignmentFlag.AlignRight)
            for column, widget in enumerate((QLabel(label), self.scores[name])):
                widget.setToolTip(tip)
                grid.addWidget(widget, place, column)
        grid.setRowStretch(len(_SCORES), 1)
        self.start = button(
            "Cross-validate", "Hide samples, and predict them from the others.", self.asked.emit
        )
        grid.addWidget(self.start, len(_SCORES) + 1, 0, 1, 2)
        row.addWidget(self.plot, 3)
        row.addWidget(self._group, 2)
        self.column.addLayout(row, 1)
        self.column.addLayout(self.notices)

    def options(self) -> dict[str, Any]:
        return given(scheme=self.scheme.currentData())

    def show_scores(self, summary: dict[str, Any] | None) -> None:
        """None clears scores that no longer describe the settings."""
        self._group.setTitle("Scores of all bands together" if summary and "bands" in summary else "Scores")
        self.plot.show_data(summary and summary["points"])
        for name, _, form, _ in _SCORES:
            number = summary and summary["baselines"].get(name, {}).get("rmse", summary.get(name))
            self.scores[name].setText("–" if number is None else format(number, form))
