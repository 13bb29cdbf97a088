from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geokrige.core.samples import Samples
from geokrige.engine.pairs import Binning, sum_pairs
from geokrige.errors import GeokrigeError, GeokrigeWarning
from geokrige.notices import collect_notices
from geokrige.variogram.cell_index import find_candidates
from geokrige.variogram.directional_bins import directional_bins
from geokrige.variogram.empirical import empirical_variogram
from geokrige.variogram.lag_map import variogram_map
from geokrige.variogram.pair_sampling import sorted_columns

HERE = Path(__file__).parent


def layout(name, dimension, count=400):
    rng = np.random.default_rng(dimension)
    if name == "lattice":
        coords = 10.0 * np.indices((14, 12, 3)[:dimension]).reshape(dimension, -1).T
    else:
        coords = rng.uniform(0, 150, (count, dimension))
    if name == "clustered":
        coords[: count * 3 // 4] = rng.normal(60, 2, (count * 3 // 4, dimension))
    return Samples(coords, np.sin(coords[:, 0] / 20) + rng.normal(0, 0.3, len(coords)))


def all_pairs(samples):
    tail, head = np.triu_indices(len(samples), 1)
    return samples.coords[head] - samples.coords[tail], (samples.values[head] - samples.values[tail]) ** 2 / 2


def assert_matches(variogram, lags, halves):
    length = np.sqrt((lags**2).sum(axis=1))
    for k, (low, high) in enumerate(zip(variogram.edges[:-1], variogram.edges[1:], strict=True)):
        inside = (length > low) & (length <= high)
        assert variogram.pairs[k] == inside.sum()
        expected = (length[inside].mean(), halves[inside].mean()) if inside.any() else (np.nan, np.nan)
        np.testing.assert_allclose((variogram.distance[k], variogram.semivariance[k]), expected, rtol=1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", ["uniform", "lattice", "clustered"])
@pytest.mark.parametrize("lags", [15, [0, 10, 20, 30, 50], [12, 12.0001, 12.0002, 40], [0, 1e-3, 1, 1e6]])
def test_matches_brute_force(name, dimension, lags):
    samples = layout(name, dimension)
    assert_matches(empirical_variogram(samples, lags=lags), *all_pairs(samples))


@pytest.mark.parametrize(("dimension", "dip"), [(2, 0), (3, 0), (3, -35), (3, 90)])
@pytest.mark.parametrize("bandwidth", [None, 9])
def test_directions_match_brute_force(dimension, dip, bandwidth):
    samples = layout("uniform", dimension)
    a, d = np.radians([250, dip])
    axis = np.array([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), np.sin(d)])[:dimension]
    lags, halves = all_pairs(samples)
    length = np.linalg.norm(lags, axis=1)
    angle = np.arccos(np.abs(lags @ axis) / length)
    keep = (angle <= np.radians(30)) & (length * np.sin(angle) <= (bandwidth or np.inf))
    variogram = empirical_variogram(samples, azimuth=250, dip=dip, tolerance=30, bandwidth=bandwidth)
    assert_matches(variogram, lags[keep], halves[keep])


def test_pairs_on_the_edge_of_the_cone_count():
    samples = layout("lattice", 2)
    lags, halves = all_pairs(samples)
    keep = np.abs(lags[:, 0]) <= np.abs(lags[:, 1])
    assert_matches(empirical_variogram(samples, azimuth=0, tolerance=45), lags[keep], halves[keep])


@pytest.mark.parametrize(
    ("case", "axes", "options"),
    [
        ("equal", "xy", {"lags": 10, "max_lag": 500}),
        ("edges", "xy", {"lags": [0, 30, 100, 250, 600]}),
        ("azimuth", "xy", {"lags": 5, "max_lag": 500, "azimuth": 35}),
        ("narrow", "xy", {"lags": 5, "max_lag": 500, "azimuth": 120, "tolerance": 10}),
        ("3d", "xyz", {"lags": 5, "max_lag": 500}),
    ],
)
def test_matches_gstat(case, axes, options):
    points, answers = pd.read_csv(HERE / "gstat_samples.csv"), pd.read_csv(HERE / "gstat_variograms.csv")
    variogram = empirical_variogram(Samples(points[list(axes)], points["value"]), **options)
    for field in ("pairs", "distance", "semivariance"):
        np.testing.assert_allclose(getattr(variogram, field), answers[answers.case == case][field], 1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", ["uniform", "lattice"])
def test_map_matches_brute_force(name, dimension):
    samples = layout(name, dimension)
    result = variogram_map(samples, lags=3, max_lag=30)
    lags, halves = all_pairs(samples)
    lags, halves = np.vstack([lags, -lags]), np.tile(halves, 2)
    image = (lags * [1, -1, -1][:dimension])[:, ::-1]
    edges = [np.arange(-35, 36, 10)] * dimension
    pairs, sums = np.histogramdd(image, edges)[0], np.histogramdd(image, edges, weights=halves)[0]
    np.testing.assert_allclose(result.semivariance, sums / np.where(pairs, pairs, np.nan), rtol=1e-12)
    pairs[(3,) * dimension] /= 2
    np.testing.assert_array_equal(result.pairs, pairs)
    np.testing.assert_array_equal(result.offsets, np.arange(-30, 31, 10))


@pytest.mark.parametrize("dimension", [2, 3])
def test_directional_bins_know_how_their_pairs_lie(dimension):
    axis = np.array([2.0, -3.0, 6.0])[:dimension]
    bins = directional_bins(Samples(np.arange(20)[:, None] * axis, np.arange(20)))
    assert np.allclose(bins.orientation, np.outer(axis, axis) / (axis @ axis))
    assert (bins.distance[0], bins.semivariance[0]) == pytest.approx((np.linalg.norm(axis), 0.5))


@pytest.mark.parametrize(("name", "dimension"), [("uniform", 2), ("clustered", 2), ("clustered", 3)])
def test_sampling_is_unbiased_in_each_bin(name, dimension):
    samples, edges = layout(name, dimension, 1500), [0, 1, 4, 16, 32, 48, 64, 100]
    exact = empirical_variogram(samples, lags=edges)
    draws = [empirical_variogram(samples, lags=edges, max_pairs=100_000, seed=seed) for seed in range(40)]
    assert draws[0].sampled_fraction.min() < 0.2
    assert draws[0].pairs.sum() <= 100_000
    for estimates, truth in [
        (np.array([draw.semivariance for draw in draws]), exact.semivariance),
        (np.array([draw.pairs / draw.sampled_fraction for draw in draws]), exact.pairs),
    ]:
        standard_error = estimates.std(axis=0) / np.sqrt(len(draws))
        assert (np.abs(estimates.mean(axis=0) - truth) <= 4 * standard_error + 1e-9).all()


def test_sampling_keeps_the_short_lags_and_is_reported():
    samples, edges = layout("uniform", 2, 3000), [0, 1, 2, 50, 100]
    with collect_notices() as notices:
        exact = empirical_variogram(samples, lags=edges)
    assert not notices
    with pytest.warns(GeokrigeWarning, match="max_pairs"):
        sampled = empirical_variogram(samples, lags=edges, max_pairs=100_000)
    assert sampled.sampled_fraction[:2].tolist() == [1, 1]
    np.testing.assert_array_equal(sampled.pairs[:2], exact.pairs[:2])


def test_a_tight_cluster_does_not_starve_the_long_lags():
    rng = np.random.default_rng(0)
    coords = np.vstack([rng.uniform(0, 1, (5000, 2)), rng.uniform(1000, 1200, (100, 2))])
    variogram = empirical_variogram(Samples(coords, rng.normal(size=5100)), lags=[0, 5, 50], max_pairs=50_000)
    assert variogram.sampled_fraction[0] < 0.01
    assert variogram.sampled_fraction[1] == 1


def test_a_sampled_map_scales_up_to_the_full_one():
    samples = layout("uniform", 2, 2000)
    exact, sampled = variogram_map(samples, lags=4), variogram_map(samples, lags=4, max_pairs=500_000)
    assert sampled.sampled_fraction[0, 0] < 0.5 < sampled.sampled_fraction[4, 4]
    expected = exact.pairs * sampled.sampled_fraction
    assert (np.abs(sampled.pairs - expected) <= 5 * np.sqrt(expected)).all()


@pytest.mark.parametrize("max_pairs", [5_000, 10**9])
def test_row_order_changes_no_bit(max_pairs):
    samples = layout("lattice", 3)
    shuffled = samples.subset(np.random.default_rng(0).permutation(len(samples)))
    for estimate in (empirical_variogram, variogram_map):
        first, second = estimate(samples, max_pairs=max_pairs), estimate(shuffled, max_pairs=max_pairs)
        np.testing.assert_array_equal(first.semivariance, second.semivariance)


def test_thread_count_changes_no_bit():
    columns, edges = sorted_columns(layout("uniform", 2, 3000)), np.linspace(0, 200, 11)
    candidates = find_candidates(columns[:2], 0, 200)
    arguments = (columns.take(candidates.order, axis=1), candidates.in_runs(), edges, Binning())
    np.testing.assert_array_equal(sum_pairs(*arguments, threads=1), sum_pairs(*arguments, threads=3))


def test_results_are_read_only():
    with pytest.raises(ValueError, match="read-only"):
        empirical_variogram(layout("uniform", 2)).semivariance[0] = 0


def test_no_pairs_at_all_is_reported():
    with pytest.warns(GeokrigeWarning, match="No pair"):
        assert np.isnan(empirical_variogram(layout("lattice", 2), max_lag=5).semivariance).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lags": 0}, "lags must be"),
        ({"lags": 2.5}, "whole number"),
        ({"lags": "many"}, "rising edges"),
        ({"lags": [0, 5, 5]}, "rising edges"),
        ({"lags": [-1, 5]}, "rising edges"),
        ({"lags": [0, 5], "max_lag": 5}, "leave max_lag out"),
        ({"max_lag": np.nan}, "max_lag"),
        ({"bandwidth": 5}, "give an azimuth"),
        ({"azimuth": 0, "dip": 10}, "3D"),
        ({"azimuth": 0, "tolerance": 120}, "at most 90"),
        ({"max_pairs": 0}, "max_pairs"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(GeokrigeError, match=words):
        empirical_variogram(layout("lattice", 2), **options)


def test_unusable_samples_are_refused():
    with pytest.raises(GeokrigeError, match="two places"):
        empirical_variogram(Samples([[0, 0]], [1]))
    with pytest.raises(GeokrigeError, match="needs Samples"):
        variogram_map(np.zeros((5, 2)))
