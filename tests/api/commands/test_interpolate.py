import geopandas
import matplotlib
import numpy as np
import pytest
import rasterio

import geokrige as gk

MODEL = gk.Nugget(25_000) + gk.Spherical(135_000, 830)
matplotlib.use("agg")


@pytest.fixture(scope="module")
def points(sample_rasters):
    return geopandas.read_file(sample_rasters / "meuse.gpkg")


def test_its_geotiffs_are_those_of_krige(points, tmp_path):
    options = {"cell_size": 100, "mask": "hull", "thresholds": 500, "limits": (0, None), "model": MODEL}
    own = gk.interpolate(points, "zinc", **options).to_geotiff(tmp_path / "a.tif")
    written = gk.krige(points, "zinc", tmp_path / "b.tif", **options)["outputs"]
    assert list(own) == list(written)
    for name in own:
        with rasterio.open(own[name]) as first, rasterio.open(written[name]) as second:
            np.testing.assert_array_equal(first.read(), second.read())
            assert (first.transform, first.crs, first.descriptions) == (
                second.transform,
                second.crs,
                second.descriptions,
            )
    with pytest.raises(gk.GeokrigeError, match="exists already"):
        gk.interpolate(points, "zinc", **options).to_geotiff(tmp_path / "a.tif")


def test_the_points_of_a_grid_have_their_own_estimates(points):
    cells = gk.interpolate(
        points, "zinc", cell_size=200, mask="hull", support="point", model=MODEL
    ).to_geodataframe()
    again = gk.interpolate(points, "zinc", at=cells[["geometry"]].to_crs(4326), model=MODEL).to_geodataframe()
    assert (cells.crs.to_epsg(), again.crs.to_epsg(), set(cells.status)) == (28992, 4326, {"ok"})
    np.testing.assert_allclose(again.prediction, cells.prediction, atol=0.05)


def test_plain_coordinates_become_points(points):
    estimate = gk.interpolate(points, "zinc", at=points.get_coordinates().to_numpy()[:3], model=MODEL)
    layer = estimate.to_geodataframe()
    assert list(layer.geometry) == list(points.geometry[:3])
    np.testing.assert_allclose(layer.prediction, points.zinc[:3])
    np.testing.assert_allclose(np.sort(estimate.plot().collections[0].get_array()), np.sort(points.zinc[:3]))
    with pytest.raises(gk.GeokrigeError, match="to_geodataframe"):
        estimate.to_geotiff("a.tif")


def test_results_plot_and_display_briefly(points):
    samples = gk.read_samples(points.rename(columns={"zinc": "<zinc>"}), "<zinc>")
    fit = gk.fit_model(samples, kind="spherical", structures=1)
    kriging = gk.Kriging(samples, fit)
    estimate, validation = kriging.predict(gk.Grid.around(samples, cell_size=100)), gk.cross_validate(kriging)
    np.testing.assert_allclose(estimate.plot("standard_error").images[0].get_array(), estimate.standard_error)
    assert fit.plot().get_xlabel() == "Distance (m)"
    assert len(validation.plot().collections[0].get_offsets()) == 155
    with pytest.raises(gk.GeokrigeError, match="standard_error"):
        estimate.plot("std")
    others = (
        fit.variograms[0],
        gk.variogram_map(samples),
        kriging.weights([[180_000, 331_000]]),
        kriging.coefficients(),
    )
    for one in (samples, fit, fit.model, kriging, estimate, estimate.grid, validation, *others):
        assert len(repr(one)) < 300, repr(one)
        assert one._repr_html_().startswith("<table>")
        assert "<zinc>" not in one._repr_html_()
    assert f"RMSE {validation.scores['rmse']:.4g}" in repr(validation)
