import json
import math

import numpy as np
import pytest

import geokrige as gk
from geokrige.engine.covariance import node_covariances
from geokrige.model.matern import matern_scale
from geokrige.solving.solvers.engine_model import engine_covariance
from tests import dense

DECAYING = [
    gk.Exponential(2, 50),
    gk.Gaussian(2, 50),
    gk.Stable(2, 50, exponent=0.7),
    *(gk.Matern(2, 50, smoothness=smoothness) for smoothness in (0.05, 0.5, 1, 3.3, 50)),
]
EVERY_KIND = [
    *DECAYING,
    gk.Spherical(2, 50),
    gk.Cubic(2, 50),
    gk.Power(2, 50, exponent=1.5),
    gk.Linear(2, 50),
    gk.ThinPlate(2, 50),
]


@pytest.mark.parametrize("structure", DECAYING)
def test_the_range_is_where_the_correlation_is_e_to_the_minus_three(structure):
    model = gk.Nugget(0.3) + structure
    assert model.covariance([[0, 0], [30, 40]]) == pytest.approx([2.3, 2 * math.exp(-3)], rel=1e-12)


def test_matern_has_its_closed_forms():
    r = np.linspace(0, 3, 50)
    assert gk.Matern(1, 1, smoothness=0.5).correlation(r) == pytest.approx(np.exp(-3 * r), rel=1e-12)
    x = r * matern_scale(1.5)
    assert gk.Matern(1, 1, smoothness=1.5).correlation(r) == pytest.approx((1 + x) * np.exp(-x), rel=1e-12)


def test_the_azimuth_runs_clockwise_from_north_and_the_dip_upward():
    flat = gk.Nugget(0) + gk.Linear(1, (100, 10), (30,))
    assert flat.semivariance([[50, 50 * 3**0.5], [5 * 3**0.5, -5]]) == pytest.approx([1, 1])
    solid = gk.Nugget(0) + gk.Linear(1, (100, 10, 1), (90, 30, 0))
    assert solid.semivariance([[50 * 3**0.5, 0, 50], [0, 10, 0]]) == pytest.approx([1, 1])


@pytest.mark.parametrize("structure", EVERY_KIND)
def test_the_engine_evaluates_each_formula_to_rounding(structure):
    distances = np.r_[0, np.geomspace(1e-9, 1e5, 3999)]
    offsets, found = np.zeros((500, 2, 3, 8)), np.empty((500, 3, 8))
    offsets[:, 1, 0] = distances.reshape(500, 8)
    node_covariances(engine_covariance(gk.Nugget(0) + structure), offsets, np.ones((500, 2, 8)), found)
    if structure.kind == "matern" and structure.smoothness > 10:
        expected = 2 * structure.correlation(distances / 50)
    else:
        expected = dense.covariance(
            gk.Nugget(0) + structure, np.zeros((1, 2)), np.c_[distances, 0 * distances]
        )[0]
    np.testing.assert_allclose(found[:, 1].ravel(), expected, rtol=1e-12, atol=1e-12)


def test_a_model_file_returns_the_same_model(tmp_path):
    model = gk.Model(
        0.1 + 0.2,
        (*EVERY_KIND, gk.Spherical(1, (9, 3, 1), (10, 20, 30))),
        crs="EPSG:28992",
        transform=gk.BoxCox(0.25),
    )
    gk.write_model(model, tmp_path / "m.json")
    assert gk.read_model(tmp_path / "m.json") == model
    with pytest.raises(gk.GeokrigeError, match="--overwrite"):
        gk.write_model(model, tmp_path / "m.json")


MODEL = {
    "format": "geokrige-model",
    "version": 1,
    "nugget": 0.05,
    "structures": [{"kind": "spherical", "partial_sill": 0.59, "ranges": [900, 450], "angles": [30]}],
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_hand_written_model_file(tmp_path, encoding):
    (tmp_path / "m.json").write_text(json.dumps(MODEL), encoding=encoding)
    assert gk.read_model(tmp_path / "m.json") == gk.Nugget(0.05) + gk.Spherical(0.59, (900, 450), (30,))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2"),
        ("partial_sill", "sill", 'Did you mean "partial_sill"'),
        ("nugget", "nuget", 'Did you mean "nugget"'),
        ("spherical", "matern", '"smoothness" is missing'),
        ("spherical", "sph", "out of spherical"),
        ("0.59", "-1", "partial_sill must be 0 or more"),
        ("0.59", "NaN", "finite"),
        ("0.59", '"0.59"', "must be a number"),
        ("450", "0", "range must be above 0"),
        ("[30]", "[30, 10]", "one angle in 2D"),
        ('"nugget": 0.05', '"nugget": 0.05, "nugget": 1', "stands twice"),
        ("geokrige-model", "other", "lacks"),
        ("}]}", "", "not valid JSON"),
    ],
)
def test_a_faulty_model_file_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "m.json").write_text(json.dumps(MODEL).replace(old, new))
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_model(tmp_path / "m.json")


def test_nothing_is_called_just_sill():
    with pytest.raises(TypeError):
        gk.Spherical(sill=1, ranges=10)
