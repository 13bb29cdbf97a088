import geopandas
import numpy as np
import pytest
import shapely

import geokrige as gk
from tests.cases import corner_table
from tests.support import CORNER_SAMPLES, CORNER_VALUES, CORNERS


def test_the_default_grid_follows_the_spacing_and_holds_every_sample():
    def grid_for(spacing):
        lattice = np.mgrid[0:1001:spacing, 0:1001:spacing].reshape(2, -1).T
        return gk.Grid.around(gk.Samples(lattice, lattice[:, 0]))

    assert [grid_for(spacing).cell_size[0] for spacing in (20, 8, 4)] == [5, 2, 1]
    assert grid_for(20).bounds == (0, -5, 1005, 1000)


def test_a_grid_goes_around_a_layer_and_takes_bounds_in_any_form():
    corners = CORNERS * 10 + (500_000, 5_600_000)
    layer = geopandas.GeoDataFrame(geometry=shapely.points(corners), crs=32631)
    samples = gk.Samples(corners, CORNER_VALUES, crs=32631)
    assert gk.Grid.around(layer, cell_size=20) == gk.Grid.around(samples, cell_size=20)
    assert gk.Grid.around(layer) == gk.Grid.around(samples)
    area = geopandas.GeoDataFrame(geometry=[shapely.box(500_005, 5_600_025, 500_075, 5_600_055)], crs=32631)
    for bounds in (area.total_bounds, list(area.total_bounds), area, area.geometry, area.to_crs(4326)):
        grid = gk.Grid.around(samples, cell_size=20, bounds=bounds)
        assert grid.bounds == (500_000, 5_600_020, 500_080, 5_600_060)


@pytest.mark.parametrize(
    ("around", "bounds", "cause"),
    [
        (CORNERS, None, "Samples"),
        (corner_table(), None, "Samples"),
        (CORNER_SAMPLES, np.arange(3.0), "west"),
        (CORNER_SAMPLES, "abcd", "west"),
        (CORNER_SAMPLES, np.array([0, 0, np.nan, 1]), "finite"),
        (CORNER_SAMPLES, 5, "west"),
    ],
    ids=["array", "table", "three numbers", "text", "nan", "one number"],
)
def test_what_a_grid_cannot_go_around_is_refused_in_words(around, bounds, cause):
    with pytest.raises(gk.GeokrigeError, match=cause):
        gk.Grid.around(around, bounds=bounds)
