"""The tab that chooses the samples."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsWkbTypes
from qgis.gui import QgsFieldComboBox
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QCheckBox, QGridLayout, QLineEdit, QListWidget, QListWidgetItem

from .. import choices
from ..layers import crs_text, sample_fields
from .sample_plots import HistogramPlot
from .widgets import Page, combo, given, layer_box, note

_LAYER_SIGNALS = (
    "dataChanged",
    "layerModified",
    "afterRollBack",
    "subsetStringChanged",
    "crsChanged",
    "updatedFields",
)
_FILTER = QgsMapLayerProxyModel.Filter


class DataPage(Page):
    def __init__(self) -> None:
        super().__init__()
        form, points = self.form(), layer_box(_FILTER.PointLayer | _FILTER.LineLayer)
        self.layer = self.add(
            form,
            "layer",
            "Layer",
            points,
            "A layer of points, or of lines such as contours. Its filter and its unsaved edits are used.",
            remember=False,
        )
        # Most line layers in a project are roads or rivers, so a point layer is offered first.
        layers = [points.layer(index) for index in range(points.count())]
        kind = QgsWkbTypes.GeometryType.PointGeometry
        points.setLayer(next((one for one in layers if one.geometryType() == kind), points.currentLayer()))
        self.selected = self.add(
            form,
            "selected",
            "",
            QCheckBox("Selected features only"),
            "Use only the selected points.",
            remember=False,
        )
        self.field = self.add(
            form, "field", "Field", QgsFieldComboBox(), "The values to krige.", remember=False
        )
        self.transform = self.add(form, "transform", "Transform", combo(choices.TRANSFORMS))
        form = self.form("Advanced")
        self.by = self._optional_field(form, "by", "Date or label field")
        self.date_order = self.add(form, "date_order", "Date order", combo(choices.DATE_ORDERS))
        self.period = self.add(form, "period", "Period", combo(choices.PERIODS))
        self.error = self._optional_field(form, "error", "Error variance field")
        self.non_numeric = self.add(form, "non_numeric", "Non-numeric values", combo(choices.NON_NUMERIC))
        self.nodata = self.add(form, "nodata", "No-data value", QLineEdit())
        self.nodata.setPlaceholderText("Automatic")
        self.repeats = self.add(form, "repeats", "Repeated samples", combo(choices.REPEATS))
        self.column.addLayout(self.notices)
        self._build_summary()
        self._watched: list[Any] = []
        #: The field that each box was last set to.
        self._chosen: dict[Any, str] = {}
        for box in (self.field, self.error, self.by):
            box.currentIndexChanged.connect(lambda *_: self._field_changed())
        self.layer.layerChanged.connect(self._follow_layer)
        self._follow_layer(self.layer.currentLayer())

    def _optional_field(self, form: Any, name: str, label: str) -> Any:
        box = self.add(form, name, label, QgsFieldComboBox(), remember=False)
        box.setAllowEmptyFieldName(True)
        self.remember(name, box.currentField, box.setField)
        return box

    def _build_summary(self) -> None:
        self.histogram = HistogramPlot(
            "The histogram shows how often each value occurs. Click a bar or a dot to select its features."
        )
        self.extremes, self._extremes_title, self.summary = QListWidget(), note(), note()
        self.extremes.setToolTip("These values lie far from the others. Click one to select its feature.")
        self.extremes.setMaximumWidth(self.fontMetrics().averageCharWidth() * 24)
        self.extremes.itemClicked.connect(
            lambda item: self.histogram.picked.emit(item.data(Qt.ItemDataRole.UserRole))
        )
        grid = QGridLayout()
        grid.addWidget(self.histogram, 0, 0, 2, 1)
        grid.addWidget(self._extremes_title, 0, 1)
        grid.addWidget(self.extremes, 1, 1)
        grid.setColumnStretch(0, 1)
        self.column.addLayout(grid, 1)
        self.column.addWidget(self.summary)
        self.show_histogram(None)

    def _follow_layer(self, layer: Any) -> None:
        # QGIS signals some changes twice.
        if layer is not None and layer is self.field.layer():
            return
        # The boxes change field several times while the layer is set. The user did not choose those fields.
        self.blockSignals(True)
        self._show_layer(layer)
        self.blockSignals(False)
        self.changed.emit("layer")

    def _show_layer(self, layer: Any) -> None:
        for connection in self._watched:
            self.disconnect(connection)
        self._watched, self._chosen = [], {}
        self.field.setLayer(layer)
        for box in (self.error, self.by):
            box.setLayer(layer)
            box.setCurrentIndex(0)
        if layer is None:
            self.summary.setText("Add a point layer to the project.")
            return
        self._watched = [getattr(layer, name).connect(self._layer_edited) for name in _LAYER_SIGNALS]
        self._watched.append(layer.selectionChanged.connect(self._selection_changed))
        fields = [field for field in layer.fields() if field.isNumeric()]
        places = ("id", "fid", "x", "y", "lon", "lat", "longitude", "latitude", "easting", "northing")
        likely = [field for field in fields if field.name().lower() not in places] or fields or layer.fields()
        self.field.setField(likely[0].name() if len(likely) else "")
        self._field_changed()

    def _field_changed(self) -> None:
        """Clear a box whose field was deleted. Otherwise QGIS would switch it to another field."""
        for box in (self.field, self.error, self.by):
            layer, chosen = box.layer(), self._chosen.get(box)
            if chosen and layer is not None and layer.fields().indexOf(chosen) < 0:
                del self._chosen[box]
                box.setCurrentIndex(0 if box.allowEmptyFieldName() else -1)
            else:
                self._chosen[box] = box.currentField()

    def _layer_edited(self) -> None:
        self._field_changed()
        self.changed.emit("features")

    def _selection_changed(self) -> None:
        if self.selected.isChecked():
            self.changed.emit("features")

    def fields(self) -> list[str]:
        named = [box.currentField() for box in (self.field, self.error, self.by) if box.currentField()]
        return sample_fields(self.layer.currentLayer(), named)

    def options(self) -> dict[str, Any]:
        return given(
            crs=crs_text(self.layer.currentLayer().crs()),
            transform=self.transform.currentData(),
            error=self.error.currentField(),
            non_numeric=self.non_numeric.currentData(),
            nodata=self.nodata.text().strip(),
            repeats=self.repeats.currentData(),
            by=self.by.currentField(),
            date_order=self.by.currentField() and self.date_order.currentData(),
            period=self.by.currentField() and self.period.currentData(),
        )

    def show_histogram(self, found: dict[str, Any] | None) -> None:
        self.histogram.labels = (found["label"] if found else "", "Samples")
        self.histogram.show_data(found)
        self.extremes.clear()
        for one in found["extremes"] if found else ():
            item = QListWidgetItem(f"{one['value']:.6g}")
            item.setData(Qt.ItemDataRole.UserRole, one["row"])
            self.extremes.addItem(item)
        listed, count = self.extremes.count(), found["extreme_count"] if found else 0
        self._extremes_title.setText(
            f"Extremes: {listed} of {count:,}" if count > listed else "Extreme samples"
        )
        for widget in (self.extremes, self._extremes_title):
            widget.setVisible(listed > 0)

    def show_samples(self, found: dict[str, Any], information: list[str]) -> None:
        self.show_histogram(found["histogram"])
        band = f"For {found['band']}, " * bool(found["bands"])
        lines = [
            f"{band}{found['samples_used']:,} samples are used; {found['samples_skipped']:,} skipped, "
            f"{found['samples_merged']:,} merged. They lie at {found['location']}.",
            f"The values range from {found['lowest']:.6g} to {found['highest']:.6g}, with a mean of "
            f"{found['mean']:.5g}. Distances are in {found['units']}: {found['crs_label']}.",
        ]
        self.summary.setText("\n".join([*lines, *information]))
