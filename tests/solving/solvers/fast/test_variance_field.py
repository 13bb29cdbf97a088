import numpy as np

import geokrige as gk


def test_the_flat_variance_beside_a_valley_of_samples_has_no_facets():
    """A hillshade shows the slope, so the slope must be the exact one, though it is tiny."""
    random = np.random.default_rng(0)
    along = random.uniform(0, 100_000, 800)
    coords = np.column_stack([along, along + 3000 * np.sin(along / 9000) + random.normal(0, 500, 800)])
    samples = gk.Samples(coords, random.normal(size=800))
    model = gk.Nugget(0.3) + gk.Exponential(0.5, 1200) + gk.Exponential(0.2, 70_000)
    strip = gk.Grid.from_bounds(0, 60_000, 50_000, 60_050, cell_size=50)
    found, exact = (
        np.diff(gk.Kriging(samples, model, search=search).predict(strip).standard_error[0])
        for search in (None, gk.Search("all"))
    )
    assert np.abs(found - exact).max() <= 0.05 * np.abs(exact).mean()
