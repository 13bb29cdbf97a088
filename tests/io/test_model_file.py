import json
import random

import pytest

import geokrige as gk
from tests.cases import EVERY_KIND
from tests.fuzzing import ROUNDS, mutated

CONTENTS = {
    "format": "geokrige-model",
    "version": 1,
    "nugget": 0.05,
    "structures": [{"kind": "spherical", "partial_sill": 0.59, "ranges": [900, 450], "angles": [30]}],
}


def test_a_model_file_returns_the_same_model(tmp_path):
    model = gk.Model(
        0.1 + 0.2,
        (*EVERY_KIND, gk.Spherical(1, (9, 3, 1), (10, 20, 30))),
        crs="EPSG:28992",
        transform=gk.BoxCox(0.25),
    )
    gk.write_model(model, tmp_path / "m.json")
    assert gk.read_model(tmp_path / "m.json") == model
    with pytest.raises(gk.GeokrigeError, match="overwrite="):
        gk.write_model(model, tmp_path / "m.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_hand_written_model_file(tmp_path, encoding):
    (tmp_path / "m.json").write_text(json.dumps(CONTENTS), encoding=encoding)
    assert gk.read_model(tmp_path / "m.json") == gk.Nugget(0.05) + gk.Spherical(0.59, (900, 450), (30,))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "version 3"),
        ("partial_sill", "sill", 'Did you mean "partial_sill"'),
        ("nugget", "nuget", 'Did you mean "nugget"'),
        ("spherical", "matern", '"smoothness" is missing'),
        ("spherical", "sph", "one of spherical"),
        ("0.59", "-1", "partial_sill must be 0 or more"),
        ("0.59", "NaN", "finite"),
        ("0.59", '"0.59"', "must be a number"),
        ("450", "0", "range must be above 0"),
        ("[30]", "[30, 10]", "one angle in 2D"),
        ('"nugget": 0.05', '"nugget": 0.05, "nugget": 1', "appears twice"),
        ("geokrige-model", "other", "lacks"),
        ("}]}", "", "not valid JSON"),
    ],
)
def test_a_faulty_model_file_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "m.json").write_text(json.dumps(CONTENTS).replace(old, new))
    with pytest.raises(gk.GeokrigeError, match=message):
        gk.read_model(tmp_path / "m.json")


@pytest.mark.slow
def test_mutated_model_files(tmp_path):
    model = gk.Model(
        0.1,
        (gk.Matern(1, (9, 4), (30,), smoothness=1.5), gk.Stable(1, 20, exponent=1)),
        crs="EPSG:32633",
        transform=gk.BoxCox(0.5),
        residuals_of=("x",),
    )
    gk.write_model(model, tmp_path / "model.json")
    text, chance, outcomes = (tmp_path / "model.json").read_text(), random.Random(0), set()
    samples = gk.Samples([[5e5, 0], [5e5, 3], [500_004, 0]], [1, 2, 3], crs=32633)
    for _ in range(400 * ROUNDS):
        (tmp_path / "model.json").write_bytes(mutated(text, chance))
        try:
            found = gk.Kriging(samples, tmp_path / "model.json", transform="boxcox").predict([[500_001, 1]])
            assert found.variance >= 0 or found.status != gk.Status.OK
            outcomes.add("used")
        except gk.GeokrigeError:
            outcomes.add("refused")
    assert outcomes == {"used", "refused"}
