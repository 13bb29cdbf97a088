import numpy as np
import pytest

import geokrige as gk
from geokrige.kriging.simulation.unconditional import draw_waves

STRUCTURES = [
    gk.Spherical(2, 10),
    gk.Cubic(2, 10),
    gk.Exponential(2, 10),
    gk.Gaussian(2, 10),
    gk.Matern(2, 10, smoothness=0.25),
    gk.Matern(2, 10, smoothness=2.5),
    gk.Stable(2, 10, exponent=0.5),
    gk.Stable(2, 10, exponent=1.8),
    gk.Linear(2, 10),
    gk.Power(2, 10, exponent=0.3),
    gk.Power(2, 10, exponent=1.9),
]


@pytest.mark.parametrize("structure", STRUCTURES, ids=repr)
def test_the_waves_have_the_structures_variogram(structure):
    rng, lags = np.random.default_rng(0), np.array([0.1, 1, 3, 7, 12, 30])
    waves = np.array([draw_waves(structure, 100, rng) for _ in range(300)])
    frequencies = np.linalg.norm(waves[..., :3], axis=-1)[..., None]
    phase = 2 * np.pi * frequencies * lags
    # For the longest waves, 1 − sinc would be all rounding.
    rise = np.where(phase < 1e-3, phase**2 / 6, 1 - np.sin(phase) / phase)
    found = (waves[..., 4:] ** 2 / 2 * rise).sum(axis=1)
    expected = (gk.Nugget(0) + structure).semivariance(np.c_[lags, 0 * lags])
    error = found.std(axis=0) / np.sqrt(300)
    assert (np.abs(found.mean(axis=0) - expected) < 5 * error + 1e-4 * expected).all()
    assert (error < 0.02 * expected).all()
