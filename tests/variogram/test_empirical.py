from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geokrige.base.errors import GeokrigeError
from geokrige.data.samples import Samples
from geokrige.variogram.empirical import empirical_variogram
from geokrige.variogram.lag_map import variogram_map
from tests.cases import all_pairs, laid_out
from tests.support import notice

GSTAT = Path(__file__).parents[1] / "oracles/gstat"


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
    samples = laid_out(name, dimension)
    assert_matches(empirical_variogram(samples, lags=lags), *all_pairs(samples))


@pytest.mark.parametrize(("dimension", "dip"), [(2, 0), (3, 0), (3, -35), (3, 90)])
@pytest.mark.parametrize("bandwidth", [None, 9])
def test_directions_match_brute_force(dimension, dip, bandwidth):
    samples = laid_out("uniform", dimension)
    a, d = np.radians([250, dip])
    axis = np.array([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), np.sin(d)])[:dimension]
    lags, halves = all_pairs(samples)
    length = np.linalg.norm(lags, axis=1)
    angle = np.arccos(np.abs(lags @ axis) / length)
    keep = (angle <= np.radians(30)) & (length * np.sin(angle) <= (bandwidth or np.inf))
    variogram = empirical_variogram(samples, azimuth=250, dip=dip, tolerance=30, bandwidth=bandwidth)
    assert_matches(variogram, lags[keep], halves[keep])


def test_pairs_on_the_edge_of_the_cone_count():
    samples = laid_out("lattice", 2)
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
    points, answers = pd.read_csv(GSTAT / "gstat_samples.csv"), pd.read_csv(GSTAT / "gstat_variograms.csv")
    variogram = empirical_variogram(Samples(points[list(axes)], points["value"]), **options)
    for field in ("pairs", "distance", "semivariance"):
        np.testing.assert_allclose(getattr(variogram, field), answers[answers.case == case][field], 1e-12)


@pytest.mark.parametrize("max_pairs", [5_000, 10**9])
def test_row_order_changes_no_bit(max_pairs):
    samples = laid_out("lattice", 3)
    shuffled = samples.subset(np.random.default_rng(0).permutation(len(samples)))
    for estimate in (empirical_variogram, variogram_map):
        first, second = estimate(samples, max_pairs=max_pairs), estimate(shuffled, max_pairs=max_pairs)
        np.testing.assert_array_equal(first.semivariance, second.semivariance)


def test_results_are_read_only():
    with pytest.raises(ValueError, match="read-only"):
        empirical_variogram(laid_out("uniform", 2)).semivariance[0] = 0


def test_no_pairs_at_all_is_reported():
    with notice("pairs-none"):
        assert np.isnan(empirical_variogram(laid_out("lattice", 2), max_lag=5).semivariance).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"lags": 0}, "lags must be"),
        ({"lags": 2.5}, "whole number"),
        ({"lags": "many"}, "edges must increase"),
        ({"lags": [0, 5, 5]}, "edges must increase"),
        ({"lags": [-1, 5]}, "edges must increase"),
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
        empirical_variogram(laid_out("lattice", 2), **options)


def test_unusable_samples_are_refused():
    with pytest.raises(GeokrigeError, match="two places"):
        empirical_variogram(Samples([[0, 0]], [1]))
    with pytest.raises(GeokrigeError, match="takes Samples"):
        variogram_map(np.zeros((5, 2)))
