"""Data and settings that lead a fit astray."""

from dataclasses import replace

import numpy as np
import pytest

import geokrige as gk
from geokrige.cli.summary_text import ranking_table
from geokrige.core.near_repeats import near_repeats
from geokrige.fitting.parameters import Candidate, Parameters, Scales
from geokrige.report.model_words import add_ranking_table
from geokrige.report.page import Page
from geokrige.report.verdict import judge
from tests.support import notice


def field(model, coords, seed):
    factor = np.linalg.cholesky(model.covariance(coords[:, None] - coords))
    return factor @ np.random.default_rng(seed).standard_normal(len(coords))


COORDS = np.random.default_rng(0).uniform(0, 1000, (150, 2))
STREAKED = gk.Samples(COORDS, field(gk.Nugget(0.05) + gk.Exponential(1, (450, 150), (60,)), COORDS, 1))


@pytest.mark.parametrize("seed", range(4))
def test_thin_layers_between_boreholes_are_found(seed):
    collars = np.random.default_rng(seed).uniform(0, 500, (30, 2))
    coords = np.array([[*collar, z] for collar in collars for z in range(0, 10, 2)])
    truth = gk.Nugget(0.02) + gk.Exponential(1, (600, 600, 6))
    samples = gk.Samples(coords, field(truth, coords, seed))
    found, true = (
        gk.Kriging(samples, model).log_likelihood(restricted=True)
        for model in (gk.fit_model(samples).model, truth)
    )
    assert found > true - 5


def test_rows_entered_twice_do_not_change_the_fit():
    twice = gk.Samples(np.r_[COORDS, COORDS[:20] + 0.05], np.r_[STREAKED.values, STREAKED.values[:20]])
    with notice("20 samples repeat the value of another.*left out of the variogram fit"):
        model = gk.fit_model(twice).model
    assert model == gk.fit_model(STREAKED).model
    with notice("20 samples repeat"):
        verdict = judge(gk.cross_validate(gk.Kriging(twice, model)))
    assert verdict.tone == "caution"


@pytest.mark.parametrize("classes", [3, 30, 300])
def test_chance_ties_are_no_repeats(classes):
    random = np.random.default_rng(0)
    assert not near_repeats(
        gk.Samples(random.random((20_000, 2)), random.integers(classes, size=20_000))
    ).any()


def test_a_held_range_stays_the_major_one():
    (structure,) = gk.fit_model(
        STREAKED, structures=1, anisotropy=True, fixed={"range": 100}
    ).model.structures
    assert max(structure.ranges) == 100


@pytest.mark.parametrize(
    ("fixed", "words"), [({"ratio": 3}, "ratio=0.333"), ({"range": 300, "ranges": (200, 100)}, "Give one")]
)
def test_held_values_that_cannot_be_meant_are_refused(fixed, words):
    with pytest.raises(gk.GeokrigeError, match=words):
        gk.fit_model(STREAKED, fixed=fixed)


@pytest.mark.parametrize(
    ("fixed", "words"),
    [
        ({"nugget": 9}, "held at 9, above the variance"),
        ({"azimuth": 150}, "major axis lies across"),
        ({"partial_sill": 1e-3}, "added a second"),
    ],
)
def test_held_values_that_backfire_are_reported(fixed, words):
    with notice(words):
        gk.fit_model(STREAKED, fixed=fixed)


def test_scores_of_a_few_skewed_samples_are_qualified():
    samples = STREAKED.with_values(np.exp(1.5 * STREAKED.values))
    verdict = judge(
        gk.cross_validate(gk.Kriging(samples, gk.fit_model(samples, transform="log").model, transform="log"))
    )
    assert "extreme values rule" in verdict.headline


def test_folds_are_reported_as_they_were_made():
    kriging = gk.Kriging(STREAKED, gk.Exponential(1, 300))
    with notice("fill only 150 of the 500 folds"):
        gk.cross_validate(kriging, "k-fold", folds=500)
    chosen = gk.cross_validate(kriging, "spatial-blocks")
    assert gk.cross_validate(kriging, "spatial-blocks", fold_size=chosen.fold_size).scores == chosen.scores


def test_the_sill_of_skewed_values_stays_near_their_variance():
    def highest_sill(method):
        skewed = (
            STREAKED.with_values(np.exp(field(gk.Exponential(1, 900), COORDS, seed))) for seed in range(8)
        )
        return max(
            gk.fit_model(each, method=method, kind="exponential", structures=1).model.total_sill
            / each.values.var()
            for each in skewed
        )

    assert highest_sill("auto") < 2 < highest_sill("reml")


def test_candidates_that_were_passed_over_show_their_errors():
    fit = gk.fit_model(STREAKED)
    first, second = (
        replace(entry, left_out_error=error) for entry, error in zip(fit.ranking, (0.7, 0.5), strict=False)
    )
    fit = replace(fit, ranking=(second, replace(first, remark="passed over")))
    add_ranking_table(page := Page("Ranking"), fit, "m")
    assert all(
        words in page.html() for words in ("Left-out error", "70.0%", "50.0%", "* marks those passed over")
    )
    assert "passed over, with 40.0% more error" in ranking_table({"fit": fit.describe()})


def test_a_free_structure_has_its_longest_axis_first_beside_a_held_one():
    held = {("ratio", 0): 1.0, ("azimuth", 0): 0.0}
    parameters = Parameters(Candidate(("spherical",) * 2, True, True), Scales(1, 100, 1, 2), held)
    tidied = parameters.tidied(gk.Spherical(1, (5, 5)) + gk.Spherical(1, (10, 40), (20,))).structures[1]
    assert (*tidied.ranges, *tidied.angles) == pytest.approx((40, 10, 110))
