"""Seeded hard inputs: each ends in a refusal or a sound result, never in a traceback.

GEOKRIGE_FUZZ=50 runs fifty times as many.
"""

import json
import os
import random
import re
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import geokrige as gk
from geokrige.mining.plan import read_plan

ROUNDS = int(os.environ.get("GEOKRIGE_FUZZ", "1"))
ODD_VALUES = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "1e999",
    "nan",
    "NaN",
    "true",
    "null",
    '""',
    '"x"',
    '"\\u0000"',
    "[]",
    "[[]]",
    "[1, 2]",
    "[0, 0, 0]",
    '["a", 1, 2]',
    "{}",
    "9" * 400,
    "2.5",
    "1979-05-27",
]
DEPOSIT = Path(__file__).parent.parent / "docs/deposit"


def hard_samples(rng):
    count, dimension = int(rng.choice([1, 2, 3, 5, 12, 40])), int(rng.choice([2, 3]))
    coords = rng.uniform(0, 100, (count, dimension))
    layouts = [
        coords,
        coords.round(-1),
        coords[:, :1] * np.ones(dimension),
        coords.round(-2) + coords * 1e-7,
        coords * np.array([1, 1e-6, 0])[:dimension],
    ]
    values = [
        rng.normal(size=count),
        rng.lognormal(0, 4, count),
        np.full(count, 3.0),
        rng.integers(0, 2, count),
        1e9 + rng.random(count),
    ]
    error = [None, None, 0.1, rng.choice([0, 1e-12, 1e9], count)][rng.integers(4)]
    coords = layouts[rng.integers(5)] + rng.choice([0, 6e6])
    return gk.Samples(
        coords,
        values[rng.integers(5)] * rng.choice([1e-9, 1, 1e9]),
        error=error,
        groups=rng.integers(0, 3, count),
    )


def hard_kriging(rng, samples):
    sill, dimension = 10.0 ** rng.integers(-8, 8), samples.dimension
    shape = sill, 10.0 ** rng.uniform(-2, 5, dimension), rng.uniform(0, 90, 2 * dimension - 3)
    families = [gk.Spherical, gk.Gaussian, gk.Cubic, gk.Exponential, gk.Linear, gk.ThinPlate]
    structures = [
        *(family(*shape) for family in families),
        gk.Matern(*shape, smoothness=20),
        gk.Power(*shape, exponent=1.99),
    ]
    searches = [
        None,
        gk.Search(1),
        gk.Search(4, sectors=4),
        gk.Search(8, min_samples=2, radius=30),
        gk.Search(9, max_per_group=2, min_groups=2),
    ]
    means = [
        {},
        {},
        {"trend": 1},
        {"trend": 2},
        {"mean": 0.5},
        {"drift": lambda at: at[:, 0] > 50},
        {"prior": gk.Prior([0], [[1]])},
    ]
    model = gk.Nugget(rng.choice([0, 0, sill / 10])) + structures[rng.integers(8)]
    transform = [None, None, None, "log", "boxcox", "normal-score"][rng.integers(6)]
    return gk.Kriging(
        samples, model, search=searches[rng.integers(5)], transform=transform, **means[rng.integers(7)]
    )


@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_no_negative_variance_and_no_nan_without_a_status(seed):
    estimated = 0
    for trial in range(100):
        rng = np.random.default_rng([seed, trial])
        with suppress(gk.GeokrigeError):
            samples = hard_samples(rng)
            kriging, near = hard_kriging(rng, samples), samples.coords[rng.integers(len(samples), size=9)]
            targets = near + rng.normal(size=near.shape) * rng.choice([0, 1e-9, 1, 50, 1e7], (9, 1))
            found = kriging.predict(
                targets, block_size=[None, 1e-6, 20][rng.integers(3)], discretize=2, quantiles=[0.9]
            )
            has_estimate = np.isin(found.status, [gk.Status.OK, gk.Status.REGULARIZED])
            for layer in (found.prediction, found.variance, found.quantiles[0.9]):
                assert (np.isfinite(layer) == has_estimate).all(), trial
            assert (found.variance[has_estimate] >= 0).all(), trial
            estimated += has_estimate.any()
            assert not (gk.cross_validate(kriging).variance < 0).any(), trial
    assert estimated > 25


@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_whatever_is_fitted_can_be_used(seed):
    fitted = 0
    for trial in range(16):
        rng = np.random.default_rng([seed, trial, 1])
        samples = hard_samples(rng)
        with suppress(gk.GeokrigeError):
            fit = gk.fit_model(samples, method=["auto", "ml", "least-squares"][trial % 3])
            json.dumps(fit.describe(), allow_nan=False)
            assert np.isfinite(gk.Kriging(samples, fit.model).predict(samples.coords + 0.5).variance).all(), (
                trial
            )
            fitted += 1
    assert fitted or ROUNDS > 1


def mutated(text, chance):
    """A value swapped for an odd one, a line dropped or doubled, or a byte changed."""
    if chance.random() < 0.7:
        spot = chance.choice(list(re.finditer(r'"[^"\n]*"|\[[-\d., \n]*\]|-?[\d.]+|true', text)))
        return (text[: spot.start()] + chance.choice(ODD_VALUES) + text[spot.end() :]).encode()
    parts = (
        text.encode().splitlines(keepends=True)
        if chance.random() < 0.6
        else [bytes([byte]) for byte in text.encode()]
    )
    place = chance.randrange(len(parts))
    parts[place] = chance.choice([b"", parts[place] * 2, bytes([chance.randrange(256)])])
    return b"".join(parts)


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


def test_mutated_plans(tmp_path):
    text, chance, read = Path(shutil.copy(DEPOSIT / "plan.toml", tmp_path)).read_text(), random.Random(0), 0
    for _ in range(1000 * ROUNDS):
        (tmp_path / "plan.toml").write_bytes(mutated(text, chance))
        with suppress(gk.GeokrigeError):
            read += len(read_plan(tmp_path / "plan.toml").blocks) > 0
    assert 50 < read < 900 * ROUNDS


def test_mutated_drillhole_tables(tmp_path):
    tables = {
        "collars": "hole,x,y,z,depth\nA,0,0,100,30\nB,50,0,101.5,30\n",
        "surveys": "hole,at,az,dip\nA,0,10,-60\nA,20,15,-55\nB,0,0,-90\n",
        "assays": "hole,from,to,au,rock\nA,0,2.5,1,ox\nA,2.5,9,0.4,ox\nA,12,20,<0.1,fresh\nB,0,30,2,ox\n",
    }
    chance, made = random.Random(0), 0
    for _ in range(250 * ROUNDS):
        victim = chance.choice(list(tables))
        for name, text in tables.items():
            (tmp_path / f"{name}.csv").write_bytes(mutated(text, chance) if name == victim else text.encode())
        with suppress(gk.GeokrigeError):
            files = {
                role: tmp_path / f"{name}.csv"
                for role, name in zip(("collars", "surveys", "assays"), tables, strict=True)
            }
            holes = gk.mining.read_drillholes(
                **files, value="au", domain="rock", below_detection="half", overlaps="mean"
            )
            table = holes.composite(4, min_length=0).query("length > 0")
            assert np.isfinite(table[["x", "y", "z", "length", "au"]]).all(axis=None)
            assert table["length"] @ table["au"] == pytest.approx(holes.metal, rel=1e-6)
            made += 1
    assert made > 50
