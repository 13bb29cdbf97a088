"""Makes a button for each setting that the engine proposes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, Callable, NamedTuple

from qgis.core import QgsCoordinateReferenceSystem
from qgis.gui import QgsFieldComboBox
from qgis.PyQt.QtWidgets import QComboBox, QLineEdit

from ..choices import LABELS
from .handover import open_algorithm

if TYPE_CHECKING:
    from .session import Session


class Remedy(NamedTuple):
    label: str
    apply: Callable[[], Any]


def _type(line: Any, text: str) -> None:
    line.setText(text)
    line.editingFinished.emit()


def _setter(control: Any, value: Any) -> Callable[[], Any] | None:
    """Return a function that sets the value, or None if the control cannot take it or already has it."""
    if isinstance(control, QgsFieldComboBox):
        return None if control.currentField() == value else partial(control.setField, value)
    if isinstance(control, QComboBox):
        place = control.findData(value)
        return None if place in (-1, control.currentIndex()) else partial(control.setCurrentIndex, place)
    if isinstance(control, QLineEdit):
        return None if control.text() == str(value) else partial(_type, control, str(value))
    return None


def remedy_for(session: Session, option: str, value: Any) -> Remedy | None:
    """Return the remedy that applies a setting, or None if the dialog cannot apply it."""
    method, layer = session.method, session.data.layer.currentLayer()
    if option == "classes":
        return Remedy("Open “Krige classes”", partial(open_algorithm, session, "krigeclasses"))
    if option == "trend":
        return Remedy(f"Use a {LABELS[f'trend={value}'].lower()} trend", partial(method.use_trend, value))
    if option == "max_samples":
        is_set = value == "all" and method.all.isChecked()
        return (
            None
            if is_set
            else Remedy(f"Use {value} samples for each cell", partial(method.use_samples, value))
        )
    if option == "crs":
        crs = QgsCoordinateReferenceSystem("" if value == "none" else value)
        return Remedy(f"Set the layer's CRS to {value}", partial(layer.setCrs, crs)) if layer else None
    for page in session.pages:
        form, control = page.controls.get(option, (None, None))
        if apply := _setter(control, value):
            shown = "Yes" if value is True else LABELS.get(f"{option}={value}", value)
            return Remedy(f"Set “{form.labelForField(control).text()}” to “{shown}”", apply)
    return None
