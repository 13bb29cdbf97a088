"""Fixtures that the tests of several modules use."""

import copy

import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from tests.cases import NEAR_PASS, PLAN_BLOCKS, PLAN_MODEL, ZINC_MODEL
from tests.support import CORNER_MODEL


@pytest.fixture
def corners(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "q.csv").write_text("x,y,v\n0,0,1\n10,0,2\n0,10,3\n10,10,4\n")
    gk.write_model(CORNER_MODEL, "q.json")
    return ["krige", "q.csv", "--value", "v", "--model", "q.json"]


@pytest.fixture
def samples_of(tmp_path):
    def samples_of(text, **options):
        (tmp_path / "in.csv").write_text(text, encoding="utf-8", newline="")
        return gk.read_samples(tmp_path / "in.csv", "v", crs=28992, **options)

    return samples_of


@pytest.fixture
def zinc(sample_rasters, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gk.write_model(ZINC_MODEL, "m.json")
    return gk.read_samples(sample_rasters / "meuse.gpkg", "zinc", covariates=["elev"])


@pytest.fixture
def zinc_job(zinc, sample_rasters):
    return ["krige", sample_rasters / "meuse.gpkg", "--value", "zinc", "--model", "m.json"]


@pytest.fixture
def plan(tmp_path):
    rng = np.random.default_rng(0)
    coords = np.repeat(np.c_[rng.uniform(0, 100, (20, 2)), np.zeros(20)], 12, axis=0)
    coords += np.tile(np.arange(12)[:, None] * [0.4, 0.1, 3], (20, 1))
    table = pd.DataFrame(coords, columns=list("xyz")).assign(
        hole=np.repeat(np.arange(20), 12),
        au=rng.lognormal(size=240),
        domain=np.where(coords[:, 0] < 45, "west", "east"),
    )
    passes = [dict(NEAR_PASS), {"radius": 100, "max_samples": 10}]
    return {
        "units": {"length": "ft", "grade": "g/t"},
        "composites": {"file": table, "value": "au"},
        "blocks": {**vars(PLAN_BLOCKS), "discretize": [3, 2, 2]},
        "domain": [
            {"name": "west", "density": 2.0, "model": PLAN_MODEL, "cap": 3, "pass": passes},
            {"name": "east", "density": 3.0, "model": PLAN_MODEL, "pass": copy.deepcopy(passes)},
        ],
        "output": {"csv": tmp_path / "blocks.csv", "cutoffs": [0, 1.2, 99]},
    }


@pytest.fixture
def krige_table(tmp_path):
    """The arguments that krige a table of x, y and v with `CORNER_MODEL`."""

    def arguments(rows, columns=("x", "y", "v"), model=CORNER_MODEL):
        pd.DataFrame(rows, columns=columns).to_csv(tmp_path / "in.csv", index=False)
        given = ["krige", tmp_path / "in.csv", "--value", "v", "-o", tmp_path / "out.tif", "--overwrite"]
        if model is None:
            return given
        gk.write_model(model, tmp_path / "model.json", overwrite=True)
        return [*given, "--model", tmp_path / "model.json"]

    return arguments


@pytest.fixture(scope="module")
def isotropic():
    coords = np.random.default_rng(0).uniform(0, 100, (120, 2))
    return gk.Samples(coords, gk.random_field(gk.Nugget(0.1) + gk.Spherical(1, 40), coords)[0])


@pytest.fixture(params=[2, 3], ids=["2D", "3D"])
def scene(request):
    """Forty samples, an anisotropic model, and a dozen targets."""
    dimension = request.param
    rng = np.random.default_rng(dimension)
    coords = rng.uniform(0, 100, (40, dimension))
    samples = gk.Samples(coords, 5 + np.sin(coords[:, 0] / 20) + rng.normal(0, 0.5, 40))
    model = gk.Nugget(0.1) + gk.Exponential(0.8, (70, 40, 30)[:dimension], (30, 20, 10)[: 2 * dimension - 3])
    return samples, model, rng.uniform(-10, 110, (12, dimension))


@pytest.fixture(scope="session")
def model():
    return gk.Nugget(0.1) + gk.Spherical(1, (60, 15), (30,))


@pytest.fixture(scope="session")
def samples(model):
    coords = np.random.default_rng(0).uniform(0, 100, (90, 2))
    return gk.Samples(coords, gk.random_field(model, coords)[0] + 5)


@pytest.fixture(scope="session")
def validation(samples, model):
    return gk.cross_validate(gk.Kriging(samples, model))
