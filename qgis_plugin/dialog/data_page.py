"""The tab that chooses the samples."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsWkbTypes
from qgis.gui import QgsFieldComboBox
from qgis.PyQt.QtWidgets import QCheckBox, QGroupBox, QLineEdit, QVBoxLayout

from .. import choices
from ..layers import crs_text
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
            "Points, or lines such as contours, with any filter and unsaved edits.",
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
        self.error = self.add(form, "error", "Error variance field", QgsFieldComboBox(), remember=False)
        self.error.setAllowEmptyFieldName(True)
        self.remember("error", self.error.currentField, self.error.setField)
        self.non_numeric = self.add(form, "non_numeric", "Text among the values", combo(choices.NON_NUMERIC))
        self.nodata = self.add(form, "nodata", "No-data value", QLineEdit())
        self.nodata.setPlaceholderText("Automatic")
        self.summary, group = note(), QGroupBox("Samples")
        QVBoxLayout(group).addWidget(self.summary)
        self.column.addWidget(group)
        self.column.addStretch()
        self._watched: list[Any] = []
        self._chosen = ""
        self.field.currentIndexChanged.connect(self._field_changed)
        self.layer.layerChanged.connect(self._follow_layer)
        self._follow_layer(self.layer.currentLayer())

    def _follow_layer(self, layer: Any) -> None:
        # QGIS announces some changes twice.
        if layer is not None and layer is self.field.layer():
            return
        # The fields that the boxes pass through on the way are nobody's choice.
        self.blockSignals(True)
        self._show_layer(layer)
        self.blockSignals(False)
        self.changed.emit("layer")

    def _show_layer(self, layer: Any) -> None:
        for connection in self._watched:
            self.disconnect(connection)
        self._watched, self._chosen = [], ""
        self.field.setLayer(layer)
        self.error.setLayer(layer)
        self.error.setCurrentIndex(0)
        if layer is None:
            self.summary.setText("Add a point layer to the project.")
            return
        self._watched = [getattr(layer, name).connect(self._layer_edited) for name in _LAYER_SIGNALS]
        self._watched.append(layer.selectionChanged.connect(self._selection_changed))
        fields = [field for field in layer.fields() if field.isNumeric()]
        places = ("id", "fid", "x", "y", "lon", "lat", "longitude", "latitude", "easting", "northing")
        likely = [field for field in fields if field.name().lower() not in places] or fields or layer.fields()
        self.field.setField(likely[0].name() if len(likely) else "")
        self._chosen = self.field.currentField()

    def _field_changed(self) -> None:
        """When its field is deleted, QGIS's box moves on to another, which nobody chose."""
        layer, name = self.field.layer(), self.field.currentField()
        if self._chosen and layer is not None and layer.fields().indexOf(self._chosen) < 0:
            self._chosen = ""
            self.field.setCurrentIndex(-1)
        elif name:
            self._chosen = name

    def _layer_edited(self) -> None:
        self._field_changed()
        self.changed.emit("features")

    def _selection_changed(self) -> None:
        if self.selected.isChecked():
            self.changed.emit("features")

    def fields(self) -> list[str]:
        return [name for name in (self.field.currentField(), self.error.currentField()) if name]

    def options(self) -> dict[str, Any]:
        return given(
            crs=crs_text(self.layer.currentLayer().crs()),
            transform=self.transform.currentData(),
            error=self.error.currentField(),
            non_numeric=self.non_numeric.currentData(),
            nodata=self.nodata.text().strip(),
        )

    def show_samples(self, found: dict[str, Any]) -> None:
        lines = [
            f"{found['samples_used']:,} samples are used; {found['samples_skipped']:,} skipped, "
            f"{found['samples_merged']:,} merged.",
            f"They lie at {found['location']}.",
            f"Values from {found['lowest']:.6g} to {found['highest']:.6g}, with a mean of "
            f"{found['mean']:.5g}.",
            f"Distances are in {found['unit']}s: {found['crs_label']}.",
        ]
        self.summary.setText("\n\n".join(["\n".join(lines), *choices.notice_lines(found)]))
