"""The tab for the kind of kriging and the search."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsRasterLayer
from qgis.gui import QgsCheckableComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QLineEdit

from .. import choices
from ..layers import drift_file
from ..processes import Problem
from .widgets import NumberBox, Page, combo, count_box, given

_METHODS = [
    ("Ordinary: the mean is unknown", "ordinary"),
    ("Simple: the mean is known", "simple"),
    ("Universal: the mean follows a trend or rasters", "universal"),
]


class MethodPage(Page):
    def __init__(self) -> None:
        super().__init__()
        self._form = form = self.form()
        self.method = self.add(
            form,
            "method",
            "Kriging",
            combo(_METHODS),
            "Choose the type of kriging by what you know about the mean. Ordinary kriging suits most data.",
        )
        self.mean = self.add(form, "mean", "Mean", NumberBox(-1e30))
        self.trend = self.add(form, "trend", "Trend", combo(choices.TRENDS))
        self.drift = self.add(form, "drift", "Drift rasters", QgsCheckableComboBox(), remember=False)
        self.drift.setDefaultText("None")
        self.remember(
            "drift",
            lambda: " ".join(self.drift.checkedItemsData()),
            lambda keys: self._list_rasters(keys.split()),
        )
        self.support = self.add(form, "support", "Support", combo(choices.SUPPORTS))
        self.limits = self.add(form, "limits", "Limits", QLineEdit())
        self.limits.setPlaceholderText("Optional, such as 0,100")
        self.variance = self.add(form, "variance", "Kind of variance", combo(choices.VARIANCES))
        form = self.form("Neighbourhood")
        self.all = self.add(
            form,
            "all_samples",
            "",
            QCheckBox("Use all samples for every cell"),
            "This avoids sudden steps in the map, but it is slow with many thousands of samples.",
        )
        self.max_samples = self.add(form, "max_samples", "Maximum neighbours", count_box(2000, "Automatic"))
        self.min_samples = self.add(form, "min_samples", "Minimum neighbours", count_box(2000, "Any"))
        self.radius = self.add(form, "radius", "Radius", NumberBox(0, "Unlimited"))
        self.sectors = self.add(form, "sectors", "Sectors", count_box(32, "None"))
        self.discretize = self.add(
            self.form("Advanced"),
            "discretize",
            "Nodes along each side of a block",
            count_box(64, "Automatic"),
        )
        self.column.addLayout(self.notices)
        self.column.addStretch()
        self.drift.checkedItemsChanged.connect(lambda *_: self.changed.emit("drift"))
        self.changed.connect(self._enable)
        QgsProject.instance().layersAdded.connect(self._follow_project)
        QgsProject.instance().layersRemoved.connect(self._follow_project)
        self._follow_project()
        self._enable()

    def _follow_project(self, *_: Any) -> None:
        self._list_rasters(self.drift.checkedItemsData())

    def _list_rasters(self, ticked: list[str]) -> None:
        before = self.drift.checkedItemsData()
        self.drift.blockSignals(True)
        self.drift.clear()
        for key, layer in QgsProject.instance().mapLayers().items():
            if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal":
                state = Qt.CheckState.Checked if key in ticked else Qt.CheckState.Unchecked
                self.drift.addItemWithCheckState(layer.name(), state, key)
        self.drift.blockSignals(False)
        if self.drift.checkedItemsData() != before:
            self.changed.emit("drift")

    def _enable(self, *_: Any) -> None:
        for control, method in ((self.mean, "simple"), (self.trend, "universal"), (self.drift, "universal")):
            for widget in (control, self._form.labelForField(control)):
                widget.setEnabled(self.method.currentData() == method)
        for control in (self.max_samples, self.sectors):
            control.setEnabled(not self.all.isChecked())

    def use_trend(self, degree: int) -> None:
        self.trend.setCurrentIndex(self.trend.findData(degree))
        self.method.setCurrentIndex(self.method.findData("universal"))

    def use_samples(self, most: int | str) -> None:
        self.all.setChecked(most == "all")
        self.max_samples.setValue(0 if most == "all" else most)

    def mean_options(self) -> dict[str, Any]:
        if self.method.currentData() == "simple":
            return {"mean": self.mean.value()}
        if self.method.currentData() == "ordinary":
            return {}
        rasters = [QgsProject.instance().mapLayer(key) for key in self.drift.checkedItemsData()]
        if not (rasters or self.trend.currentData()):
            raise Problem("Universal kriging needs a trend or a drift raster. Choose one on the Method tab.")
        return given(trend=self.trend.currentData(), drift=[drift_file(layer) for layer in rasters])

    def estimate_options(self) -> dict[str, Any]:
        """Return the options that both a run and a cross-validation use."""
        takes_all = self.all.isChecked()
        return given(
            max_samples="all" if takes_all else self.max_samples.value(),
            min_samples=self.min_samples.value(),
            radius=self.radius.value(),
            sectors=0 if takes_all else self.sectors.value(),
            limits=self.limits.text().strip(),
            variance=self.variance.currentData(),
        )

    def support_options(self) -> dict[str, Any]:
        support = self.support.currentData()
        return given(support=support, discretize=0 if support else self.discretize.value())
