import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, sparse, stats

import geokrige as gk
from geokrige.io.drift_sources import read_mean
from geokrige.kriging.preparation import prepare_problem
from geokrige.kriging.simulation.gibbs import GibbsSampler, precision_matrix, truncated_normal
from geokrige.kriging.simulation.streams import RandomStreams
from geokrige.model.marginal.transforms import Transform
from tests.oracles import dense
from tests.support import assert_mean_is


def test_truncated_quantiles_are_right_far_out_in_both_tails():
    low, high = np.array([[-1, 2], [40, np.inf], [-np.inf, -50], [9, 9.1], [-np.inf, np.inf]]).T
    for share in (0.01, 0.6):
        found = truncated_normal(low, high, np.full(len(low), share))
        assert_allclose(found, stats.truncnorm.ppf(share, low, high), rtol=1e-9)


@pytest.mark.parametrize(("count", "dimension", "tolerance"), [(15, 3, 1e-9), (300, 2, 0.05)])
def test_the_precision_is_the_inverse_covariance_of_a_field_and_its_drift(count, dimension, tolerance):
    coords = np.random.default_rng(0).uniform(0, 100, (count, dimension))
    samples = gk.Samples(coords, coords[:, 0], error=0.02)
    problem = prepare_problem(samples, read_mean(samples, trend=1), Transform())
    model, terms = gk.Nugget(0.01) + gk.Exponential(1, (60, 20, 10)[:dimension], 30), problem.terms
    deviations = np.linspace(0.5, 1, terms.shape[1])
    own = dense.covariance(model, problem.coords, problem.coords) + 0.02 * np.eye(count)
    mixing = np.block([[np.eye(count), terms], [0 * terms.T, np.eye(len(deviations))]])
    found = np.linalg.inv(precision_matrix(problem, model, terms, deviations).toarray())
    assert_allclose(found, mixing @ linalg.block_diag(own, np.diag(deviations**2)) @ mixing.T, atol=tolerance)


def test_the_draws_of_a_smooth_field_match_rejection_sampling():
    points = np.c_[np.arange(6.0), np.zeros(6)]
    covariance = dense.covariance(gk.Nugget(1e-3) + gk.Matern(1, 12, smoothness=2), points, points)
    low, high = np.array([[0, np.inf], [0.2, 2], [-np.inf, np.inf], [-np.inf, 1], [-np.inf, 0], [-3, 0]]).T
    free = np.random.default_rng(0).multivariate_normal(np.zeros(6), covariance, 2_000_000)
    kept = free[((free > low) & (free < high)).all(axis=1)]
    found = GibbsSampler(sparse.csr_array(np.linalg.inv(covariance))).draw(
        np.tile([[1.5], [1.5], [0], [0], [-2], [-2]], 1000),
        lambda values, rows: (low[rows, None], high[rows, None]),
        RandomStreams(0, 1000).generators(),
    )
    assert_mean_is(found.T, kept.mean(axis=0))
    assert_mean_is((found.T - kept.mean(axis=0)) ** 2, kept.var(axis=0))
