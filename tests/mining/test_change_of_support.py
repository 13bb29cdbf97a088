import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geokrige as gk
from geokrige.mining.change_of_support import BlockGrades


def test_lognormal_points_give_lognormal_blocks():
    values = np.exp(0.7 * stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000))
    blocks, cutoffs = BlockGrades(values, np.ones(len(values)), 0.4), np.array([0.5, 1, 2, 3])
    spread, mean = np.sqrt(np.log1p(0.4 * np.expm1(0.49))), np.exp(0.245)
    scores = np.log(cutoffs / mean) / spread + spread / 2
    assert blocks.r == pytest.approx(spread / 0.7, abs=1e-3)
    expected = stats.norm.sf(scores), mean * stats.norm.sf(scores - spread) / stats.norm.sf(scores)
    np.testing.assert_allclose(blocks.above(cutoffs), expected, rtol=5e-3)


def test_the_published_curve(shared_data):
    """Its blocks have the variance 0.7846 of a model with a unit sill, which was not scaled to the grades."""
    table, curve = (
        pd.read_csv(shared_data / "blocks_demo" / name) for name in ("composites.csv", "GCOS_validation.csv")
    )
    found = gk.mining.decluster(gk.Samples(table[list("xyz")], table["Au"]), 45)
    variance = found.weights @ (table["Au"] - found.mean) ** 2
    shares, grades = BlockGrades(table["Au"].to_numpy(), found.weights, 0.7846 / variance).above(
        curve["cutoff"].to_numpy()
    )
    # Its declustering is not recorded, and gives a mean that is 0.9% lower.
    np.testing.assert_allclose(shares, curve["Tons DGM"], atol=0.01)
    np.testing.assert_allclose(grades, curve["Au DGM (g/t)"], rtol=0.015)
