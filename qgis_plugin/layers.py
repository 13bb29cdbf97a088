"""Passes layers to the engine as files, exactly as QGIS shows them."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, Iterable, Iterator, Sequence

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from .processes import Cancelled, Listener, Problem

# Each provider has its own names for text, dates and truth values.
_LABEL_TYPES = re.compile(r"^(string|text|varchar|date|datetime|timestamp|bool(ean)?)$", re.IGNORECASE)


def crs_text(crs: Any) -> str:
    """Return a CRS as text for the engine's options."""
    if not crs.isValid():
        return "none"
    if crs.authid().startswith(("EPSG:", "ESRI:")):
        return str(crs.authid())
    # The default is WKT1, which cannot describe Equal Earth or a rotated pole. QGIS 3.36 moved the variants.
    variants = getattr(Qgis, "CrsWktVariant", None)
    return str(crs.toWkt(variants.Preferred if variants else QgsCoordinateReferenceSystem.WKT_PREFERRED))


def bounds_options(box: Any, crs: Any) -> dict[str, Any]:
    """Return an extent with its CRS, so that the engine does not have to guess the CRS from the numbers."""
    west, south, east, north = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
    if crs.isGeographic():
        # A map canvas can show more than the globe.
        south, north = max(south, -90), min(north, 90)
        west, east = (west, east) if east - west <= 360 else (-180, 180)
    return {"bounds": [west, south, east, north], **({"bounds_crs": crs_text(crs)} if crs.isValid() else {})}


def sample_fields(source: Any, names: Sequence[str]) -> list[str]:
    """Return these field names and all other plain fields, in the order of the layer.

    The engine looks in the other fields for dates, and for the flags, limits and units of the values.
    """
    # Names in a GeoPackage must differ by more than their case.
    chosen = {field.name().lower(): field.name() for field in source.fields() if _is_plain(field)}
    chosen.pop("geometry", None)
    chosen.update({name.lower(): name for name in names})
    return sorted({*chosen.values(), *names}, key=source.fields().lookupField)


def _is_plain(field: Any) -> bool:
    return bool(field.isNumeric() or _LABEL_TYPES.search(field.typeName()))


def export(listener: Listener, source: Any, features: Iterable[Any], names: Iterable[str], path: Path) -> str:
    """Write the geometry and some fields of features to a GeoPackage, in their order."""
    fields, places = QgsFields(), [source.fields().lookupField(name) for name in dict.fromkeys(names)]
    if -1 in places:
        raise Problem(f"The layer has no field {list(dict.fromkeys(names))[places.index(-1)]!r}.")
    for place in places:
        fields.append(source.fields().at(place))
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    # A user's own field may be called fid.
    options.layerOptions = ["FID=geokrige_row", "GEOMETRY_NAME=geokrige_shape", "SPATIAL_INDEX=NO"]
    kind = QgsWkbTypes.linearType(source.wkbType())
    writer = QgsVectorFileWriter.create(
        str(path), fields, kind, source.sourceCrs(), QgsCoordinateTransformContext(), options
    )
    try:
        for feature in features:
            if listener.is_cancelled():
                raise Cancelled
            row, shape, values = QgsFeature(fields), feature.geometry(), feature.attributes()
            shape.convertToStraightSegment()
            row.setGeometry(shape)
            row.setAttributes([values[place] for place in places])
            if writer.hasError() or not writer.addFeature(row):
                raise Problem(f"Cannot export the layer for the engine: {writer.errorMessage()}")
    finally:
        del writer  # The writer closes the file only when it is deleted.
    return str(path)


class Snapshot:
    """A layer with its filter and unsaved edits. Create it on the main thread. Any thread can export it."""

    def __init__(self, layer: Any, selected_only: bool = False) -> None:
        self._features, self._request = QgsVectorLayerFeatureSource(layer), QgsFeatureRequest()
        if selected_only:
            if not layer.selectedFeatureCount():
                raise Problem("No feature is selected. Select some, or untick “Selected features only”.")
            self._request.setFilterFids(layer.selectedFeatureIds())
        self._fields, self._kind, self._crs = layer.fields(), layer.wkbType(), layer.crs()
        self.layer_id = str(layer.id())
        #: The id of the feature in each row of the export.
        self.ids: list[int] = []

    def fields(self) -> Any:
        return self._fields

    def wkbType(self) -> Any:
        return self._kind

    def sourceCrs(self) -> Any:
        return self._crs

    def export(self, listener: Listener, names: Iterable[str], path: Path) -> str:
        return export(listener, self, self._rows(), names, path)

    def _rows(self) -> Iterator[Any]:
        for feature in self._features.getFeatures(self._request):
            self.ids.append(feature.id())
            yield feature


def plain_file(layer: Any) -> str:
    """Return the layer's file as the command line names it.

    Return an empty string unless the file holds exactly what QGIS shows.
    """
    provider = layer.dataProvider()
    is_changed = layer.subsetString() or layer.isModified() or layer.fields() != provider.fields()
    if layer.providerType() != "ogr" or is_changed or layer.crs() != provider.crs():
        return ""
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    if Path(parts["path"]).suffix.lower() not in (".gpkg", ".shp", ".geojson", ".fgb") or parts.get(
        "layerId"
    ):
        return ""
    return str(parts["path"] + (f"|layername={parts['layerName']}" if parts.get("layerName") else ""))


def drift_file(layer: Any, band: int = 1) -> str:
    if layer.dataProvider().userNoDataValues(band):
        raise Problem(
            f"{layer.name()} has a no-data value that was set in QGIS, but not in its file. The engine "
            "reads only the file. Use Export ▸ Save As to save a copy with that no-data value."
        )
    # The end of the layer's name can say what its cells hold.
    suffix = re.search(r"\|(classes|numbers)$", layer.name())
    return raster_file(layer) + (suffix[0] if suffix else "")


def raster_file(layer: Any) -> str:
    if layer.providerType() != "gdal":
        raise Problem(f"The raster {layer.name()} is not a file. Export it as a GeoTIFF first.")
    if layer.crs() != layer.dataProvider().crs():
        raise Problem(
            f"The CRS of {layer.name()} was changed in QGIS, but not in its file. The engine reads only the "
            "file. Use Raster ▸ Projections ▸ Assign Projection first."
        )
    return str(layer.source())
