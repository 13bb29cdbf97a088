"""The files of a run, and their layers in the project."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt.QtWidgets import QDockWidget

from ..output_files import is_same_file
from ..styling import DOUBT, VALUES, style_contours, style_raster
from ..temporal import band_times, follow_time, start_controller
from .session import Session


def output_paths(session: Session, temporary: bool) -> dict[str, str]:
    """By the engine's name for each output. `temporary` is for a run whose file was left unnamed."""
    page = session.output
    typed, field = page.file.filePath().strip(), session.data.field.currentField()
    name = (re.sub(r"\W+", "_", field).strip("_") or "prediction") + ".tif"
    path = Path(typed) if typed else session.new_path(name) if temporary else Path(name)
    if typed and not path.is_absolute():
        path = Path(QgsProject.instance().homePath() or Path.home(), path)
    if path.suffix.lower() not in (".tif", ".tiff"):
        path = path.with_name(path.name + ".tif")
    further = {
        "variance": True,
        "standard_error": page.standard_error.isChecked(),
        "exceedance": bool(page.threshold.text().strip()),
    }
    outputs = {"prediction": path}
    outputs.update(
        {key: path.with_name(f"{path.stem}_{key}{path.suffix}") for key in further if further[key]}
    )
    if page.report.isChecked():
        outputs["report"] = path.with_suffix(".html")
    return {key: str(file) for key, file in outputs.items()}


def remove_layers(outputs: dict[str, str]) -> None:
    for key, layer in QgsProject.instance().mapLayers().items():
        if any(is_same_file(layer.source(), path) for path in outputs.values()):
            QgsProject.instance().removeMapLayer(key)


def add_layers(session: Session, points: Any, summary: dict[str, Any]) -> None:
    """Add the rasters just below the points, with the prediction showing."""
    remove_layers(summary["outputs"])
    project, times = QgsProject.instance(), band_times(summary)
    above = next((node for node in project.layerTreeRoot().findLayers() if node.layer() is points), None)
    group = above.parent() if above else project.layerTreeRoot()
    place = group.children().index(above) + 1 if above else 0
    styles: list[tuple[str, str, Any]] = [
        ("variance", "variance", partial(style_raster, colours=DOUBT)),
        ("standard_error", "standard error", partial(style_raster, colours=DOUBT)),
        (
            "exceedance",
            f"probability above {session.output.threshold.text().strip()}",
            partial(style_raster, colours=DOUBT),
        ),
        ("prediction", "prediction", partial(style_raster, colours=VALUES)),
        *[("prediction", "contours", style_contours)] * session.output.contours.isChecked(),
    ]
    for name, title, style in styles:
        if name in summary["outputs"]:
            layer = QgsRasterLayer(summary["outputs"][name], f"{summary['value']} {title}")
            follow_time(layer, times)
            style(layer)
            project.addMapLayer(layer, False)
            group.insertLayer(place, layer)
    if times:
        start_controller(session.canvas.temporalController(), times)
        if panel := session.canvas.window().findChild(QDockWidget, "Temporal Controller"):
            panel.show()
