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
        "The RMSE of inverse distance weighting. The RMSE of kriging should be lower.",
    ),
    (
        "mean",
        "   with the plain mean",
        ".4g",
        "The RMSE when each sample is predicted by the mean of the other samples.",
    ),
    (
        "mae",
        "Mean absolute error",
        ".4g",
        "The average size of the errors. A few large errors affect it less than they affect the RMSE.",
    ),
    ("bias", "Bias", ".3g", "The average of the prediction minus the observed value."),
    (
        "coverage_95",
        "Inside the 95% intervals",
        ".1%",
        "This should be near 95%. If it is much lower, the kriging variance is too low.",
    ),
    ("msse", "Error² / variance", ".2f", "The mean squared standardised error. It should be near 1."),
    (
        "crps",
        "CRPS",
        ".4g",
        "The continuous ranked probability score. It rates the prediction and its uncertainty together. "
        "Lower is better.",
    ),
]


class ValidationPage(Page):
    asked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        form = self.form()
        self.scheme = self.add(form, "scheme", "Scheme", combo(choices.SCHEMES))
        self.plot = ValidationPlot(
            "Each dot compares a sample with its prediction from the other samples. Dots near the line are "
            "good. Click a dot to select its feature."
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
            "Cross-validate", "Leave out samples, and predict them from the other samples.", self.asked.emit
        )
        grid.addWidget(self.start, len(_SCORES) + 1, 0, 1, 2)
        row.addWidget(self.plot, 3)
        row.addWidget(self._group, 2)
        self.column.addLayout(row, 1)
        self.column.addLayout(self.notices)

    def options(self) -> dict[str, Any]:
        return given(scheme=self.scheme.currentData())

    def show_scores(self, summary: dict[str, Any] | None) -> None:
        """Show the scores. Pass None to clear them after the settings have changed."""
        self._group.setTitle("Scores of all bands together" if summary and "bands" in summary else "Scores")
        self.plot.show_data(summary and summary["points"])
        for name, _, form, _ in _SCORES:
            number = summary and summary["baselines"].get(name, {}).get("rmse", summary.get(name))
            self.scores[name].setText("–" if number is None else format(number, form))
