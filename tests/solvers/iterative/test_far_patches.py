import numpy as np
import pytest

import geokrige as gk
from geokrige.solvers.iterative import far_patches, variance_field
from geokrige.solvers.iterative.far_nodes import NO_FAR_NODES


@pytest.mark.parametrize("options", [{}, {"trend": 2}, {"transform": "log"}], ids=str)
def test_the_short_cuts_far_from_samples_change_almost_nothing(monkeypatch, options):
    generator = np.random.default_rng(0)
    places = generator.uniform(0, (2000, 300), (600, 2))
    samples = gk.Samples(places, np.exp(np.sin(places[:, 0] / 200) + generator.normal(0, 0.2, 600)))
    model = gk.Nugget(0.05) + gk.Spherical(0.3, (500, 200), 30) + gk.Exponential(0.4, 3000)
    kriging, grid = (
        gk.Kriging(samples, model, **options),
        gk.Grid.from_bounds(500, 100, 1100, 900, cell_size=5),
    )
    quick = kriging.predict(grid)
    np.testing.assert_array_equal(quick.variance, kriging.predict(grid, tile_size=48).variance)
    monkeypatch.setattr(far_patches, "_RADII", np.inf)
    monkeypatch.setattr(variance_field, "far_nodes", lambda *_: NO_FAR_NODES)
    plain = kriging.predict(grid)
    assert 0 < np.abs((quick.prediction - plain.prediction) / plain.standard_error).max() < 0.005
    np.testing.assert_allclose(quick.standard_error, plain.standard_error, rtol=0.002)
