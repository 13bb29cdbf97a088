"""Kriging on the sphere, against PROJ's geocentric coordinates and a dense solve."""

import geopandas
import numpy as np
import pytest
import shapely
from affine import Affine
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod, Transformer
from scipy.spatial.distance import cdist, pdist

import geokrige as gk
from tests.support import band, notice, write_raster

MODEL = gk.Nugget(0.05) + gk.Exponential(1, 6e6)
WORLD = gk.Grid.from_bounds(-180, -90, 180, 90, cell_size=5, crs=4326)


def centred(lonlat):
    lon, lat = np.transpose(lonlat)
    return np.transpose(Transformer.from_crs(4326, 4978, always_xy=True).transform(lon, lat, 0.0 * lon))


def scattered(count, lowest=-1.0, seed=0):
    random = np.random.default_rng(seed)
    lonlat = np.c_[random.uniform(-180, 180, count), np.degrees(np.arcsin(random.uniform(lowest, 1, count)))]
    x, y, z = centred(lonlat).T / 6.4e6
    return lonlat, np.sin(3 * x) + y * z + random.normal(0, 0.2, count)


LONLAT, VALUES = scattered(150)
SAMPLES = gk.Samples(LONLAT, VALUES, 4326)


def dense(nodes, shares=None, terms=lambda points: np.ones((len(points), 1))):
    """The prediction and the variance of one weighted mean of nodes, or of one point."""
    points, nodes = centred(LONLAT), centred(nodes)
    nugget, shares = (0.05, np.ones(1)) if shares is None else (0.0, shares / shares.sum())
    drift = terms(points)
    matrix = np.exp(-3 * cdist(points, points) / 6e6) + 0.05 * np.eye(len(points))
    matrix = np.block([[matrix, drift], [drift.T, np.zeros((drift.shape[1],) * 2)]])
    right = np.append(np.exp(-3 * cdist(points, nodes) / 6e6) @ shares, shares @ terms(nodes))
    weights, own = np.linalg.solve(matrix, right), shares @ np.exp(-3 * cdist(nodes, nodes) / 6e6) @ shares
    return weights[: len(points)] @ VALUES, own + nugget - weights @ right


def test_distances_are_the_chords_of_geodesics():
    first, second = np.triu_indices(150, 1)
    arcs = Geod(ellps="WGS84").inv(*LONLAT[first].T, *LONLAT[second].T)[2]
    assert_allclose(SAMPLES.cartesian, centred(LONLAT), atol=1e-6)
    assert_allclose(pdist(SAMPLES.cartesian), 2 * 6.371e6 * np.sin(arcs / 2 / 6.371e6), rtol=3e-3)
    assert_allclose(pdist(SAMPLES.cartesian)[arcs < 3e5], arcs[arcs < 3e5], rtol=1e-4)


@pytest.mark.parametrize("trend", [0, 1, 2])
def test_points_agree_with_a_dense_solve(trend):
    def terms(points):
        x, y, z = points.T / 6e6
        return np.array([x**0, x, y, z, x * y, x * z, y * z, y * y, z * z][: (trend + 1) ** 2]).T

    places = [(180, 10), (-180, 10), (0, 90), (123, 90), (359, -89.9), (12, 34)]
    found = gk.Kriging(SAMPLES, MODEL, trend=trend).predict(places)
    expected = [dense([place], terms=terms) for place in places]
    assert_allclose(np.c_[found.prediction, found.variance], expected, rtol=1e-8)


def test_cells_agree_with_a_dense_solve():
    found = gk.Kriging(SAMPLES, MODEL).predict(WORLD)
    for row, column in (0, 0), (35, 71), (17, 71), (10, 30):
        down, across = (np.indices((4, 4)).reshape(2, -1) + 0.5) / 4
        expected = dense(np.transpose(WORLD.position(column + across, row + down)), np.ones(16))
        assert_allclose([found.prediction[row, column], found.variance[row, column]], expected, rtol=1e-8)


@pytest.mark.parametrize("box", [(-180, 60, 180, 90), (170, -10, 200, 50)])
def test_polygons_are_weighted_by_their_true_area(box):
    found = gk.Kriging(SAMPLES, MODEL).predict(geopandas.GeoSeries([shapely.box(*box)], crs=4326))
    nodes = box[:2] + (np.indices((40, 40)).reshape(2, -1).T + 0.5) / 40 * np.subtract(box[2:], box[:2])
    prediction, variance = dense(nodes, np.cos(np.radians(nodes[:, 1])))
    assert found.prediction[0] == pytest.approx(prediction, abs=0.003)
    assert found.variance[0] == pytest.approx(variance, rel=0.1)


def test_blocks_lie_along_the_sphere():
    found = gk.Kriging(SAMPLES, MODEL).predict([(179.9, 70)], block_size=(4e5, 1e5), discretize=2)
    east, north = np.array([[1, 1, -1, -1], [1, -1, 1, -1]]) * [[1e5], [2.5e4]]
    nodes = Geod(ellps="WGS84").fwd(
        [179.9] * 4, [70] * 4, np.degrees(np.arctan2(east, north)), np.hypot(east, north)
    )
    assert_allclose(
        [found.prediction[0], found.variance[0]], dense(np.transpose(nodes[:2]), np.ones(4)), rtol=1e-4
    )


def test_one_place_under_several_longitudes_is_merged():
    again = [(180, 5), (-180, 5), (10, 90), (77, 90), (-10, 0), (350, 0)]
    assert gk.Samples(np.vstack([LONLAT, again]), np.arange(156), 4326).merged == 3


def test_drifts_are_looked_up_in_degrees(tmp_path):
    latitudes = np.repeat(89.5 - np.arange(180.0)[:, None], 360, axis=1)
    path = write_raster(tmp_path / "drift.tif", latitudes, Affine(1, 0, 0, 0, -1, 90), 4326)
    samples = SAMPLES.with_values(3 + 2 * LONLAT[:, 1])
    for drift in path, lambda coords: coords[:, 1]:
        assert_allclose(
            gk.Kriging(samples, MODEL, drift=drift).predict([(-120, 40)]).prediction, 83, atol=0.01
        )


def test_masks_and_the_greatest_distance():
    lon, lat = (axis.ravel() for axis in WORLD.position(*(np.indices(WORLD.shape)[::-1] + 0.5)))
    kriging = gk.Kriging(SAMPLES, MODEL)
    near = cdist(centred(np.c_[lon, lat]), centred(LONLAT)).min(axis=1) <= 8e5
    assert_array_equal(kriging.predict(WORLD, max_distance=8e5).status.ravel() == 0, near)
    across = kriging.predict(WORLD, mask=shapely.box(170, 0, 190, 30)).status.ravel() == 0
    assert_array_equal(across, (np.abs(lon) > 170) & (lat > 0) & (lat < 30))
    assert not kriging.predict(WORLD, mask="hull").status.any()
    ring = gk.Samples([(east, 20) for east in range(0, 360, 5)], range(72), 4326)
    assert_array_equal(gk.Kriging(ring, MODEL).predict(WORLD, mask="hull").status.ravel() == 0, lat > 20)


def test_a_whole_job_fits_validates_simulates_and_reports(tmp_path):
    summary = gk.krige(SAMPLES, output=tmp_path / "a.tif", report=tmp_path / "a.html", cell_size=5)
    assert (summary["on_sphere"], summary["model"]["crs"], band(tmp_path / "a.tif").shape[1]) == (
        True,
        "sphere",
        72,
    )
    assert all(len(one["ranges"]) == 1 and one["ranges"][0] > 1e6 for one in summary["model"]["structures"])
    assert SAMPLES.location in (tmp_path / "a.html").read_text(encoding="utf-8")
    kriging = gk.Kriging(SAMPLES, MODEL)
    assert gk.cross_validate(kriging, scheme="spatial-blocks").scores["rmse"] < 0.8 * VALUES.std()
    drawn = kriging.simulate([(180, 0), (-180, 0), LONLAT[0]], 5)
    assert_allclose(drawn[:, 2], VALUES[0])
    assert np.abs(drawn[:, 0] - drawn[:, 1]).max() < 1.5


def test_directions_take_the_projection_or_are_refused():
    tilted, north = gk.Spherical(1, (6e6, 3e6), (30,)), gk.Samples(*scattered(100, 0.3), 4326)
    with notice("distortion-large"):
        assert (north.on_sphere, gk.Kriging(north, tilted).samples.on_sphere) == (True, False)
    with pytest.raises(gk.GeokrigeError, match=r"anisotropic model needs a plane.*to_crs="):
        gk.Kriging(SAMPLES, tilted)


def test_a_model_of_the_sphere_is_used_on_the_sphere():
    model, region = gk.fit_model(SAMPLES, kind="exponential").model, LONLAT / 100
    with pytest.raises(gk.GeokrigeError, match="fitted on the sphere"):
        gk.Kriging(gk.Samples(region, VALUES, 4326), model)
    assert gk.Kriging(gk.Samples(region, VALUES, 4326, to_crs="sphere"), model).settings["on_sphere"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lowest", "model"), [(-1, MODEL), (0.1, gk.Nugget(0.02) + gk.Matern(1, 3e6, smoothness=1.5))]
)
def test_the_fast_default_keeps_its_tolerance_and_its_bits(lowest, model):
    samples = gk.Samples(*scattered(1200, lowest), 4326)
    kriging, slow = gk.Kriging(samples, model), gk.Kriging(samples, model, search=gk.Search("all"))
    found, exact = kriging.predict(WORLD), slow.predict(WORLD)
    assert kriging.settings["solver"] == "fast"
    assert np.abs((found.prediction - exact.prediction) / exact.standard_error).max() < 0.02
    assert_allclose(found.standard_error, exact.standard_error, rtol=0.03)
    again = kriging.predict(WORLD, tile_size=16, threads=1)
    assert_array_equal([again.prediction, again.variance], [found.prediction, found.variance])
    assert gk.cross_validate(kriging).scores["rmse"] == pytest.approx(
        gk.cross_validate(slow).scores["rmse"], rel=0.01
    )


def test_gaps_of_a_world_raster_are_filled_on_the_sphere(tmp_path):
    lon, lat = WORLD.position(*(np.indices(WORLD.shape)[::-1] + 0.5))
    truth, is_gap = np.cos(np.radians(lat)) * np.cos(np.radians(lon)), (lat > 70) | (np.hypot(lon, lat) < 15)
    path = write_raster(tmp_path / "a.tif", np.where(is_gap, np.nan, truth), WORLD.transform, 4326)
    assert gk.fill(path, tmp_path / "b.tif", model=gk.Matern(1, 2e7, smoothness=2), max_distance=5e6)[
        "on_sphere"
    ]
    assert_allclose(band(tmp_path / "b.tif"), truth, atol=0.01)
