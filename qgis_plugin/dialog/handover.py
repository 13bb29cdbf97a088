"""Opens a Processing algorithm with the settings of the dialog."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from qgis.core import QgsApplication, QgsProcessingFeatureSourceDefinition
from qgis.gui import QgsFieldComboBox, QgsProjectionSelectionWidget
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QComboBox, QLineEdit

from .widgets import given

if TYPE_CHECKING:
    from .session import Session

_WITHOUT_SAMPLES = ("fill", "composite", "plan", "estimate")


def _value_of(control: Any) -> Any:
    """Return the value of a control for Processing, or None if the control alone does not determine it."""
    if isinstance(control, QgsFieldComboBox):
        return control.currentField()
    if isinstance(control, QgsProjectionSelectionWidget):
        return control.crs() if control.crs().isValid() else None
    if isinstance(control, QAbstractSpinBox):
        return control.value()
    if isinstance(control, QLineEdit):
        return control.text().strip()
    # The dialog and Processing make their lists from the same choices.
    return control.currentIndex() if type(control) is QComboBox else None


def parameters_for(session: Session, name: str) -> dict[str, Any]:
    """Return the dialog's settings for the parameters that the algorithm has."""
    layer, method, output = session.data.layer.currentLayer(), session.method, session.output
    if layer is None or name in _WITHOUT_SAMPLES:
        return {}
    algorithm = QgsApplication.processingRegistry().algorithmById(f"geokrige:{name}")
    controls = {option: control for page in session.pages for option, (_, control) in page.controls.items()}
    found = {
        one.name: _value_of(controls[one.option])
        for one in type(algorithm).settings
        # Skip the threshold, because it is an error without an output for the probability map.
        if one.option in controls and controls[one.option].isEnabled() and one.option != "thresholds"
    }
    extent, mask = output.extent.currentData(), output.mask.currentLayer()
    found = given(
        **{
            **found,
            "FIELD": session.data.field.currentField(),
            "MASK_HULL": mask is None and output.hull.isChecked(),
            "DRIFT": method.drift.isEnabled() and method.drift.checkedItemsData(),
            "MODEL": session.own_model_file(),
            "EXTENT": output.extent_text(),
            "TEMPLATE": extent == "template" and output.template.chosen_id(),
            "MASK": output.mask.chosen_id(),
        }
    )
    found["INPUT"] = (
        QgsProcessingFeatureSourceDefinition(layer.id(), True) if session.data.selected.isChecked() else layer
    )
    # Zero is a valid value for these two, but `given` would drop it.
    if method.mean.isEnabled():
        found["MEAN"] = method.mean.value()
    if method.all.isChecked():
        found["MAX_SAMPLES"] = 0
    return {key: value for key, value in found.items() if algorithm.parameterDefinition(key)}


def open_algorithm(session: Session, name: str) -> None:
    from qgis import processing

    processing.execAlgorithmDialog(f"geokrige:{name}", parameters_for(session, name))
