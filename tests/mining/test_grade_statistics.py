import numpy as np
import pytest

import geokrige as gk
from geokrige.mining import decluster, downhole_variogram
from geokrige.report.variogram_plots import direction_name


def test_declustering_finds_gslibs_true_mean(shared_data):
    rows = np.loadtxt(shared_data / "gslib/cluster.dat", skiprows=7)
    found = decluster(gk.Samples(rows[:, :2], rows[:, 2]))
    assert found.mean == pytest.approx(2.5281, abs=0.1)
    assert np.corrcoef(found.weights, rows[:, 4])[0, 1] > 0.9


def test_the_downhole_variogram_pairs_within_holes_only():
    depths = np.tile(np.arange(6.0), 2)
    samples = gk.Samples(
        np.c_[np.repeat([0, 0.5], 6), np.zeros(12), depths],
        depths + np.repeat([0, 99], 6),
        groups=np.repeat(["a", "b"], 6),
    )
    found = downhole_variogram(samples, lags=3)
    assert (found.pairs.tolist(), found.semivariance.tolist()) == ([10, 8, 6], [0.5, 2, 4.5])
    assert abs(found.direction.dip) == pytest.approx(90)


def test_the_downhole_direction_is_that_of_the_holes():
    coords = np.arange(9.0)[:, None] * [-0.5, 0, -np.sqrt(0.75)]
    direction = downhole_variogram(gk.Samples(coords, np.arange(9), groups=["a"] * 9)).direction
    assert direction_name(direction) == "Azimuth 270°, dip 60° down"
