import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.base.notices import collect_notices
from geokrige.fitting.fit_checks import Advice
from geokrige.fitting.shared_shape import fit_bands
from tests.joint_fields import MODEL, SIMPLE, around, curved_samples, joint_samples, problem_of
from tests.support import no_notices, notice

SHAPE = gk.Nugget(0.1) + gk.Exponential(0.9, 50)


def dates(count, stations, seed=0):
    """Independent fields with the variogram SHAPE, at the same stations."""
    random = np.random.default_rng(seed)
    coords = random.uniform(0, 100, (stations, 2))
    root = np.linalg.cholesky(SHAPE.covariance(coords[:, None] - coords))
    return coords, random.standard_normal((count, stations)) @ root.T


def fitted(coords, values, error=0.0, **options):
    problems = [problem_of(gk.Samples(coords, own, error=error)) for own in values]
    return fit_bands(problems, SIMPLE | options, None, Advice(True))


def dense_deviance(model, coords, values, error=0.0, restricted=True):
    matrix = model.covariance(coords[:, None] - coords) + error * np.eye(len(coords))
    inverse = np.linalg.inv(matrix)
    left = values - inverse.sum(axis=0) @ values / inverse.sum()
    return np.linalg.slogdet(matrix)[1] + left @ inverse @ left + restricted * np.log(inverse.sum())


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({}, 0),
        ({}, 0.05),
        ({"method": "ml"}, 0),
        ({"method": "least-squares"}, 0),
        ({"fixed": {"nugget": 0.25}}, 0),
    ],
)
def test_each_band_gets_its_most_likely_sill_for_the_shared_shape(options, error):
    coords, values = dates(12, 60)
    values *= np.linspace(1, 3, 12)[:, None]
    models = fitted(coords, values, error, **options)
    assert len({model.structures[0].ranges for model in models}) == 1
    assert 30 < models[0].structures[0].ranges[0] < 80
    for model, own in zip(models, values, strict=True):
        assert model.nugget == 0.25 or "fixed" not in options
        (structure,), deviances = model.structures, []
        for factor in (0.97, 1, 1.03):
            nugget = model.nugget * (1 if "fixed" in options else factor)
            other = gk.Nugget(nugget) + gk.Exponential(factor * structure.partial_sill, structure.ranges)
            deviances.append(dense_deviance(other, coords, own, error, options.get("method") != "ml"))
        assert np.argmin(deviances) == 1


def test_a_fixed_partial_sill_gives_every_band_the_same_model():
    models = fitted(*dates(8, 50), fixed={"partial_sill": 0.9})
    assert len(set(models)) == 1
    assert models[0].structures[0].partial_sill == 0.9
    assert 0.03 < models[0].nugget < 0.2


@pytest.mark.parametrize(("count", "stations"), [(120, 40), (200, 8)])
def test_chance_alone_gives_no_notice(count, stations):
    with no_notices():
        fitted(*dates(count, stations, seed=1))


def test_a_plane_through_three_stations_is_no_trend():
    with collect_notices() as notices:
        fitted(*dates(30, 3))
    assert "trend-strong" not in [one.code for one in notices]


def test_noise_on_every_date_is_reported_once():
    coords, values = dates(6, 60)
    with collect_notices() as notices:
        fitted(coords, np.random.default_rng(1).normal(size=values.shape), structures=None, kind=None)
    assert [one.code for one in notices] == ["model-pure-nugget"]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda coords, values: np.random.default_rng(2).permutation(values), "model-no-gain"),
        (lambda coords, values: values + coords[:, 0] / 3, "trend-strong"),
        (lambda coords, values: values + 12 * (np.arange(len(values)) == 3), "values-extreme"),
    ],
)
def test_one_odd_date_is_named(change, code):
    coords, values = dates(20, 150)
    values[6] = change(coords, values[6])
    with notice(code) as notices:
        fitted(coords, values)
    assert [one.text[:7] for one in notices if one.code == code] == ["band 7:"]


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda coords, values: values + coords[:, 0] / 10, "trend-strong"),
        (lambda coords, values: np.exp(1.5 * values), "intervals-wrong"),
    ],
)
def test_what_all_dates_have_in_common_is_reported_once(change, code):
    coords, values = dates(8, 100)
    with collect_notices() as notices:
        fitted(coords, change(coords, values))
    assert [one.code for one in notices].count(code) == 1


def test_duplicates_are_found_on_any_date():
    coords, values = dates(50, 40)
    problems = [problem_of(gk.Samples(coords, own)) for own in values]
    problems[-1] = problem_of(
        gk.Samples(np.vstack([coords, coords[:5] + 0.01]), np.append(values[-1], values[-1, :5]))
    )
    with notice("repeats-suspected"):
        fit_bands(problems, SIMPLE, None)


def test_columns_are_checked_one_by_one():
    coords, values = dates(3, 80)
    values[1] = np.random.default_rng(0).permutation(values[1])
    problems = [
        problem_of(gk.Samples(coords, own, name=name)) for own, name in zip(values, "abc", strict=True)
    ]
    with notice("model-no-gain") as notices:
        fit_bands(problems, SIMPLE, None, names=list("abc"))
    assert {one.text[:2] for one in notices} == {"b:"}


def test_bands_share_the_correlations_and_keep_the_sill_of_each_variable():
    problems, scales = [], np.array([[1, 1], [5, 1], [1, 5], [0.2, 3]])
    for seed, own in enumerate(scales):
        a, b, _ = joint_samples(120, seed)
        problems.append(problem_of(a.with_values(own[0] * a.values), b.with_values(own[1] * b.values)))
    with notice("secondary-gain"):
        models = fit_bands(problems, SIMPLE, None)
    for model, own in zip(models, scales, strict=True):
        assert_allclose(model.correlations, models[0].correlations)
        assert_allclose(model.correlations, MODEL.correlations[:2, :2], atol=0.08)
        assert_allclose(np.diag(model.sills.sum(axis=0)), np.diag(MODEL.sills.sum(axis=0))[:2] * own**2, 0.4)


def test_a_band_with_one_secondary_sample_keeps_the_sill_of_its_primary_variable():
    (a, b, _), others = joint_samples(60), [problem_of(*joint_samples(60, seed)[:2]) for seed in (1, 2)]
    with collect_notices():
        odd, *models = fit_bands(
            [problem_of(a.with_values(10 * a.values), b.subset([0])), *others], SIMPLE, None
        )
    assert 50 < odd.total_sill / models[0].total_sill < 200
    assert odd.marginal(1).total_sill == pytest.approx(
        np.mean([one.marginal(1).total_sill for one in models])
    )


@pytest.mark.parametrize("count", [1, 2])
def test_bands_find_the_ranges_of_a_local_anisotropy(count):
    problems = [problem_of(*curved_samples(200, seed)[:count], azimuths=around) for seed in range(3)]
    with collect_notices():
        along, across = (
            fit_bands(problems, {"kind": "exponential", "structures": 1}, None)[0].structures[0].ranges
        )
    assert 3 < along / across < 9
