import numpy as np
import pytest

import geokrige as gk


@pytest.fixture(scope="session")
def model():
    return gk.Nugget(0.1) + gk.Spherical(1, (60, 15), (30,))


@pytest.fixture(scope="session")
def samples(model):
    coords = np.random.default_rng(0).uniform(0, 100, (90, 2))
    return gk.Samples(coords, gk.random_field(model, coords)[0] + 5)


@pytest.fixture(scope="session")
def validation(samples, model):
    return gk.cross_validate(gk.Kriging(samples, model))
