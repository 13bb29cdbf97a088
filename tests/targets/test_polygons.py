import geopandas
import numpy as np
import pytest
import shapely

import geokrige as gk
from tests.cases import FIELD_MODEL, ZINC_MODEL, field_samples
from tests.oracles import dense
from tests.support import no_notices, notice, notice_of, summary_of


def test_a_rectangle_is_a_block_and_any_polygon_the_mean_of_its_points(zinc):
    kriging = gk.Kriging(zinc, ZINC_MODEL, trend=2)
    block = kriging.predict([[179_600, 331_100]], block_size=(400, 200))
    box = shapely.box(179_400, 331_000, 179_800, 331_200)
    dense.assert_same(kriging.predict([box], discretize=4), (block.prediction, block.variance))

    ring = shapely.Point(179_700, 331_000).buffer(500).difference(shapely.Point(179_800, 331_000).buffer(200))
    islands = shapely.MultiPolygon([box, shapely.box(181_000, 333_000, 181_100, 333_300)])
    for polygon in (ring, islands):
        points = dense.cell_centres(gk.Grid.from_bounds(*polygon.bounds, cell_size=20))
        points = points[shapely.contains_xy(polygon, *points.T)]
        mean, variance = dense.krige(
            zinc, ZINC_MODEL, kriging.search, points[:1], nodes=points - points[0], trend=2
        )
        found = kriging.predict([polygon])
        assert found.prediction == pytest.approx(mean, abs=0.05 * variance[0] ** 0.5)
        assert found.variance == pytest.approx(variance, rel=0.1)


def test_polygons_come_back_with_their_rows_and_crs(zinc, zinc_job):
    shapes = [
        shapely.box(179_400, 331_000, 179_800, 331_200),
        None,
        shapely.Point(180_500, 332_500).buffer(150),
    ]
    geopandas.GeoDataFrame({"field": ["a", "b", "c"]}, geometry=shapes, crs=28992).to_crs(4326).to_file(
        "f.gpkg"
    )
    summary_of(*zinc_job, "--at", "f.gpkg", "-o", "out.gpkg")
    found = geopandas.read_file("out.gpkg")
    assert (found.crs, found.field.tolist(), found.status.tolist()) == (
        4326,
        ["a", "b", "c"],
        ["ok", "no_location", "ok"],
    )
    expected = gk.Kriging(zinc, ZINC_MODEL).predict(shapes[::2])
    np.testing.assert_allclose(found.prediction[::2], expected.prediction, rtol=1e-5)


def test_a_polygon_that_is_large_against_the_range_gets_more_nodes():
    samples, polygon = field_samples(20), shapely.box(110, 0, 210, 100)
    with no_notices():
        found = gk.Kriging(samples, gk.Spherical(1, 6), mean=0).predict(polygon)
    # A spherical covariance integrates to πa²/5, less about 4% at the edges. 16 × 16 nodes give 80% more.
    assert found.variance == pytest.approx(0.96 * np.pi * 6**2 / 5 / polygon.area, rel=0.03)
    with notice("nodes-too-few"):
        gk.Kriging(samples, gk.Spherical(1, 1.5), mean=0).predict(polygon)


def test_a_point_among_polygons_is_told_apart():
    with notice_of("shapes-skipped", rows=[1]):
        found = gk.Kriging(field_samples(50), FIELD_MODEL).predict(
            [shapely.box(0, 0, 9, 9), shapely.Point(5, 5)]
        )
    assert list(found.status) == [gk.Status.OK, gk.Status.NO_LOCATION]


def test_nodes_stay_inside_a_bent_polygon():
    ring = shapely.Point(50, 50).buffer(10) - shapely.Point(50, 50).buffer(8)

    def drift(at):
        return np.where(np.hypot(*(at - 50).T) > 7.9, at[:, 0], np.nan)

    assert (
        gk.Kriging(field_samples(50), FIELD_MODEL, drift=drift).predict(ring, discretize=1).status
        == gk.Status.OK
    )
