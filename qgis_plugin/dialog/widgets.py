"""Small controls, each with a tooltip, and a page that holds them by name."""

from __future__ import annotations

from typing import Any, Sequence

from qgis.core import QgsSettings
from qgis.gui import QgsCollapsibleGroupBoxBasic, QgsMapLayerComboBox, QgsSpinBox
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtGui import QValidator
from qgis.PyQt.QtWidgets import (
    QAbstractSpinBox,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from ..choices import HELP


class NumberBox(QDoubleSpinBox):
    """For numbers of any size, where a spin box has a fixed count of decimals."""

    def __init__(self, least: float = 0.0, when_least: str = "") -> None:
        super().__init__()
        self.setDecimals(40)
        self.setRange(least, 1e30)
        self.setSpecialValueText(when_least)
        self.setStepType(QAbstractSpinBox.StepType.AdaptiveDecimalStepType)
        self.setKeyboardTracking(False)
        self.setMinimumWidth(self.fontMetrics().averageCharWidth() * 12)

    def textFromValue(self, value: float) -> str:
        return f"{float(f'{value:.5g}'):.8g}".replace(".", self.locale().decimalPoint())

    def valueFromText(self, text: str) -> float:
        # Merely passing through the box must not round a fitted number to what is shown.
        if text == self.textFromValue(self.value()):
            return float(self.value())
        try:
            return float(text.replace(self.locale().decimalPoint(), "."))
        except ValueError:
            return float(self.value() if text and text != self.specialValueText() else self.minimum())

    def validate(self, text: str, position: int) -> tuple[Any, str, int]:
        return QValidator.State.Acceptable, text, position


def count_box(most: int, when_zero: str) -> Any:
    box = QgsSpinBox()
    box.setRange(0, most)
    box.setSpecialValueText(when_zero)
    box.setKeyboardTracking(False)
    return box


def combo(entries: Sequence[tuple[str, Any]]) -> Any:
    box = QComboBox()
    for text, value in entries:
        box.addItem(text, value)
    return box


def layer_box(kinds: Any, *, optional: bool = False) -> Any:
    box = QgsMapLayerComboBox()
    box.setFilters(kinds)
    box.setShowCrs(True)
    box.setAllowEmptyLayer(optional)
    if optional:
        box.setCurrentIndex(0)
    return box


def button(text: str, tip: str, action: Any) -> Any:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.setAutoDefault(False)
    made.clicked.connect(lambda: action())
    return made


def note(text: str = "") -> Any:
    """A paragraph of plain text, so that a field's name cannot be taken for markup."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    return label


#: For each type of control that is remembered: its Qt property, and the signal of a change.
_STATES = [
    (QComboBox, "currentIndex", "currentIndexChanged"),
    (QCheckBox, "checked", "toggled"),
    ((QSpinBox, QDoubleSpinBox), "value", "valueChanged"),
    (QLineEdit, "text", "editingFinished"),
]


class Page(QWidget):
    """A tab of the dialog."""

    #: The name of the control that changed.
    changed = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.column = QVBoxLayout(self)
        self._remembered: dict[str, tuple[Any, str, Any]] = {}

    def form(self, folded_title: str = "") -> Any:
        form = QFormLayout()
        form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        if folded_title:
            group = QgsCollapsibleGroupBoxBasic(folded_title)
            group.setLayout(form)
            self.column.addWidget(group)
            group.setCollapsed(True)
        else:
            self.column.addLayout(form)
        return form

    def add(
        self, form: Any, name: str, label: str, control: Any, tip: str = "", *, remember: bool = True
    ) -> Any:
        control.setObjectName(name)
        for part in (control, *control.findChildren(QComboBox)):
            part.setToolTip(tip or HELP[name])
        form.addRow(label, control)
        for kinds, state, signal in _STATES:
            if isinstance(control, kinds):
                getattr(control, signal).connect(lambda *_: self.changed.emit(name))
                if remember:
                    self._remembered[name] = control, state, control.property(state)
        return control

    def save(self, prefix: str) -> None:
        for name, (control, state, _) in self._remembered.items():
            QgsSettings().setValue(f"{prefix}/{name}", control.property(state))

    def restore(self, prefix: str) -> None:
        """What was saved under the prefix, or else the defaults."""
        for name, (control, state, default) in self._remembered.items():
            control.setProperty(state, QgsSettings().value(f"{prefix}/{name}", default, type=type(default)))


def given(**options: Any) -> dict[str, Any]:
    """The options that a control sets. Zero and empty mean that the engine decides."""
    return {name: value for name, value in options.items() if value}
