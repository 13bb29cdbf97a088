"""Inputs for scikit-gstat. They stand apart because it takes seconds to import."""

import numpy as np
import skgstat

DISTANCES = np.linspace(0.5, 90, 40)
LAG_VECTORS = np.outer(DISTANCES, [0.6, 0.8])


def their_variogram(isotropic, **options):
    return skgstat.Variogram(np.array(isotropic.coords), np.array(isotropic.values), maxlag=50, **options)
