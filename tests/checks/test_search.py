import numpy as np

import geokrige as gk
from tests.cases import FIELD_MODEL, field_samples
from tests.support import no_notices, notice


def test_blocks_and_cells_with_more_samples_than_the_search_get_a_notice():
    samples = field_samples(400)
    kriging = gk.Kriging(samples, FIELD_MODEL, search=gk.Search(16))
    assert (np.abs(samples.coords - 50) <= 20).all(axis=1).sum() > 16
    with notice("neighbours-too-few"):
        kriging.predict([[50, 50], [130, 50]], block_size=40)
    grid = gk.Grid.from_bounds(30, 30, 70, 70, cell_size=40)
    with notice("neighbours-too-few"):
        kriging.predict(grid)
    with no_notices():
        kriging.predict(grid, support="point")
        kriging.predict([[50, 50]], block_size=10)
        kriging.predict(gk.Grid.from_bounds(0, 0, 100, 100, cell_size=10))
