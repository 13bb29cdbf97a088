"""Seeded property tests: whatever the layout, model, search and mean, the engine equals a dense solve."""

import numpy as np
import pytest

import geokrige as gk
from tests.cases import FAMILIES, LAYOUTS, random_ellipsoid, random_layout
from tests.oracles import dense


def random_search(dimension, rng, *, square=False):
    ranges, angles = random_ellipsoid(dimension, rng, square=square)
    return gk.Search(
        max_samples=int(
            rng.choice([1, 3, 8, 13, 24, 32, 70]) + 7 * (sectors := rng.choice([1, 1, 1, 2, 3, 4, 8])) // 4
        ),
        sectors=int(sectors),
        radius=rng.choice([None, None, 18.0, 30.0]),
        min_samples=int(rng.choice([1, 2])),
        ranges=ranges,
        angles=angles,
    )


def check_grid(kriging, rng, support, **mean):
    """A fine grid shares almost all of its work between cells, and a coarse one almost none."""
    size = float(rng.choice([0.25, 1, 3, 12]))
    west, south = rng.integers(-12, 70, 2) - size / 2
    grid = gk.Grid.from_bounds(west, south, west + 37 * size, south + 21 * size, cell_size=size)
    flat = kriging.samples.dimension == 2
    estimate = kriging.predict(grid, support=support, discretize=2, elevation=None if flat else 48.0)
    some = rng.choice(grid.width * grid.height, 60, replace=False)
    targets, nodes = dense.cell_centres(grid)[some], dense.block_nodes((size, size), 2)
    if not flat:
        targets, nodes = np.c_[targets, np.full(60, 48.0)], np.c_[nodes, np.zeros(4)]
    nodes = nodes if support == "block" else None
    dense.assert_same(
        estimate,
        dense.krige(kriging.samples, kriging.model, kriging.search, targets, nodes=nodes, **mean),
        some,
    )


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_search_takes_the_exact_neighbours(name, dimension, seed):
    rng = np.random.default_rng([seed, dimension, len(name)])
    coords = random_layout(name, dimension, rng)
    samples = gk.Samples(coords, rng.normal(size=len(coords)))
    search = random_search(dimension, rng, square=name == "lattice")
    # With a large nugget every neighbour has weight, so one wrong neighbour shows.
    kriging = gk.Kriging(samples, gk.Nugget(1) + gk.Spherical(1, 40), search=search)
    check_grid(kriging, rng, "point")
    targets = np.r_[np.round(rng.uniform(-30, 130, (30, dimension))), coords[:5]]
    dense.assert_same(kriging.predict(targets), dense.krige(samples, kriging.model, search, targets))


@pytest.mark.parametrize("max_samples", [20, "all"])
@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("family", range(len(FAMILIES)))
def test_every_model_and_mean(family, name, dimension, max_samples):
    rng = np.random.default_rng([family, dimension, len(name), max_samples == "all"])
    coords = random_layout(name, dimension, rng)[: 70 if max_samples == "all" else None]
    error = rng.choice([0.0, 0.2]) * rng.random(len(coords))
    samples = gk.Samples(coords, 10 + rng.normal(size=len(coords)), error=error)
    model = gk.Nugget(rng.uniform(0.01, 0.3)) + FAMILIES[family](
        rng.uniform(0.5, 2), *random_ellipsoid(dimension, rng)
    )
    if rng.random() < 0.5:
        model += FAMILIES[rng.integers(8)](0.4, *random_ellipsoid(dimension, rng))
    means = [{"trend": 1}, {"trend": 1, "drift": [lambda at: np.sin(at[:, 0] / 7) * np.cos(at[:, 1] / 9)]}]
    means += (
        [{"trend": 2}] * (name == "uniform")
        + [{}, {}] * (model.drift_degree < 1)
        + [{"mean": 9.5}] * (model.drift_degree < 0)
    )
    mean = means[rng.integers(len(means))]
    kriging = gk.Kriging(samples, model, search=gk.Search(max_samples, ranges=1), **mean)
    targets = np.r_[rng.uniform(0, 100, (20, dimension)), coords[:3]]
    size = (5.0, 3.0, 2.0)[:dimension]
    for blocks, nodes in (({}, None), ({"block_size": size, "discretize": 2}, dense.block_nodes(size, 2))):
        expected = dense.krige(samples, model, kriging.search, targets, nodes=nodes, **mean)
        dense.assert_same(kriging.predict(targets, **blocks), expected)
    if name == "uniform":
        check_grid(kriging, rng, rng.choice(["point", "block"]), **mean)


@pytest.mark.parametrize("seed", range(12))
def test_group_caps_equal_a_brute_force_selection(seed):
    rng = np.random.default_rng(seed)
    collars, depths = rng.uniform(0, 100, (25, 1, 3)) * [1, 1, 0], np.arange(0, 100, 4.0)[:, None]
    coords = (collars + depths * np.c_[rng.normal(0, 0.2, (25, 2)), np.ones(25)][:, None]).reshape(-1, 3)
    samples = gk.Samples(coords, rng.normal(size=len(coords)), groups=np.repeat(np.arange(25), len(depths)))
    ranges, angles = random_ellipsoid(3, rng)
    search = gk.Search(
        24,
        sectors=(1, 8)[seed % 2],
        radius=(None, 25.0, 40.0)[seed % 3],
        ranges=ranges,
        angles=angles,
        max_per_group=int(rng.integers(1, 6)),
        min_groups=3,
    )
    kriging = gk.Kriging(samples, gk.Nugget(1) + gk.Spherical(1, 40), search=search)
    targets = rng.uniform(-10, 110, (40, 3))
    dense.assert_same(kriging.predict(targets), dense.krige(samples, kriging.model, search, targets))
    check_grid(kriging, rng, "block")


@pytest.mark.parametrize("search", [gk.Search(300), gk.Search("all", radius=35.0), gk.Search(320, sectors=4)])
def test_large_neighbourhoods(search):
    rng = np.random.default_rng(5)
    samples = gk.Samples(rng.uniform(0, 100, (900, 2)), rng.normal(size=900))
    kriging = gk.Kriging(samples, gk.Nugget(1) + gk.Exponential(1, 40), search=search)
    for size in (0.5, 9):
        grid = gk.Grid.from_bounds(10, 10, 10 + 9 * size, 10 + 9 * size, cell_size=size)
        expected = dense.krige(samples, kriging.model, kriging.search, dense.cell_centres(grid)[::7])
        dense.assert_same(kriging.predict(grid, support="point"), expected, slice(None, None, 7))


@pytest.mark.parametrize("count", range(1, 14))
@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(32, radius=1e3)])
def test_a_handful_of_samples(count, search):
    rng = np.random.default_rng(count)
    samples = gk.Samples(rng.uniform(0, 100, (count, 2)), rng.normal(size=count))
    for model in (gk.Nugget(0.1) + gk.Spherical(1, 60), gk.Nugget(0) + gk.Linear(1), gk.Nugget(2)):
        check_grid(gk.Kriging(samples, model, search=search), rng, "point")
