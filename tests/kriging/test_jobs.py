import numpy as np
import pytest

import geokrige as gk
from tests.cases import random_layout


@pytest.mark.parametrize(
    "options",
    [
        {"search": gk.Search(16)},
        {"search": gk.Search("all"), "trend": 2},
        {"search": gk.Search(24, sectors=4, radius=20.0), "trend": 1},
        {"search": gk.Search(16), "transform": "log"},
        {"search": gk.Search(16), "transform": "normal-score"},
    ],
)
def test_bits_do_not_depend_on_tiles_threads_or_row_order(options):
    rng = np.random.default_rng(1)
    coords = random_layout("lattice", 2, rng)
    values = rng.lognormal(size=len(coords))
    model = gk.Nugget(0.1) + gk.Matern(1, (50, 20), (30,), smoothness=1.2)
    grid = gk.Grid.from_bounds(-3, -3, 100, 70, cell_size=1.1)
    targets = rng.uniform(0, 100, (9000, 2))

    def run(order, **how):
        kriging = gk.Kriging(gk.Samples(coords[order], values[order]), model, **options)
        results = kriging.predict(grid, discretize=2, **how), kriging.predict(targets, **how)
        return [layer.tobytes() for result in results for layer in (result.prediction, result.variance)]

    expected = run(slice(None), threads=1)
    assert run(slice(None), threads=3, tile_size=16) == expected
    assert run(rng.permutation(len(coords)), threads=2, tile_size=37) == expected
