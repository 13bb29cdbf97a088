import numpy as np
import pytest

import geokrige as gk


@pytest.fixture(params=[2, 3], ids=["2D", "3D"])
def scene(request):
    """Forty samples, an anisotropic model, and a dozen targets."""
    dimension = request.param
    rng = np.random.default_rng(dimension)
    coords = rng.uniform(0, 100, (40, dimension))
    samples = gk.Samples(coords, 5 + np.sin(coords[:, 0] / 20) + rng.normal(0, 0.5, 40))
    model = gk.Nugget(0.1) + gk.Exponential(0.8, (70, 40, 30)[:dimension], (30, 20, 10)[: 2 * dimension - 3])
    return samples, model, rng.uniform(-10, 110, (12, dimension))
