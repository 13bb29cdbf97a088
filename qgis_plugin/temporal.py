"""Rasters with a band for each date, which follow QGIS's temporal controller."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import Any, Mapping, Sequence

from qgis.core import (
    Qgis,
    QgsDateTimeRange,
    QgsInterval,
    QgsProject,
    QgsTemporalNavigationObject,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QDateTime, Qt

#: The layer's property that holds the time of each band.
TIMES = "geokrige/times"
# From this version on, QGIS itself shows the band for the current time.
_HAS_RANGES_FOR_BANDS = Qgis.QGIS_VERSION_INT >= 33800
_UNITS = QgsUnitTypes.TemporalUnit


def band_times(summary: Mapping[str, Any]) -> list[str]:
    """Return the times of a run's bands, if they have any."""
    return [band["time"] for band in summary.get("bands", ()) if "time" in band]


def _step(times: Sequence[datetime]) -> tuple[int, timedelta]:
    """Return the shortest time step: in months if every time starts a month, and otherwise as a duration."""
    if all(time == datetime(time.year, time.month, 1) for time in times) and len(times) > 1:
        months = [12 * time.year + time.month for time in times]
        return min(late - early for early, late in zip(months, months[1:])), timedelta()
    return 0, min((late - early for early, late in zip(times, times[1:])), default=timedelta(days=1))


def _ranges(texts: Sequence[str]) -> list[Any]:
    """Each band lasts for one step, so that a date without samples shows no map."""
    months, duration = _step([datetime.fromisoformat(text) for text in texts])
    starts = [QDateTime.fromString(f"{text}Z", Qt.DateFormat.ISODate) for text in texts]
    ends = [start.addMonths(months).addMSecs(int(1000 * duration.total_seconds())) for start in starts]
    return [QgsDateTimeRange(start, end, True, False) for start, end in zip(starts, ends)]


def _whole(ranges: Sequence[Any]) -> Any:
    return QgsDateTimeRange(ranges[0].begin(), ranges[-1].end(), True, False)


def follow_time(layer: Any, times: Sequence[str]) -> None:
    if not times:
        return
    ranges, properties = _ranges(times), layer.temporalProperties()
    layer.setCustomProperty(TIMES, " ".join(times))
    if _HAS_RANGES_FOR_BANDS:
        properties.setMode(Qgis.RasterTemporalMode.FixedRangePerBand)
        properties.setFixedRangePerBand(dict(enumerate(ranges, 1)))
    else:
        properties.setMode(Qgis.RasterTemporalMode.FixedTemporalRange)
        properties.setFixedTemporalRange(_whole(ranges))
    properties.setIsActive(True)


def show_bands_of(present: Any) -> None:
    """In each layer with dates, show the last band that overlaps the current time range.

    Older versions of QGIS need this to draw the map. All versions need it to show the date in the legend.
    """
    for layer in QgsProject.instance().mapLayers().values():
        if (times := layer.customProperty(TIMES)) and not present.isInfinite():
            ranges = _ranges(times.split())
            # QGIS's own `overlaps` would also count the band that starts where the current range ends.
            bands = [
                band
                for band, own in enumerate(ranges, 1)
                if own.end() > present.begin()
                and (own.begin() < present.end() or own.begin() <= present.begin())
            ]
            if not _HAS_RANGES_FOR_BANDS:
                # If no band matches, hide the layer by giving it a range that excludes the current time.
                layer.temporalProperties().setFixedTemporalRange(_whole(ranges if bands else ranges[:1]))
            renderer = layer.renderer()
            choose = getattr(renderer, "setInputBand", None) or getattr(renderer, "setBand", None)
            if bands and choose and renderer.usesBands() != bands[-1:]:
                choose(bands[-1])
                layer.legend().itemsChanged.emit()
                layer.triggerRepaint()


def start_controller(controller: Any, times: Sequence[str]) -> None:
    """Let the controller step through these times, unless the user has set it up already."""
    modes = QgsTemporalNavigationObject.NavigationMode
    if controller.navigationMode() != modes.NavigationOff:
        return
    ranges, (months, duration) = _ranges(times), _step([datetime.fromisoformat(text) for text in times])
    controller.setTemporalExtents(_whole(ranges))
    if months:
        controller.setFrameDuration(QgsInterval(months, _UNITS.TemporalMonths))
    elif duration % timedelta(days=1):
        controller.setFrameDuration(QgsInterval(duration.total_seconds(), _UNITS.TemporalSeconds))
    else:
        controller.setFrameDuration(QgsInterval(duration.days, _UNITS.TemporalDays))
    controller.setNavigationMode(modes.Animated)
    controller.rewindToStart()
