"""Small controls, each with a tooltip, and a page that holds them by name."""

from __future__ import annotations

import re
from functools import partial
from typing import Any, Callable, Collection, Sequence

from qgis.core import QgsProject, QgsSettings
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


def typed_number(text: str, locale: Any) -> float | None:
    # A comma is a decimal mark unless it may be grouping thousands.
    marks = locale.decimalPoint() + ("" if re.search(r"[1-9]\d*,\d{3}$", text) else ",")
    try:
        return float(re.sub(f"[{marks}]", ".", text))
    except ValueError:
        return None


class NumberBox(QDoubleSpinBox):
    """A spin box for numbers of any size. Qt's own spin box has a fixed number of decimals."""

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
        # If the text was not edited, keep the exact value. The text shows only a rounded value.
        if text == self.textFromValue(self.value()):
            return float(self.value())
        if (number := typed_number(text, self.locale())) is not None:
            return number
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


class _OptionalLayerBox(QgsMapLayerComboBox):
    """A layer box that becomes empty when its layer is removed. QGIS's own box switches to another layer."""

    def __init__(self) -> None:
        # Qt calls slots in the order they were connected. This slot must run before that of the box's model.
        project = QgsProject.instance()
        connection = project.layersWillBeRemoved["QStringList"].connect(lambda keys: self._let_go(keys))
        super().__init__()
        self.destroyed.connect(lambda: project.disconnect(connection))

    def _let_go(self, keys: list[str]) -> None:
        if self.chosen_id() in keys:
            self.setCurrentIndex(0)

    def chosen_id(self) -> str:
        return "" if self.currentLayer() is None else str(self.currentLayer().id())

    def choose_id(self, key: str) -> None:
        self.setLayer(QgsProject.instance().mapLayer(key))


def layer_box(kinds: Any, *, optional: bool = False) -> Any:
    box = _OptionalLayerBox() if optional else QgsMapLayerComboBox()
    box.setFilters(kinds)
    box.setShowCrs(True)
    if optional:
        box.setAllowEmptyLayer(True)
        box.setCurrentIndex(0)
    return box


def button(text: str, tip: str, action: Any) -> Any:
    made = QPushButton(text)
    made.setToolTip(tip)
    made.setAutoDefault(False)
    made.clicked.connect(lambda: action())
    return made


def note(text: str = "") -> Any:
    """Return a label for plain text, so that a field's name cannot be mistaken for markup."""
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
        #: Each control with its form, by the name of its option.
        self.controls: dict[str, tuple[Any, Any]] = {}
        #: The layout for notices that belong to no single control.
        self.notices = QVBoxLayout()
        self._remembered: dict[str, tuple[Callable[[], Any], Callable[[Any], Any], Any]] = {}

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
        self.controls[name] = form, control
        for kinds, state, signal in _STATES:
            if isinstance(control, kinds):
                getattr(control, signal).connect(lambda *_: self.changed.emit(name))
                if remember:
                    self.remember(name, partial(control.property, state), partial(control.setProperty, state))
        return control

    def remember(self, name: str, read: Callable[[], Any], write: Callable[[Any], Any]) -> None:
        """Register a setting to be saved. Its current value becomes its default."""
        self._remembered[name] = read, write, read()

    def save(self, prefix: str) -> None:
        for name, (read, _, _) in self._remembered.items():
            QgsSettings().setValue(f"{prefix}/{name}", read())

    def restore(self, prefix: str, inherited: Collection[str] = ()) -> None:
        """Restore the settings that were saved under the prefix.

        A setting that was not saved gets its default. If it is in `inherited`, it keeps its current value.
        """
        for name, (read, write, default) in self._remembered.items():
            otherwise = read() if name in inherited else default
            write(QgsSettings().value(f"{prefix}/{name}", otherwise, type=type(default)))


def given(**options: Any) -> dict[str, Any]:
    """Return the options that are set. Zero or an empty value means that the engine uses its default."""
    return {name: value for name, value in options.items() if value}
