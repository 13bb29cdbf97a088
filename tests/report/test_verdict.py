from dataclasses import replace

import numpy as np
import pytest

import geokrige as gk
from geokrige.report.verdict import judge
from tests.cases import STREAKED


@pytest.mark.parametrize(
    ("rmse", "coverage", "words", "tone"),
    [
        (0.5, 0.95, "better than inverse distance and the mean", "good"),
        (0.5, 0.80, "understates", "caution"),
        (0.5, 1.00, "overstates", "caution"),
        (0.7, 0.95, "worse than inverse distance", "caution"),
        (1.0, 0.95, "no better than the plain mean", "poor"),
    ],
)
def test_the_verdict_follows_the_scores(rmse, coverage, words, tone, validation):
    scores = {**validation.scores, "rmse": rmse, "coverage_95": coverage}
    baselines = {"inverse_distance": {"rmse": 0.6}, "mean": {"rmse": 1.0}}
    verdict = judge(replace(validation, scores=scores, baselines=baselines))
    assert words in verdict.headline
    assert verdict.tone == tone


@pytest.mark.slow
def test_scores_of_a_few_skewed_samples_are_qualified():
    samples = STREAKED.with_values(np.exp(1.5 * STREAKED.values))
    verdict = judge(
        gk.cross_validate(gk.Kriging(samples, gk.fit_model(samples, transform="log").model, transform="log"))
    )
    assert "extreme values dominate" in verdict.headline
