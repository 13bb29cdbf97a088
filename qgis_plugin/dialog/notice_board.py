"""Shows each warning and error beside the setting that it is about."""

from __future__ import annotations

from typing import Any, Callable, Mapping, Sequence

from qgis.core import QgsApplication
from qgis.gui import QgsCollapsibleGroupBoxBasic
from qgis.PyQt.QtCore import QObject, pyqtSignal
from qgis.PyQt.QtWidgets import QFrame, QHBoxLayout, QLabel, QVBoxLayout, QWidget

from ..processes import Problem
from .remedies import Remedy
from .widgets import Page, button, note

#: The theme's icon and a tint for each level. The tints are translucent, so that they suit a dark theme too.
_LOOKS = {
    "information": ("/mIconInfo.svg", "60, 140, 220"),
    "warning": ("/mIconWarning.svg", "240, 170, 0"),
    "refusal": ("/mIconCritical.svg", "220, 50, 50"),
}
#: For each option without a control of its own, the control that is closest in meaning.
_STAND_INS = {
    "crs": "layer",
    "x": "layer",
    "classes": "field",
    "substitute": "non_numeric",
    "censored": "non_numeric",
}


def level_icon(level: str) -> Any:
    return QgsApplication.getThemeIcon(_LOOKS[level][0])


class NoticeBox(QFrame):
    def __init__(self, notice: Mapping[str, Any], remedies: Sequence[Remedy]) -> None:
        super().__init__()
        self.notice, self.buttons = (
            notice,
            [button(one.label, "Change this setting now.", one.apply) for one in remedies],
        )
        self.setObjectName("notice")
        self.setStyleSheet(
            f"#notice {{ background: rgba({_LOOKS[notice['level']][1]}, 40); border-radius: 3px; }} "
            "#notice QLabel { background: transparent; }"
        )
        sign, row, column, buttons = QLabel(), QHBoxLayout(self), QVBoxLayout(), QHBoxLayout()
        sign.setPixmap(level_icon(notice["level"]).pixmap(self.fontMetrics().height()))
        row.setContentsMargins(6, 4, 6, 4)
        row.addWidget(sign)
        row.addLayout(column, 1)
        column.addWidget(note(notice["text"]))
        column.addLayout(buttons)
        for one in self.buttons:
            buttons.addWidget(one)
        buttons.addStretch()


class NoticeBoard(QObject):
    """Holds the last notices of each step of the work, such as "read", "fit" or "run"."""

    changed = pyqtSignal()

    def __init__(
        self, homes: Mapping[str, Page], pages: Sequence[Page], remedy: Callable[..., Remedy | None]
    ) -> None:
        """`homes` lists the steps in order, each with a page for notices that belong to no control."""
        super().__init__()
        self._homes, self._pages, self._remedy = homes, pages, remedy
        self._notices: dict[str, Sequence[Mapping[str, Any]]] = {}
        self._slots: dict[str, Any] = {}
        self.boxes: list[tuple[Page, NoticeBox]] = []

    def post(self, step: str, summary: Mapping[str, Any]) -> list[str]:
        """Show the notices that the user should act on.

        Return the texts of the other notices, which only report what was done.
        """
        notices = summary["notice_details"]
        self._notices[step] = shown = [
            one for one in notices if one["level"] != "information" or self._remedies(one)
        ]
        self._show()
        return [one["text"] for one in notices if one not in shown]

    def refuse(self, step: str, problem: Problem) -> None:
        notice = {"level": "refusal", "code": str(problem), "text": str(problem), "option": problem.option}
        self.post(step, {"notice_details": [{**notice, "remedies": problem.remedies}]})

    def clear(self, *steps: str) -> None:
        dropped = [self._notices.pop(step, None) for step in steps]
        if any(dropped):
            self._show()

    def _remedies(self, notice: Mapping[str, Any]) -> list[Remedy]:
        return list(filter(None, (self._remedy(**one) for one in notice["remedies"])))

    def _show(self) -> None:
        for _, box in self.boxes:
            box.hide()
            box.deleteLater()
        self.boxes = []
        told: set[str] = set()
        for slot in self._slots.values():
            slot.hide()
        for step, home in self._homes.items():
            # A later step repeats the earlier steps, so skip the notices that are already shown.
            notices = [one for one in self._notices.get(step, ()) if one["code"] not in told]
            told.update(one["code"] for one in notices)
            for notice in notices:
                (page, layout), box = (
                    self._place(notice["option"], home),
                    NoticeBox(notice, self._remedies(notice)),
                )
                layout.addWidget(box)
                self.boxes.append((page, box))
        self.changed.emit()

    def _place(self, option: str | None, home: Page) -> tuple[Page, Any]:
        name = _STAND_INS.get(option or "", option or "")
        page = next((page for page in self._pages if name in page.controls), None)
        if page is None:
            return home, home.notices
        form, control = page.controls[name]
        if name not in self._slots:
            self._slots[name] = QWidget()
            QVBoxLayout(self._slots[name]).setContentsMargins(0, 0, 0, 0)
            form.insertRow(form.getWidgetPosition(control)[0] + 1, self._slots[name])
        if isinstance(group := form.parentWidget(), QgsCollapsibleGroupBoxBasic):
            group.setCollapsed(False)
        self._slots[name].show()
        return page, self._slots[name].layout()
