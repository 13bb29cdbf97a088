import numpy as np
import pytest

import geokrige as gk
from geokrige.io.drift_sources import read_mean
from geokrige.kriging.preparation import prepare_problem
from geokrige.kriging.simulation.streams import RandomStreams
from geokrige.kriging.simulation.unconditional import Fields
from geokrige.model.marginal.transforms import Transform
from geokrige.targets.targets import point_targets
from tests.oracles import dense
from tests.support import assert_mean_is


class Directions:
    name = "directions"

    def __init__(self, function):
        self.directions = function


def fields_at(points, structure, directions, count):
    samples = gk.Samples(np.array([[0, 0, 0], [100, 100, 100]])[:, : len(structure.ranges)], [0, 1])
    problem = prepare_problem(samples, read_mean(samples), Transform()).localised(Directions(directions))
    fields = Fields(gk.Nugget(0) + structure, problem, RandomStreams(0, count).generators())
    return fields.at(point_targets(np.asarray(points, dtype=float)))


@pytest.mark.parametrize("family", [gk.Spherical, gk.Gaussian, gk.Linear])
def test_each_region_has_the_variogram_of_its_own_direction(family):
    # Without a direction, the third region keeps the angle of the model.
    turns = np.radians([37, 128])
    table = np.vstack([np.c_[np.sin(turns), np.cos(turns)], [0, 0]])
    lags = np.array([[0, 0], [3, 4], [-4, 3], [12, 16], [0, 9]])
    points = np.pad(np.vstack([lags + np.r_[100 * region + 50, 0] for region in range(3)]), ((0, 0), (0, 1)))
    found = fields_at(points, family(2, (60, 15), 80), lambda at: table[(at[:, 0] // 100).astype(int)], 300)
    for values, angle in zip(np.split(found, 3, axis=1), (37, 128, 80), strict=True):
        covariances = dense.covariance(gk.Nugget(0) + family(2, (60, 15), angle), lags, lags[:1])[:, 0]
        assert_mean_is((values - values[:, :1]) ** 2 / 2, covariances[0] - covariances)


def test_a_slow_turn_keeps_the_field_correlated():
    def turning(points):
        return np.c_[np.sin(np.radians(points[:, 0] * 1000)), np.cos(np.radians(points[:, 0] * 1000))]

    found = fields_at([[0, 0, 0], [0.01, 0, 0]], gk.Gaussian(1, (60, 15)), turning, 300)
    # This is the overlap of two Gaussian spectra that are 10 degrees apart.
    overlap = (1 + (4 - 1 / 4) ** 2 / 4 * np.sin(np.radians(10)) ** 2) ** -0.5
    assert_mean_is((found[:, 0] - found[:, 1]) ** 2 / 2, 1 - overlap)


def test_an_ellipsoid_follows_the_normal_of_a_surface():
    lags = np.array([[0, 0, 0], [0, 8, 0], [0, 0, 8], [8, 0, 0]])
    found = fields_at(lags, gk.Gaussian(1, (40, 40, 20)), lambda at: np.tile([1.0, 0, 0], (len(at), 1)), 150)
    assert_mean_is((found - found[:, :1]) ** 2 / 2, 1 - np.exp(-3 * np.array([0, 0.2, 0.2, 0.4]) ** 2))
