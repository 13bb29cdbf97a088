import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import geokrige as gk
from tests.support import notice


def test_contours_of_a_cone_give_the_cone():
    radii = np.arange(100, 1001, 100)
    rings = [
        shapely.force_3d(shapely.Point(0, 0).buffer(radius).exterior, 500 - radius / 10) for radius in radii
    ]
    layer = geopandas.GeoDataFrame({"level": 500 - radii / 10}, geometry=rings)
    with notice("lines-sampled"):
        samples = gk.read_samples(layer, "level", crs="none")
    assert_allclose(gk.read_samples(layer, "geometry", crs="none").values, samples.values)
    assert_allclose(np.hypot(*samples.coords.T), radii[samples.rows], rtol=2e-3)
    # Even along the length, though every ring has as many vertices.
    assert_allclose(np.bincount(samples.rows) / radii, len(samples) / radii.sum(), rtol=0.05)
    between = gk.Kriging(samples, gk.Linear(1)).predict([(250, 0), (0, -650)]).prediction
    assert_allclose(between, [475, 435], atol=0.5)


def test_polygons_are_no_samples():
    with pytest.raises(gk.GeokrigeError, match="Polygon in row 1"):
        gk.read_samples(geopandas.GeoDataFrame({"v": [1]}, geometry=[shapely.box(0, 0, 1, 1)]), "v")


def test_flat_points_have_no_height():
    with pytest.raises(gk.GeokrigeError, match="no z"):
        gk.read_samples(geopandas.GeoDataFrame(geometry=[shapely.Point(0, 0)]), "geometry")


def test_the_only_points_of_a_gpx_file_are_read(tmp_path):
    points = "".join(f'<wpt lat="50.{n}" lon="4.{n}"><ele>{n}</ele></wpt>' for n in (1, 2))
    (tmp_path / "a.gpx").write_text(f'<?xml version="1.0"?><gpx version="1.1" creator="a">{points}</gpx>')
    assert gk.read_samples(tmp_path / "a.gpx", "ele").values.tolist() == [1, 2]


def test_a_line_crosses_180_the_short_way():
    lines = [shapely.LineString([(179, south), (-179, south)]) for south in (-16, -17)]
    samples = gk.read_samples(geopandas.GeoDataFrame({"v": [1, 2]}, geometry=lines, crs=4326), "v")
    assert samples.location == "16.0°S to 17.0°S, 179.0°E to 179.0°W across 180°"
