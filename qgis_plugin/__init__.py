"""The QGIS plugin. It imports only qgis and the standard library: the engine runs in a child process."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
