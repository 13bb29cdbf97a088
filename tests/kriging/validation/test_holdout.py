import numpy as np
import pytest

import geokrige as gk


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


def test_a_sample_that_alone_knows_a_drift_term_has_no_estimate(scene):
    samples, model, _ = scene
    samples = gk.Samples(samples.coords, samples.values, covariates={"odd": np.arange(40) == 3})
    found = gk.cross_validate(gk.Kriging(samples, model, drift="odd"))
    assert np.flatnonzero(found.status).tolist() == [3]
    assert (found.status[3], found.scores["count"]) == (gk.Status.SINGULAR_DRIFT, 39)
