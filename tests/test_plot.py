import subprocess
import sys

import numpy as np
import pytest
from affine import Affine
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.transform import xy

import geokrige as gk
from tests.support import write_raster


def drawn_at(ax, x, y):
    """The value that the axis's image shows at a place."""
    image = ax.images[0]
    across, up = (image.get_transform().inverted()).transform(ax.transData.transform((x, y)))
    left, right, bottom, top = image.get_extent()
    values = image.get_array() if image.origin == "lower" else image.get_array()[::-1]
    rows, columns = values.shape
    return values[int((up - bottom) / (top - bottom) * rows), int((across - left) / (right - left) * columns)]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize(("azimuth", "reach"), [(30, 60), (120, 15)])
def test_a_variogram_has_its_bins_their_pairs_and_the_model_in_its_direction(
    azimuth, reach, samples, model, ax
):
    empirical = gk.empirical_variogram(samples, azimuth=azimuth, lags=5)
    assert gk.plot.variogram(empirical, model, error=0.2, ax=ax) is ax
    assert_array_equal(ax.collections[0].get_offsets(), np.c_[empirical.distance, empirical.semivariance])
    assert [text.get_text() for text in ax.texts] == list(map(str, empirical.pairs))
    distance, curve = ax.lines[0].get_data()
    ratio = np.minimum(distance / reach, 1)
    assert_allclose(curve, 0.3 + 1.5 * ratio - 0.5 * ratio**3)
    assert ax.get_ylim()[1] > max(curve.max(), empirical.semivariance.max())


def test_the_variogram_map_lies_north_up_under_the_range_ellipse(model, ax):
    coords = np.stack(np.meshgrid(np.arange(0, 200, 10.0), np.arange(0, 200, 10.0)), axis=-1).reshape(-1, 2)
    lag_map = gk.variogram_map(gk.Samples(coords, coords[:, 0] - coords[:, 1]), lags=7, max_lag=70)
    assert gk.plot.variogram_map(lag_map, model, ax=ax) is ax
    assert drawn_at(ax, 20, 20) == pytest.approx(0)
    assert drawn_at(ax, 20, -20) == pytest.approx(40**2 / 2)
    east, north = ax.lines[0].get_data()
    lengths = np.hypot(east, north)
    assert (lengths.min(), lengths.max()) == pytest.approx((15, 60))
    assert np.degrees(np.arctan2(east, north))[lengths.argmax()] % 180 == pytest.approx(30)


def test_the_histogram_counts_each_value_in_its_bar(ax):
    samples = gk.Samples(np.c_[np.arange(6), np.zeros(6)], [1, 1, 1, 2, 3, 4])
    assert gk.plot.histogram(samples, ax=ax) is ax
    assert {bar.get_center()[0]: bar.get_height() for bar in ax.patches} == {1: 3, 2: 1, 3: 1, 4: 1}
    assert [line.get_xdata()[0] for line in ax.lines] == [2, 1.5]


def test_observations_are_drawn_up_and_predictions_across(validation, ax):
    assert gk.plot.observed_against_predicted(validation, ax=ax) is ax
    assert_array_equal(ax.collections[0].get_offsets(), np.c_[validation.prediction, validation.observed])


def test_standardized_errors_are_a_density(validation, ax):
    assert gk.plot.standardized_errors(validation, ax=ax) is ax
    for bar in ax.containers[0]:
        inside = np.abs(validation.standardized - bar.get_center()[0]) < bar.get_width() / 2
        assert bar.get_height() * bar.get_width() == pytest.approx(inside.mean())


def test_maps_of_points_keep_each_value_with_its_place(samples, validation):
    for draw, source, values in [
        (gk.plot.samples_map, samples, samples.values),
        (gk.plot.residual_map, validation, samples.values - validation.prediction),
    ]:
        dots = draw(source, ax=Figure().subplots()).collections[0]
        drawn = np.c_[dots.get_offsets(), dots.get_array()]
        assert sorted(drawn.tolist()) == sorted(np.c_[samples.coords, values].tolist())
    assert dots.get_clim()[0] == -dots.get_clim()[1]


def test_very_many_samples_are_averaged_in_cells(ax):
    coords = np.random.default_rng(0).uniform(0, 100, (12_000, 2))
    gk.plot.samples_map(gk.Samples(coords, coords[:, 0] - 2 * coords[:, 1]), ax=ax)
    assert drawn_at(ax, 80, 10) == pytest.approx(60, abs=5)


@pytest.mark.parametrize("turn", [0, 30])
def test_a_raster_is_drawn_where_its_transform_puts_it(turn, ax, tmp_path):
    cos, sin = 10 * np.cos(np.radians(turn)), 10 * np.sin(np.radians(turn))
    transform = Affine(cos, sin, 100, sin, -cos, 500)
    path = write_raster(tmp_path / "a.tif", np.arange(12.0).reshape(3, 4), transform, nodata=5)
    assert gk.plot.raster_map(path, ax=ax) is ax
    assert drawn_at(ax, *xy(transform, 0, 3)) == 3
    assert drawn_at(ax, *xy(transform, 2, 0)) == 8
    assert drawn_at(ax, *xy(transform, 1, 1)) is np.ma.masked


def test_an_estimate_is_mapped_by_layer_under_its_samples(samples, model, ax):
    estimate = gk.Kriging(samples, model).predict(gk.Grid.from_bounds(0, 0, 100, 100, cell_size=10))
    gk.plot.raster_map(estimate, samples, layer="standard_error", ax=ax)
    assert drawn_at(ax, 25, 95) == np.sqrt(estimate.variance[0, 2])
    assert sorted(ax.collections[0].get_offsets().tolist()) == sorted(samples.coords.tolist())


@pytest.mark.parametrize("name", gk.plot.__all__)
def test_the_wrong_kind_of_argument_is_refused(name, ax):
    with pytest.raises(gk.GeokrigeError, match="This plot takes"):
        getattr(gk.plot, name)(3.0, ax=ax)


def test_matplotlib_is_imported_only_to_draw():
    script = "import sys, geokrige as gk; gk.plot.variogram; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
