"""Exact, fast kriging: a point layer in, prediction and variance GeoTIFFs out."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geokrige._typed import *  # noqa: F403

__version__ = "0.1.0"

# Each name is imported on first use, so that `geokrige --help` does not wait for numba and GDAL.
_PUBLIC = {
    "errors": ["Cancelled", "GeokrigeError", "GeokrigeWarning"],
    "data.grid": ["Grid"],
    "data.reading": ["read_samples"],
    "data.samples": ["Samples"],
    "model.file": ["read_model", "write_model"],
    "model.model": ["Model", "Nugget"],
    "model.structures": [
        "Cubic",
        "Exponential",
        "Gaussian",
        "Linear",
        "Matern",
        "Power",
        "Spherical",
        "Stable",
        "Structure",
        "ThinPlate",
    ],
    "model.transforms": ["BoxCox", "Transform"],
    "kriging.estimate": ["Estimate", "Status"],
    "kriging.kriging": ["Kriging"],
    "kriging.mean": ["Prior"],
    "kriging.posterior": ["KarhunenLoeve", "Posterior"],
    "kriging.random_field": ["random_field"],
    "kriging.regression": ["Coefficients"],
    "kriging.weights": ["Weights"],
    "workflow.simulate": ["simulate"],
    "kriging.search": ["Search"],
    "variogram.empirical": ["Direction", "EmpiricalVariogram", "empirical_variogram"],
    "variogram.fit": ["Fit", "fit_model"],
    "variogram.independence": ["Independence", "independence_test"],
    "variogram.selection": ["RankedModel"],
    "kriging.validation": ["Validation", "cross_validate"],
    "variogram.lag_map": ["VariogramMap", "variogram_map"],
    "raster.geotiff": ["write_geotiff", "write_realizations"],
    "workflow.composite": ["composite"],
    "workflow.estimate": ["estimate"],
    "workflow.fit": ["fit"],
    "workflow.validate": ["validate"],
    "workflow.krige": ["krige"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name in ("mining", "plot"):
        return import_module(f"geokrige.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'geokrige' has no attribute {name!r}")
    return getattr(import_module(f"geokrige.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*_MODULE_OF, "mining", "plot", "__version__"]
