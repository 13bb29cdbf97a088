"""What all estimates in memory share: they convert to a layer of points, to GeoTIFFs and to a Dataset."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from geokrige.api.result_plots import LayerMap, Places
from geokrige.api.xarray_export import as_dataset
from geokrige.base.arrays import Floats
from geokrige.base.display import Displayed
from geokrige.base.errors import GeokrigeError
from geokrige.data.samples import Samples
from geokrige.kriging.layers import Axis, Layer, Layers, labels_of, table_columns
from geokrige.output.streaming import RasterContents, RasterOutput, Writing, layer_paths
from geokrige.output.tile_sources import StoredTiles
from geokrige.report.maps import named_layer
from geokrige.report.raster_preview import preview_of_array
from geokrige.targets.grid import Grid
from geokrige.targets.status import status_names
from geokrige.targets.target_reader import TargetRows

if TYPE_CHECKING:
    import geopandas


class Background(NamedTuple):
    """The samples, settings and targets of an estimate."""

    samples: Samples
    #: The settings, as the outputs record them.
    settings: Mapping[str, Any]
    #: The targets as they were given, and their centres in the working CRS. Both are None for a grid.
    rows: TargetRows | None = None
    centres: Floats | None = None


class Contents(NamedTuple):
    """The arrays of an estimate, in the form that the files of `krige` are written from."""

    layers: Mapping[str, Layer]
    #: The layers and the status of each band. A single estimate is one band, whose name is empty.
    bands: Mapping[str, Layers]
    axes: Sequence[Axis] = ()

    def columns(self, band: str = "") -> dict[str, tuple[Floats, Layer]]:
        """One array of a band for each column of a table."""
        return table_columns(self.layers, self.bands[band])


class InMemory(Displayed):
    """The base class of `Estimate`, `ClassEstimate` and `Bands`."""

    grid: Grid | None
    _background: Background | None

    def _contents(self) -> Contents:
        raise NotImplementedError

    def to_geodataframe(self) -> geopandas.GeoDataFrame:
        """Convert the estimate to a GeoDataFrame, with a column for each layer and one for the status.

        With several bands, the name of each column starts with that of its band.

        Returns:
            A GeoDataFrame. For a grid, it has a point at the centre of each cell that has a value. For other
            targets, it has their original rows.
        """
        # These load slowly, and work on arrays does not need them.
        import geopandas
        import pandas as pd

        from geokrige.io.tables.table_reader import has_geometry
        from geokrige.io.tables.table_writer import points_from, with_columns

        background, contents, columns = known(self._background), self._contents(), dict[str, Any]()
        has_value = np.logical_or.reduce([np.isfinite(own["prediction"]) for own in contents.bands.values()])
        kept: Any = has_value if self.grid else slice(None)
        for band, own in contents.bands.items():
            start = f"{band}_" * bool(band)
            for name, (array, layer) in contents.columns(band).items():
                columns[start + name] = labels_of(array[kept], layer.legend) if layer.legend else array[kept]
            columns[f"{start}status"] = status_names(own["status"][kept])
        if (rows := background.rows) is None:
            assert self.grid is not None  # nosec B101
            down, across = np.nonzero(kept)
            points = shapely.points(*self.grid.position(across + 0.5, down + 0.5))
            return geopandas.GeoDataFrame(columns, geometry=points, crs=self.grid.crs)
        table = pd.DataFrame(index=range(len(has_value))) if rows.frame is None else rows.frame
        if has_geometry(table := with_columns(table, columns)):
            return table
        table = with_columns(table, {"geometry": points_from(np.asarray(rows.coords))})
        return geopandas.GeoDataFrame(table, crs=rows.crs or background.samples.crs)

    def to_geotiff(
        self, path: str | os.PathLike[str], *, dtype: str = "float32", overwrite: bool = False
    ) -> dict[str, str]:
        """Write the estimate of a grid to GeoTIFFs, as `krige` does.

        The prediction goes to `path`. Each other layer goes to its own file in the same folder.

        Args:
            path: A name that ends in .tif. The variance gets the same name with `_variance`.
            dtype: "float32" or "float64".
            overwrite: Whether to replace existing files.

        Returns:
            The path of each layer.
        """
        background, (layers, bands, axes) = known(self._background), self._contents()
        if self.grid is None:
            raise GeokrigeError(
                "Only the estimate of a Grid is a raster. For other targets, use to_geodataframe."
            )
        layer_paths(path, list(layers), takes_netcdf=False)
        contents = RasterContents(
            layers, list(bands), axes, self.grid, background.samples, background.settings
        )
        tiles = StoredTiles({name: [band[name] for band in bands.values()] for name in layers})
        return RasterOutput(contents, tiles, path, Writing(dtype, overwrite=overwrite)).write()["outputs"]

    def to_xarray(self) -> Any:
        """Convert the estimate of a grid to an xarray Dataset, with the variables of `krige`'s NetCDF file.

        Dates are the dimension `time`, and classes are the dimension `class`. Other labels are a dimension
        with the name of their column. With several values, the name of each variable starts with its value.

        Returns:
            An `xarray.Dataset`, with coordinates and a CRS that rioxarray understands.
        """
        if self.grid is None:
            raise GeokrigeError("Only the estimate of a Grid converts to a Dataset.")
        layers, bands, axes = self._contents()
        return as_dataset(layers, list(bands.values()), axes, self.grid)


def map_of(estimate: InMemory, layer: str, with_samples: bool) -> LayerMap:
    """One layer of an estimate that has a single band."""
    background, columns = known(estimate._background), estimate._contents().columns()
    values = named_layer({name: array for name, (array, _) in columns.items()}, layer)
    return LayerMap(
        preview_of_array(values, estimate.grid, layer)
        if estimate.grid
        else Places(values, np.asarray(background.centres), background.samples.crs),
        background.settings["value"],
        layer,
        background.samples if with_samples and "model" in background.settings else None,
        columns[layer][1].legend if layer in columns else None,
    )


def known(background: Background | None) -> Background:
    if background is None:
        raise GeokrigeError("This needs an Estimate that `interpolate` or `Kriging.predict` has made.")
    return background
