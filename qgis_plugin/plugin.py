"""What QGIS loads: the menu entry, the toolbar button and the Processing provider."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QAction

from .algorithms.provider import Provider
from .styling import icon
from .temporal import show_bands_of


class Plugin:
    def __init__(self, iface: Any) -> None:
        """`iface` is None in qgis_process."""
        self.iface = iface
        self.provider: Provider | None = None
        self.action: Any = None
        self.dialog: Any = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self.action = QAction(icon(), "Kriging…", self.iface.mainWindow())
        self.action.setObjectName("geokrigeAction")
        self.action.setToolTip("Krige a point layer into prediction and variance rasters")
        self.action.triggered.connect(self.open_dialog)
        self.iface.addPluginToRasterMenu("geokrige", self.action)
        self.iface.addRasterToolBarIcon(self.action)
        self.iface.mapCanvas().temporalRangeChanged.connect(self._follow_time)

    def _follow_time(self) -> None:
        show_bands_of(self.iface.mapCanvas().temporalRange())

    def open_dialog(self) -> None:
        from .dialog.window import KrigingDialog

        self.dialog = self.dialog or KrigingDialog(self.iface)
        self.dialog.show()
        self.dialog.raise_()
        self.dialog.activateWindow()

    def unload(self) -> None:
        if self.dialog is not None:
            self.dialog.shut_down()
            self.dialog.deleteLater()
        if self.action is not None:
            self.iface.mapCanvas().temporalRangeChanged.disconnect(self._follow_time)
            self.iface.removePluginRasterMenu("geokrige", self.action)
            self.iface.removeRasterToolBarIcon(self.action)
            self.action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.action = self.dialog = None
