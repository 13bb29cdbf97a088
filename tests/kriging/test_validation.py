import geopandas
import numpy as np
import pytest
from scipy import integrate, stats

import geokrige as gk
from tests.support import command, refusal_of, summary_of


def refitted(samples, model, validation, **options):
    """Each fold kriged from a new estimator that has never seen it."""
    found = np.empty((2, len(samples)))
    for fold in np.unique(validation.fold):
        out = validation.fold == fold
        estimate = gk.Kriging(samples.subset(~out), model, **options).predict(samples.coords[out])
        found[:, out] = estimate.prediction, estimate.variance + samples.error[out]
    return found


@pytest.mark.parametrize("scheme", ["leave-one-out", "k-fold", "spatial-blocks", "groups"])
@pytest.mark.parametrize(
    "search", [gk.Search("all"), gk.Search(16, sectors=4)], ids=["closed form", "moving"]
)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mean": 5.0},
        {"trend": 1, "transform": "log"},
        {"prior": gk.Prior([1], [[0.3]]), "transform": "log"},
        {"model": gk.Linear(0.1)},
    ],
    ids=["ordinary", "simple", "lognormal", "bayesian", "intrinsic"],
)
def test_every_scheme_equals_kriging_anew_without_the_fold(scene, scheme, search, options):
    samples, model, _ = scene
    samples = gk.Samples(
        samples.coords, samples.values, error=np.linspace(0, 0.2, 40), groups=np.arange(40) % 7
    )
    options = {**options, "search": search}
    model = options.pop("model", model)
    validation = gk.cross_validate(gk.Kriging(samples, model, **options), scheme)
    assert len(np.unique(validation.fold)) == {"leave-one-out": 40, "groups": 7}.get(scheme, 10)
    np.testing.assert_allclose(
        [validation.prediction, validation.variance],
        refitted(samples, model, validation, **options),
        rtol=1e-8,
    )


@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(5, ranges=1)])
def test_scores_and_baselines_follow_their_definitions(scene, search):
    samples, model, _ = scene
    found = gk.cross_validate(gk.Kriging(samples, model, search=search))
    errors, known = found.prediction - samples.values, stats.norm(found.prediction, np.sqrt(found.variance))
    steps = np.linspace(-10, 20, 300_001)[:, None]
    low, high = known.interval(0.95)
    assert found.scores == pytest.approx(
        {
            "count": 40,
            "rmse": np.sqrt(np.mean(errors**2)),
            "mae": np.abs(errors).mean(),
            "bias": errors.mean(),
            "msse": np.mean(errors**2 / found.variance),
            "crps": integrate.trapezoid(
                (known.cdf(steps) - (steps >= samples.values)) ** 2, steps, axis=0
            ).mean(),
            "coverage_95": np.mean((low < samples.values) & (samples.values < high)),
        },
        rel=1e-4,
    )
    distance = np.linalg.norm(samples.coords[:, None] - samples.coords, axis=-1) + np.diag([np.inf] * 40)
    weights = distance**-2.0 * (distance <= np.sort(distance)[:, [38 if search.max_samples == "all" else 4]])
    by_distance, by_mean = (
        weights @ samples.values / weights.sum(axis=1),
        (samples.values.sum() - samples.values) / 39,
    )
    assert found.baselines["inverse_distance"]["bias"] == pytest.approx(np.mean(by_distance - samples.values))
    assert found.baselines["mean"]["mae"] == pytest.approx(np.abs(by_mean - samples.values).mean())
    shifted = gk.cross_validate(gk.Kriging(samples, model, search=search, transform=gk.BoxCox(1)))
    assert shifted.scores == pytest.approx(found.scores, rel=1e-3)


def test_spatial_blocks_stay_whole_and_folds_ignore_row_order(scene):
    samples, model, _ = scene
    found = gk.cross_validate(gk.Kriging(samples, model), "spatial-blocks", folds=3, fold_size=30, seed=4)
    blocks = ((samples.coords - samples.coords.min(axis=0))[:, :2] // 30) @ [1, 10]
    assert len(set(zip(blocks, found.fold, strict=True))) == len(set(blocks))
    backward = gk.cross_validate(
        gk.Kriging(samples.subset(slice(None, None, -1)), model),
        "spatial-blocks",
        folds=3,
        fold_size=30,
        seed=4,
    )
    np.testing.assert_array_equal(backward.prediction[::-1], found.prediction)


def test_a_sample_that_alone_knows_a_drift_term_has_no_estimate(scene):
    samples, model, _ = scene
    samples = gk.Samples(samples.coords, samples.values, covariates={"odd": np.arange(40) == 3})
    found = gk.cross_validate(gk.Kriging(samples, model, drift="odd"))
    assert np.flatnonzero(found.status).tolist() == [3]
    assert (found.status[3], found.scores["count"]) == (gk.Status.SINGULAR_DRIFT, 39)


def test_the_command_prints_scores_and_writes_residuals(sample_rasters, tmp_path):
    given = ["validate", sample_rasters / "meuse.gpkg", "--value", "zinc"]
    summary = summary_of(*given, "--scheme", "groups", "--group", "soil", "-o", tmp_path / "r.gpkg")
    layer = geopandas.read_file(tmp_path / "r.gpkg")
    assert (layer.crs, len(layer), summary["folds"]) == (28992, 155, 3)
    assert summary["rmse"] == pytest.approx(np.sqrt(np.mean(layer.residual**2)))
    summary = summary_of(*given)
    assert (
        summary["rmse"]
        < summary["baselines"]["inverse_distance"]["rmse"]
        < summary["baselines"]["mean"]["rmse"]
    )
    assert 0.88 < summary["coverage_95"] < 0.99
    assert f"{summary['rmse']:.4g}" in command(*given).stdout
    assert "--group" in refusal_of(*given, "--scheme", "groups")
    assert "--folds goes with" in refusal_of(*given, "--folds", 5)
    assert "No sample could be estimated" in refusal_of(*given, "--radius", 1)


def test_the_default_search_grows_only_where_that_pays():
    rng = np.random.default_rng(0)
    scattered = rng.uniform(0, 100, (3000, 2))
    with_gap = scattered[np.linalg.norm(scattered - 50, axis=1) > 25]

    def chosen(coords, model):
        search = gk.Kriging(gk.Samples(coords, rng.normal(size=len(coords))), model).search
        return search.max_samples, search.sectors

    assert chosen(scattered, gk.Exponential(1, 60)) == (32, 1)
    assert chosen(with_gap, gk.Exponential(1, 60))[1] == 8
    assert chosen(scattered, gk.Nugget(1) + gk.Gaussian(1, 60))[0] > 32
    assert chosen(scattered[:1000], gk.Exponential(1, 60)) == ("all", 1)
