"""Exact, fast kriging. It turns a point layer into GeoTIFFs of the prediction and its variance."""

import lazy_loader

__version__ = "0.2.0"

# Each name is imported on first use, so that `geokrige --help` does not wait for numba and GDAL.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("mining", "plot")]
