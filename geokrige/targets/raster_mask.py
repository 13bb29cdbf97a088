"""A raster as the mask of a grid."""

from __future__ import annotations

import math
import os

import numpy as np
from pyproj import CRS

from geokrige.base.arrays import Flags, Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import notify
from geokrige.data.crs import reproject, same_crs
from geokrige.data.samples import Samples, origin_of
from geokrige.io.assumed_crs import check_crs_of_mask
from geokrige.io.raster_band import RasterBand
from geokrige.io.rasters import open_raster, report_first_band, source_files
from geokrige.targets.bitmap import BLOCK_SIDE, Bitmap
from geokrige.targets.grid import Window, extent_of, grid_of, net_over
from geokrige.targets.mask import Mask


class RasterMask(Mask):
    """A cell is kept if its centre lies in a cell of the raster that has a value.

    If the raster holds only 0 and 1, its zeros are outside too. The file is read once, window by window.
    """

    def __init__(self, path: str | os.PathLike[str], crs: CRS | None, samples: Samples) -> None:
        self.files = tuple(source_files(os.fspath(path)))
        with open_raster(path) as dataset:
            self._grid = grid_of(dataset)
            report_first_band(dataset)
            band = RasterBand(dataset, 1, None if origin_of(samples).nodata.guesses else "none")
            valued, ones, levels = Bitmap(), Bitmap(), set[float]()
            for top, left, cells, known in band.parts(BLOCK_SIDE):
                valued.add(top, left, known)
                if len(levels) <= 2 and len(found := cells[known]):
                    levels |= {
                        found.min(),
                        found.max(),
                        *found[(found != found.min()) & (found != found.max())][:1],
                    }
                    ones.add(top, left, known & (cells == 1))
        is_binary = levels <= {0, 1}
        if not is_binary and len(levels) == 2 and 0 in levels:
            notify(
                "mask-zeros-kept",
                f"The mask {path} holds only 0 and {sum(levels):g}, and both count as inside. To leave the "
                "zeros out, set the raster's nodata value to 0.",
            )
        self._inside, self._crs = ones if is_binary else valued, crs
        if not self._inside.count:
            raise GeokrigeError(
                f"Every cell of the mask {path} is nodata or 0, so it keeps nothing. Give a raster with "
                "values, or with ones, where the map is wanted."
            )
        check_crs_of_mask(self._grid.crs, crs, samples)
        self._is_reprojected = None not in (crs, self._grid.crs) and not same_crs(crs, self._grid.crs)
        self._extent = Window(0, 0, *self._grid.shape)
        outline = reproject(net_over(self._grid, self._extent, 65), self._grid.crs, crs)
        self.bounds = extent_of(outline, crs) if self._is_reprojected else self._grid.bounds
        if not self._is_reprojected:
            self.area = self._inside.count * abs(self._grid.transform.determinant)

    def digest(self) -> bytes:
        crs = self._grid.crs
        return self._inside.digest() + repr((self._grid.transform[:6], crs and crs.to_wkt())).encode()

    def _places(self, x: Floats, y: Floats) -> Floats:
        """Fractional rows and columns."""
        x, y = reproject(np.column_stack([x, y]), self._crs, self._grid.crs).T
        if self._grid.crs is not None and self._grid.crs.is_geographic:
            x = x - 360.0 * np.floor((x - self._grid.bounds[0]) / 360.0)
        a, b, c, d, e, f = tuple(~self._grid.transform)[:6]
        return np.array([d * x + e * y + f, a * x + b * y + c])

    def touches(self, x: Floats, y: Floats) -> bool:
        places = self._places(x, y)
        if not np.isfinite(places).all():
            return True
        # The margin allows for edges that curve between the points, or that jump at the date line.
        may_bend = self._is_reprojected or (self._grid.crs is not None and self._grid.crs.is_geographic)
        margin = 1 + may_bend * np.ptp(places, axis=1) / 4
        top, left = map(math.floor, places.min(axis=1) - margin)
        bottom, right = map(math.ceil, places.max(axis=1) + margin)
        shared = Window(top, left, bottom - top, right - left).overlap(self._extent)
        return shared.size > 0 and self._inside.any_in(shared)

    def covers(self, x: Floats, y: Floats) -> Flags:
        rows, columns = self._places(x, y)
        kept = (rows >= 0) & (rows < self._grid.height) & (columns >= 0) & (columns < self._grid.width)
        kept[kept] = self._inside.at(rows[kept].astype(np.intp), columns[kept].astype(np.intp))
        return kept
