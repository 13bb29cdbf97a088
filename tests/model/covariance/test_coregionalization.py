import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.model.covariance.coregionalization import for_variables
from tests.joint_fields import MODEL, joint_samples

PAIR = gk.Coregionalization(
    ["zinc", "lead"],
    [[0.05, 0.04], [0.04, 0.06]],
    [
        (gk.Spherical(2, (900, 450), (40,)), [[0.3, 0.25], [0.25, 0.24]]),
        (gk.Matern(1, 200, smoothness=1.5), [[0, 0], [0, 0.1]]),
    ],
    crs="EPSG:28992",
    transforms=["log", gk.BoxCox(0.25)],
)


def test_it_is_the_model_of_its_first_variable_and_knows_the_others():
    assert PAIR.total_sill == pytest.approx(0.65)
    assert PAIR.marginal("lead").total_sill == pytest.approx(0.64)
    assert_allclose(PAIR.cross_semivariance("zinc", "lead", [0, 450, 900]), [0, 0.04 + 0.5 * 0.6875, 0.54])
    assert PAIR.correlations[0, 1] == pytest.approx(0.54 / np.sqrt(0.65 * 0.64))
    assert pickle.loads(pickle.dumps(PAIR)) == PAIR != MODEL


def test_its_file_is_version_2_and_that_of_one_variable_stays_version_1(tmp_path):
    for model, version in ((PAIR, 2), (MODEL, 2), (PAIR.marginal(1), 1)):
        gk.write_model(model, tmp_path / "m.json", overwrite=True)
        assert json.loads((tmp_path / "m.json").read_text())["version"] == version
        assert gk.read_model(tmp_path / "m.json") == model


def test_the_stored_file_of_version_2_opens():
    assert gk.read_model(Path(__file__).parents[2] / "stored" / "model-2.json") == PAIR


@pytest.mark.parametrize(
    ("sills", "words"),
    [
        ([[1, 1.01], [1.01, 1]], "positive semi-definite"),
        ([[1e12, 1.1e3], [1.1e3, 1e-6]], "positive semi-definite"),
        ([[0, 0.1], [0.1, 1]], "positive semi-definite"),
        ([[-1, 0], [0, 1]], "positive semi-definite"),
        ([[1, 0.5], [0.2, 1]], "symmetric"),
        ([[1, 0], [0, 0]], "no variance"),
        (1.0, "2 × 2"),
        ([[1, None], [None, 1]], "2 × 2"),
    ],
)
def test_an_invalid_matrix_is_refused(sills, words):
    with pytest.raises(gk.GeokrigeError, match=words):
        gk.Coregionalization(["a", "b"], None, [(gk.Spherical(1, 5), sills)])


def test_variables_are_found_by_name_in_any_order():
    turned = for_variables(MODEL, ["c", "A"])
    assert turned.variables == ("c", "a")
    assert_allclose(turned.sills[:, 0, 1], MODEL.sills[:, 2, 0])
    for names, words in ((["a", "d"], "this run has"), (["a"], "secondary")):
        with pytest.raises(gk.GeokrigeError, match=words):
            for_variables(MODEL, names)


def test_work_with_one_variable_refuses_it():
    a, b, _ = joint_samples(20)
    with pytest.raises(gk.GeokrigeError, match="several variables"):
        gk.random_field(MODEL, a.coords)
    with pytest.raises(gk.GeokrigeError, match="describes one variable"):
        gk.Kriging(a, MODEL.marginal(), secondary=b)
