import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from tests.support import notice


def scene(dimension=2):
    random = np.random.default_rng(0)
    coords, places, targets = (random.uniform(0, 100, (count, dimension)) for count in (12, 6, 15))
    samples = gk.Samples(coords, np.sin(coords[:, 0] / 30) + coords[:, 1] / 50)
    gradients = random.normal(0, 0.03, places.shape)
    gradients[0, 0] = np.nan
    return samples, places, gradients, targets


def from_close_pairs(samples, places, gradients, model, targets, step, trend):
    """A dense solve in which each slope is the difference of two values over their distance."""
    rows, axes = np.nonzero(np.isfinite(gradients))
    shift = step / 2 * np.eye(places.shape[1])[axes]
    points, count = np.vstack([samples.coords, places[rows] + shift, places[rows] - shift]), len(samples)
    reading = np.zeros((count + len(rows), len(points)))
    reading[:count, :count] = np.eye(count)
    reading[count:, count:] = np.hstack([np.eye(len(rows)), -np.eye(len(rows))]) / step
    smooth = gk.Model(0, model.structures)
    matrix = reading @ smooth.covariance(points[:, None] - points) @ reading.T
    matrix[:count, :count] += model.nugget * np.eye(count)
    terms, wanted = (
        np.column_stack([np.ones(len(at)), at])[:, : 1 + trend * at.shape[1]] for at in (points, targets)
    )
    terms = reading @ terms
    right = np.vstack([reading @ smooth.covariance(points[:, None] - targets), wanted.T])
    solved = np.linalg.solve(np.block([[matrix, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]]), right)
    return np.append(samples.values, gradients[rows, axes]) @ solved[: len(matrix)], model.total_sill - (
        solved * right
    ).sum(axis=0)


@pytest.mark.parametrize(
    ("model", "dimension", "trend"),
    [
        (gk.Nugget(0) + gk.Gaussian(1, 40), 2, 0),
        (gk.Nugget(0.1) + gk.Cubic(1, (90, 50), (30,)), 2, 1),
        (gk.Matern(1, 60, smoothness=1.5) + gk.Stable(0.3, 30, exponent=2), 2, 0),
        (gk.Nugget(0) + gk.Matern(1, (90, 60, 40), (20, 15, 40), smoothness=2.7), 3, 1),
    ],
)
def test_slopes_are_the_limit_of_close_pairs(model, dimension, trend):
    samples, places, gradients, targets = scene(dimension)
    found = gk.Kriging(samples, model, gradients=gk.Gradients(places, gradients), trend=trend).predict(
        targets
    )
    far, near = (
        np.abs(
            np.subtract(
                from_close_pairs(samples, places, gradients, model, targets, step, trend),
                [found.prediction, found.variance],
            )
        ).max()
        for step in (0.1, 0.002)
    )
    assert near < min(3e-4, far / 20)


def test_a_surface_honours_its_dips_and_a_block_is_the_mean_of_its_nodes():
    samples, places, _, _ = scene()
    dips = gk.Gradients.from_dips(places[:2], [30, 0], [90, np.nan])
    kriging = gk.Kriging(samples, gk.Cubic(400, 120), gradients=dips)
    east, west, north, south = kriging.predict(
        places[0] + 1e-4 * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
    ).prediction
    assert_allclose([(east - west) / 2e-4, (north - south) / 2e-4], [-np.tan(np.radians(30)), 0], atol=1e-4)
    nodes = kriging.predict(gk.Grid.from_bounds(0, 0, 40, 20, cell_size=5), support="point").prediction
    blocks = kriging.predict(gk.Grid.from_bounds(0, 0, 40, 20, cell_size=20)).prediction
    assert_allclose(blocks[0], nodes.reshape(4, 2, 4).mean(axis=(0, 2)))


def test_gradients_towards_true_north_are_turned_into_the_working_crs():
    # At the edge of its zone and at 60° north, grid north is 2.6° off true north.
    to_grid = pyproj.Transformer.from_crs(4326, 32633, always_xy=True)
    place = np.array([[18.0, 60.0]])
    samples = gk.Samples([to_grid.transform(18.01, 60.01)], [5.0], "EPSG:32633")
    kriging = gk.Kriging(
        samples, gk.Gaussian(100, 500), gradients=gk.Gradients(place, [[0.0, 0.2]], "EPSG:4326")
    )
    ends = np.column_stack(
        pyproj.Geod(ellps="WGS84").fwd([18] * 4, [60] * 4, [0, 180, 90, 270], [0.05] * 4)[:2]
    )
    north, south, east, west = kriging.predict(ends, crs="EPSG:4326").prediction
    assert_allclose([(north - south) / 0.1, (east - west) / 0.1], [0.2, 0], atol=1e-5)


def test_repeated_slopes_merge_and_a_vast_error_makes_them_count_for_nothing():
    samples, places, gradients, targets = scene()

    def predicted(*arguments, **options):
        return (
            gk.Kriging(samples, gk.Cubic(1, 80), gradients=gk.Gradients(*arguments, **options))
            .predict(targets)
            .prediction
        )

    with notice("samples-merged"):
        twice = predicted(
            np.vstack([places, places]), np.vstack([gradients + 0.01, gradients - 0.01]), error=2e-4
        )
    assert_allclose(twice, predicted(places, gradients, error=1e-4))
    assert_allclose(
        predicted(places, gradients, error=1e6),
        gk.Kriging(samples, gk.Cubic(1, 80)).predict(targets).prediction,
        atol=1e-6,
    )


def test_cross_validation_leaves_out_the_slopes_at_the_sample():
    samples, _, gradients, _ = scene()
    model = gk.Nugget(0.01) + gk.Cubic(1, 80)
    found = gk.cross_validate(
        gk.Kriging(samples, model, gradients=gk.Gradients(samples.coords[:6], gradients))
    )
    rest = gk.Kriging(
        samples.subset(slice(1, None)), model, gradients=gk.Gradients(samples.coords[1:6], gradients[1:])
    )
    expected = rest.predict(samples.coords[:1])
    assert_allclose([found.prediction[:1], found.variance[:1]], [expected.prediction, expected.variance])


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (gk.Spherical(1, 50), {}, "too rough"),
        (gk.Matern(1, 50, smoothness=1), {}, "too rough"),
        (gk.Nugget(1), {}, "no slopes"),
    ],
)
def test_what_does_not_go_with_gradients_is_refused(model, options, words):
    samples, places, gradients, _ = scene()
    with pytest.raises(gk.GeokrigeError, match=words):
        gk.Kriging(samples, model, gradients=gk.Gradients(places, gradients), **options)
