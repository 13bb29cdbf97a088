import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.spatial.distance import cdist

import geokrige as gk
from tests.support import CORNER_MODEL, CORNER_SAMPLES

KRIGING = gk.Kriging(CORNER_SAMPLES, CORNER_MODEL)


@pytest.mark.parametrize("dimension", [2, 3])
def test_far_points_are_masked_and_the_others_keep_their_bits(dimension):
    random = np.random.default_rng(0)
    coords, points = random.uniform(0, 50, (200, dimension)), random.uniform(-20, 70, (6000, dimension))
    kriging = gk.Kriging(gk.Samples(coords, random.normal(size=200)), CORNER_MODEL, search=gk.Search(10))
    near, found = cdist(points, coords).min(axis=1) <= 6, kriging.predict(points, max_distance=6)
    np.testing.assert_array_equal(found.status, np.where(near, gk.Status.OK, gk.Status.MASKED))
    expected = np.where(near, kriging.predict(points).prediction, np.nan)
    np.testing.assert_array_equal(found.prediction, expected)


def test_a_slice_is_as_far_as_its_elevation_makes_it():
    kriging = gk.Kriging(gk.Samples([[0, 0, 0], [90, 0, 0]], [1, 2]), CORNER_MODEL)
    row = gk.Grid.from_bounds(-0.5, -0.5, 7.5, 0.5, cell_size=1)
    found = kriging.predict(row, elevation=4, max_distance=5)
    assert np.isfinite(found.prediction).tolist() == [[True] * 4 + [False] * 4]


def test_a_table_says_masked_and_keeps_other_reasons(tmp_path):
    at, path = pd.DataFrame({"x": [13, 13.1, np.nan], "y": [14, 14, 0]}), tmp_path / "a.csv"
    summary = gk.krige(CORNER_SAMPLES, output=path, model=CORNER_MODEL, at=at, max_distance=5)
    assert list(pd.read_csv(path)["status"]) == ["ok", "masked", "no_location"]
    assert summary["max_distance"] == 5


def test_a_polygon_is_near_if_a_part_of_it_is():
    layer = geopandas.GeoDataFrame(geometry=[shapely.box(11, 9, 60, 11), shapely.box(30, 9, 60, 11)])
    assert list(KRIGING.predict(layer, max_distance=5).status) == [gk.Status.OK, gk.Status.MASKED]


def test_the_posterior_leaves_out_far_targets():
    assert np.isnan(KRIGING.posterior([[1, 1], [5, 5]], max_distance=2).mean).tolist() == [False, True]


@pytest.mark.parametrize("distance", [0, -1, np.nan, "far", 1])
def test_an_unusable_distance_is_refused(distance):
    with pytest.raises(gk.GeokrigeError, match="max_distance"):
        KRIGING.predict(gk.Grid.from_bounds(30, 30, 40, 40, cell_size=1), max_distance=distance)
