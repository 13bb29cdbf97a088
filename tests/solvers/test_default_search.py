import numpy as np
import pytest
import shapely
from numpy.testing import assert_array_equal

import geokrige as gk
from geokrige.api.kriging import estimator_of
from geokrige.solvers.default_search import suited_search
from tests.cases import FIELD_MODEL, field_samples
from tests.support import no_notices, notice


def test_a_large_polygon_uses_the_samples_inside_it():
    samples, polygon = field_samples(1200), shapely.box(20, 20, 70, 70)
    everything = gk.Kriging(samples, FIELD_MODEL, search=gk.Search("all")).predict(polygon, discretize=64)
    with no_notices():
        assert gk.Kriging(samples, FIELD_MODEL).predict(polygon).variance == pytest.approx(
            everything.variance
        )
    with notice("neighbours-too-few"):
        gk.Kriging(samples, FIELD_MODEL, search=gk.Search(32)).predict(polygon)
    with notice("nodes-too-few"):
        gk.Kriging(samples, FIELD_MODEL).predict(polygon, discretize=8)


def test_a_thin_polygon_uses_the_samples_along_it(tmp_path):
    samples, road = field_samples(1200), shapely.box(5, 50, 95, 50.1)
    everything = gk.Kriging(samples, FIELD_MODEL, search=gk.Search("all")).predict(road)
    assert gk.Kriging(samples, FIELD_MODEL).predict(road).variance == pytest.approx(everything.variance)
    assert (
        gk.krige(samples, output=tmp_path / "out.csv", model=FIELD_MODEL, at=road)["search"]["max_samples"]
        == "all"
    )
    with notice("radius-too-short"):
        gk.Kriging(samples, FIELD_MODEL, search=gk.Search("all", radius=10)).predict(road)


def test_the_moving_search_in_place_of_the_default_grows_only_where_that_pays():
    rng = np.random.default_rng(0)
    scattered = rng.uniform(0, 100, (3000, 2))
    with_gap = scattered[np.linalg.norm(scattered - 50, axis=1) > 25]

    def chosen(coords, model):
        estimator = estimator_of(gk.Kriging(gk.Samples(coords, rng.normal(size=len(coords))), model), "")
        search = suited_search(gk.Search(), estimator.problem, estimator.model)
        return search.max_samples, search.sectors

    assert chosen(scattered, gk.Exponential(1, 60)) == (32, 1)
    assert chosen(with_gap, gk.Exponential(1, 60))[1] == 8
    assert chosen(scattered, gk.Nugget(1) + gk.Gaussian(1, 60))[0] > 32
    assert chosen(scattered[:1000], gk.Exponential(1, 60)) == ("all", 1)


@pytest.mark.parametrize(
    "model", [gk.Exponential(1, 60), gk.Nugget(1) + gk.Gaussian(1, 60)], ids=["rough", "noisy"]
)
@pytest.mark.parametrize("count", [300, 3000])
def test_an_empty_search_is_the_same_as_none(model, count):
    random = np.random.default_rng(0)
    coords = random.uniform(0, 100, (count, 2))
    coords = coords[np.linalg.norm(coords - 50, axis=1) > 25]
    samples = gk.Samples(coords, random.normal(size=len(coords)))
    given, default = gk.Kriging(samples, model, search=gk.Search()), gk.Kriging(samples, model)
    assert given.search == default.search
    assert_array_equal(given.predict([[50, 50]]).prediction, default.predict([[50, 50]]).prediction)


@pytest.mark.parametrize(
    "limit", [{"radius": 40.0}, {"radius": 40.0, "min_samples": 3, "ranges": (1.0,)}], ids=str
)
def test_a_search_with_a_limit_still_gets_a_count_that_suits_the_data_but_no_sectors(limit):
    random = np.random.default_rng(0)
    scattered = random.uniform(0, 100, (3000, 2))

    def chosen(coords, model):
        samples = gk.Samples(coords, random.normal(size=len(coords)))
        search = gk.Kriging(samples, model, search=gk.Search(**limit)).search
        assert all(getattr(search, name) == value for name, value in limit.items())
        assert search.sectors == 1
        return search.max_samples

    assert chosen(scattered[:300], gk.Exponential(1, 60)) == "all"
    assert chosen(scattered, gk.Exponential(1, 60)) == 32
    assert chosen(scattered, gk.Nugget(1) + gk.Gaussian(1, 60)) > 32
    assert chosen(scattered[np.linalg.norm(scattered - 50, axis=1) > 25], gk.Exponential(1, 60)) > 32


def test_a_radius_in_a_whole_job_leaves_the_count_to_suit_the_data(tmp_path):
    table = np.random.default_rng(0).uniform(0, 100, (3000, 3))
    samples, model = gk.Samples(table[:, :2], table[:, 2]), gk.Nugget(1) + gk.Gaussian(1, 60)
    search = gk.krige(samples, output=tmp_path / "o.csv", at=[[5, 5]], model=model, radius=40)["search"]
    assert (search["radius"], search["sectors"]) == (40, 1)
    assert search["max_samples"] > 32
