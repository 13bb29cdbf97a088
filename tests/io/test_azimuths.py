import numpy as np
import pytest
from affine import Affine

import geokrige as gk
from tests.oracles import dense
from tests.support import write_raster

MODEL = gk.Nugget(0.05) + gk.Exponential(1, (60, 10), (0,))
COORDS = np.random.default_rng(0).uniform(0, 100, (300, 2))


def around_the_corner(coords):
    return 90 + np.degrees(np.arctan2(*coords.T))


def rings(coords):
    return np.sin(np.linalg.norm(coords, axis=1) / 4)


def test_each_target_equals_a_dense_solve_with_its_own_angle():
    samples, targets = gk.Samples(COORDS, rings(COORDS)), np.random.default_rng(1).uniform(0, 100, (40, 2))
    found = gk.Kriging(samples, MODEL, search=gk.Search(12), azimuths=around_the_corner).predict(targets)
    for place, target in enumerate(targets):
        angles = (float(around_the_corner(target)),)
        model, search = (
            gk.Nugget(0.05) + gk.Exponential(1, (60, 10), angles),
            gk.Search(12, ranges=(60, 10), angles=angles),
        )
        expected = np.ravel(dense.krige(samples, model, search, target[None]))
        np.testing.assert_allclose([found.prediction[place], found.variance[place]], expected, atol=1e-8)


def test_a_raster_is_interpolated_across_north(tmp_path):
    write_raster(tmp_path / "a.tif", np.array([[179.0, 1.0]]), Affine(50, 0, 0, 0, -100, 100))
    samples = gk.Samples(COORDS, rings(COORDS))
    turned, fixed = (
        gk.Kriging(samples, MODEL, search=gk.Search(12), azimuths=source).predict([[50, 50]])
        for source in (tmp_path / "a.tif", None)
    )
    np.testing.assert_allclose(turned.prediction, fixed.prediction, atol=1e-8)


@pytest.mark.slow
def test_a_fit_finds_the_ranges_along_the_curves():
    samples, targets = gk.Samples(COORDS, rings(COORDS)), np.random.default_rng(1).uniform(5, 95, (500, 2))
    errors = []
    for source in (None, around_the_corner):
        model = gk.fit_model(samples, kind="exponential", structures=1, azimuths=source).model
        errors.append(
            np.std(gk.Kriging(samples, model, azimuths=source).predict(targets).prediction - rings(targets))
        )
    along, across = model.structures[0].ranges
    assert along > 3 * across
    assert errors[1] < errors[0]
