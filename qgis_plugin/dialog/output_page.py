"""The tab for the grid and the files."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsMapLayerProxyModel,
    QgsProject,
)
from qgis.gui import QgsFileWidget, QgsProjectionSelectionWidget
from qgis.PyQt.QtWidgets import QCheckBox, QLineEdit

from .. import choices
from ..layers import bounds_options, crs_text, raster_file
from ..processes import Problem
from .widgets import NumberBox, Page, combo, given, layer_box, note, typed_number

_EXTENTS = [
    ("The samples or the mask", "samples"),
    ("A layer", "layer"),
    ("The map canvas", "canvas"),
    ("A template raster (same cells)", "template"),
]
_FILTER = QgsMapLayerProxyModel.Filter


class OutputPage(Page):
    def __init__(self, canvas: Any) -> None:
        super().__init__()
        self.canvas = canvas
        self._form = form = self.form()
        self.extent = self.add(form, "extent", "Extent", combo(_EXTENTS), "The area that the rasters cover.")
        self.extent_layer = self.add(
            form,
            "extent_layer",
            "Layer",
            layer_box(_FILTER.All, optional=True),
            "The rasters get the extent of this layer.",
            remember=False,
        )
        self.template = self.add(
            form, "like", "Template", layer_box(_FILTER.RasterLayer, optional=True), remember=False
        )
        self.mask = self.add(
            form, "mask", "Mask", layer_box(_FILTER.PolygonLayer, optional=True), remember=False
        )
        tip = (
            "Cells outside the outline of the samples are left empty. If you choose a mask, it is used "
            "instead."
        )
        self.hull = self.add(form, "hull", "", QCheckBox("Clip to the convex hull of the samples"), tip)
        self.max_distance = self.add(form, "max_distance", "Max distance", NumberBox(0, "Unlimited"))
        self.cell_size = self.add(form, "cell_size", "Cell size", NumberBox(0, "Automatic"))
        self.size = note()
        form.addRow("", self.size)
        tip = (
            "The GeoTIFF file for the prediction. The variance goes in the same folder, with _variance "
            "added to the name."
        )
        self.file = self.add(form, "output", "Prediction", QgsFileWidget(), tip)
        self.file.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.file.setFilter("GeoTIFF (*.tif)")
        self.file.setConfirmOverwrite(False)
        self.file.lineEdit().setPlaceholderText("[Save to temporary file]")
        tip = "The standard error is the square root of the variance. It has the same unit as the values."
        self.standard_error = self.add(
            form, "standard_error", "", QCheckBox("Also write the standard error"), tip
        )
        self.threshold = self.add(form, "thresholds", "Probability above", QLineEdit())
        self.threshold.setPlaceholderText("Optional, such as 500")
        tip = "Add a layer that shows the prediction as contour lines."
        self.contours = self.add(form, "contours", "", QCheckBox("Add contours"), tip)
        self.report = self.add(
            form,
            "report",
            "",
            QCheckBox("Also write a report"),
            "The report is a web page with plots, scores and warnings. It goes in the same folder as the "
            "rasters.",
        )
        form = self.form("Advanced")
        self.crs = self._crs_box(form, "to_crs", "Working CRS", "Automatic")
        self.grid_crs = self._crs_box(form, "grid_crs", "Raster CRS", "The working CRS")
        self.dtype = self.add(form, "dtype", "Data type", combo(choices.DATA_TYPES))
        self.column.addLayout(self.notices)
        self.column.addStretch()
        boxes = {"extent_layer": self.extent_layer, "like": self.template, "mask": self.mask}
        for name, box in boxes.items():
            self.remember(name, box.chosen_id, box.choose_id)
        self.remember("output", self.file.filePath, self.file.setFilePath)
        self.file.fileChanged.connect(lambda *_: self.changed.emit("output"))
        self.changed.connect(self._enable)
        canvas.extentsChanged.connect(self._canvas_moved)
        self._enable()

    def _crs_box(self, form: Any, name: str, label: str, default: str) -> Any:
        box = self.add(form, name, label, QgsProjectionSelectionWidget())
        box.setOptionVisible(QgsProjectionSelectionWidget.CrsOption.CrsNotSet, True)
        box.setNotSetText(default)
        box.setCrs(QgsCoordinateReferenceSystem())
        self.remember(
            name,
            lambda: crs_text(box.crs()) if box.crs().isValid() else "",
            lambda text: box.setCrs(QgsCoordinateReferenceSystem(text)),
        )
        box.crsChanged.connect(lambda *_: self.changed.emit(name))
        return box

    def _canvas_moved(self) -> None:
        if self.extent.currentData() == "canvas":
            self.changed.emit("extent")

    def _enable(self, *_: Any) -> None:
        extent = self.extent.currentData()
        for control, wanted in ((self.extent_layer, "layer"), (self.template, "template")):
            for widget in (control, self._form.labelForField(control)):
                widget.setVisible(extent == wanted)
        self.hull.setEnabled(self.mask.currentLayer() is None)
        for control in (self.cell_size, self.grid_crs):
            control.setEnabled(extent != "template")

    def crs_options(self) -> dict[str, Any]:
        return {"to_crs": crs_text(self.crs.crs())} if self.crs.crs().isValid() else {}

    def layer_options(self) -> dict[str, Any]:
        typed = self.threshold.text().strip()
        if typed and (threshold := typed_number(typed, self.locale())) is None:
            raise Problem(f"“Probability above” must be one number, such as 500, not “{typed}”.")
        return given(
            max_distance=self.max_distance.value(),
            standard_error=self.standard_error.isChecked(),
            thresholds=[threshold] if typed else [],
        )

    def _box(self) -> tuple[Any, Any]:
        """Return the chosen extent and its CRS, or (None, None) if there is none."""
        extent, layer = self.extent.currentData(), self.extent_layer.currentLayer()
        if extent == "canvas":
            return self.canvas.extent(), self.canvas.mapSettings().destinationCrs()
        return (layer.extent(), layer.crs()) if extent == "layer" and layer is not None else (None, None)

    def extent_text(self) -> str:
        """Return the chosen extent in the text format of Processing."""
        box, crs = self._box()
        if box is None:
            return ""
        return f"{box.xMinimum()},{box.xMaximum()},{box.yMinimum()},{box.yMaximum()} [{crs_text(crs)}]"

    def grid_options(self, samples_crs: Any) -> dict[str, Any]:
        """Return the options of the grid, except a mask layer, which must be exported first."""
        extent, options = (
            self.extent.currentData(),
            given(dtype=self.dtype.currentData(), mask="hull" * self.hull.isChecked()),
        )
        layer = (self.template if extent == "template" else self.extent_layer).currentLayer()
        if extent in ("template", "layer") and layer is None:
            raise Problem("Choose the layer that gives the extent, on the Output tab.")
        if extent == "template":
            return {**options, "like": raster_file(layer)}
        if self.grid_crs.crs().isValid():
            options["grid_crs"] = crs_text(self.grid_crs.crs())
        if extent != "samples":
            box, crs = self._box()
            wanted = next(
                (one.crs() for one in (self.grid_crs, self.crs) if one.crs().isValid()), samples_crs
            )
            try:
                box = QgsCoordinateTransform(crs, wanted, QgsProject.instance()).transformBoundingBox(box)
            except QgsCsException:
                raise Problem(
                    "That extent cannot be transformed to the CRS of the samples. Choose a smaller one."
                ) from None
            options.update(bounds_options(box, wanted))
        return {**options, **given(cell_size=self.cell_size.value())}

    def show_grid(self, grid: dict[str, Any]) -> None:
        self.size.setText(
            f"{grid['width']:,} × {grid['height']:,} cells of {grid['cell_size']:g} {grid['units']}; "
            f"at most {max(grid['bytes'] / 1e6, 0.1):,.1f} MB for the two rasters."
        )
