import numpy as np
import pytest

import geokrige as gk
from geokrige.data.crs import reproject


@pytest.mark.parametrize(
    ("corners", "words"),
    [
        ([(-70.9, 41.4), (-70.2, 41.9)], "41.4°N to 41.9°N, 70.2°W to 70.9°W"),
        ([(289.1, 41.4), (289.8, 41.9)], "41.4°N to 41.9°N, 70.2°W to 70.9°W"),
        ([(-1, -2), (3, 1)], "2.0°S to 1.0°N, 1.0°W to 3.0°E"),
        ([(178, -18), (-179, -16)], "16.0°S to 18.0°S, 178.0°E to 179.0°W across 180°"),
        ([(5.001, 50.001), (5.009, 50.004)], "50.001°N to 50.004°N, 5.001°E to 5.009°E"),
    ],
)
def test_the_line_that_says_where_samples_are(corners, words):
    assert gk.Samples(corners, [1, 2], 4326).location == words
    assert gk.Samples(reproject(np.array(corners, float), 4326, 3857), [1, 2], 3857).location == words


def test_without_a_crs_it_gives_the_numbers():
    assert gk.Samples([(0, 10), (1500, 90)], [1, 2]).location == "x 0 to 1,500, y 10 to 90"
