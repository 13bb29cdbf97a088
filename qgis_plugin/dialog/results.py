"""The files of a run, and their layers in the project."""

from __future__ import annotations

import hashlib
import re
from functools import partial
from pathlib import Path
from typing import Any, Collection, NamedTuple

from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt.QtWidgets import QDockWidget
from qgis.PyQt.QtXml import QDomDocument

from ..output_files import is_same_file
from ..styling import DOUBT, VALUES, style_contours, style_raster
from ..temporal import band_times, follow_time, start_controller
from .session import Session

#: The layer's properties that hold its field, and its original name and its original style.
_FIELD, _TITLE, _STYLE = "geokrige/field", "geokrige/title", "geokrige/style"


class Look(NamedTuple):
    """The name and the style that the user has given to a layer."""

    name: str
    #: None if the style is unchanged.
    renderer: Any


def _beside(prediction: Path, layer: str) -> Path:
    return prediction.with_name(f"{prediction.stem}_{layer}{prediction.suffix}")


def output_paths(session: Session, temporary: bool) -> dict[str, str]:
    """Return the path of each output, by the engine's name for it.

    With `temporary`, a temporary folder is used if the user gave no file name.
    """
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
    outputs.update({key: _beside(path, key) for key in further if further[key]})
    if page.report.isChecked():
        outputs["report"] = path.with_suffix(".html")
    return {key: str(file) for key, file in outputs.items()}


def outdated_paths(outputs: dict[str, str]) -> list[str]:
    """Return the extra rasters of the earlier map that this run does not write again."""
    prediction = Path(outputs["prediction"])
    paths = [_beside(prediction, key) for key in ("standard_error", "exceedance") if key not in outputs]
    return [str(path) for path in paths if prediction.exists() and path.exists()]


def _layers_of(paths: Collection[str]) -> list[Any]:
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if any(is_same_file(layer.source(), path) for path in paths)]


def remove_layers(paths: Collection[str]) -> None:
    for layer in _layers_of(paths):
        QgsProject.instance().removeMapLayer(layer.id())


def _style_digest(layer: Any) -> str:
    document = QDomDocument()
    layer.renderer().writeXml(document, document.appendChild(document.createElement("pipe")).toElement())
    # Sort the attributes, because their order differs between QGIS sessions. Ignore the band, because it
    # changes with the date.
    words = [word for word in re.findall(r'\w+="[^"]*"', document.toString()) if not word.startswith("band=")]
    return hashlib.sha256(" ".join(sorted(words)).encode()).hexdigest()


def own_looks(outputs: dict[str, str]) -> dict[str, Look]:
    """Return the names and styles of the layers that a run replaces.

    The keys are the original layer names, so the map of another field does not inherit them.
    """
    return {
        layer.customProperty(_TITLE): Look(
            layer.name(),
            None if layer.customProperty(_STYLE) == _style_digest(layer) else layer.renderer().clone(),
        )
        for layer in _layers_of(outputs.values())
        if layer.customProperty(_TITLE) and layer.renderer()
    }


def add_layers(session: Session, points: Any, summary: dict[str, Any], looks: dict[str, Look]) -> None:
    """Add the rasters just below the points, with the prediction above the other rasters."""
    remove_layers(summary["outputs"].values())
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
    # An earlier map of the field would show through where the new one is clipped.
    for node in project.layerTreeRoot().findLayers():
        if node.layer() and node.layer().customProperty(_FIELD) == summary["value"]:
            node.setItemVisibilityChecked(False)
    for name, title, style in styles:
        if name in summary["outputs"]:
            layer = QgsRasterLayer(summary["outputs"][name], f"{summary['value']} {title}")
            follow_time(layer, times)
            style(layer)
            for key, text in (
                (_FIELD, summary["value"]),
                (_TITLE, layer.name()),
                (_STYLE, _style_digest(layer)),
            ):
                layer.setCustomProperty(key, text)
            if look := looks.get(layer.name()):
                layer.setName(look.name)
                if look.renderer:
                    layer.setRenderer(look.renderer)
            project.addMapLayer(layer, False)
            group.insertLayer(place, layer)
    if times:
        start_controller(session.canvas.temporalController(), times)
        if panel := session.canvas.window().findChild(QDockWidget, "Temporal Controller"):
            panel.show()
