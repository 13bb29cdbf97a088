"""A map of the direction in which values are most alike, for locally varying anisotropy."""

from __future__ import annotations

import os

import numpy as np

from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError, require_path
from geokrige.base.notices import notify, option
from geokrige.base.phrases import counted
from geokrige.data.classes import declared_classes
from geokrige.data.samples import Samples
from geokrige.io.raster_objects import raster_as_path
from geokrige.io.rasters import Surface
from geokrige.model.mean import Covariate, Source


def _doubled_cosine(azimuths: Floats) -> Floats:
    return np.cos(np.radians(2 * azimuths))


def _doubled_sine(azimuths: Floats) -> Floats:
    return np.sin(np.radians(2 * azimuths))


class Azimuths:
    """Azimuths from a raster or a function. Where there is no value, the model keeps its own angle."""

    def __init__(self, source: Source, samples: Samples) -> None:
        self.function: Covariate | None = None
        if callable(source):
            self.name = getattr(source, "__name__", type(source).__name__)
            self.function = Covariate(self.name, source)
            found = self.function.at(samples.coords)
        else:
            require_path(option("azimuths"), source := raster_as_path(source))
            self.name = declared_classes(os.fspath(source))[0]
            surface = Surface(self.name, samples)
            # The angle halfway between 179° and 1° is 0°, so interpolate the doubled angle as a vector.
            self.parts, found = (
                [surface.mapped(part) for part in (_doubled_cosine, _doubled_sine)],
                surface.stepped()(samples.coords),
            )
        if (missing := np.isnan(found)).mean() >= 0.5:
            raise GeokrigeError(
                f"{self.name} has no value at most of the samples. Check its extent and its CRS."
            )
        if np.nanmax(np.abs(found)) > 360:
            raise GeokrigeError(
                f"{self.name} holds values beyond 360, so they cannot be azimuths in degrees. Check that it "
                "is the right map."
            )
        if missing.any():
            notify(
                "azimuths-missing",
                f"{self.name} has no value at {counted(int(missing.sum()), 'sample')}. Where it has none, "
                "the anisotropy keeps the angle of the model.",
                samples.rows[missing],
            )
        if 0 < np.nanmax(np.abs(found)) <= 2 * np.pi:
            notify(
                "azimuths-small",
                f"{self.name} stays below 6.3 at the samples. If it is in radians, convert it to degrees.",
            )

    def directions(self, points: Floats) -> Floats:
        coords = np.ascontiguousarray(points[:, :2])
        if self.function:
            turns = np.radians(self.function.at(coords))
        else:
            turns = np.arctan2(self.parts[1](coords), self.parts[0](coords)) / 2
        return np.nan_to_num(np.column_stack([np.sin(turns), np.cos(turns)]))
