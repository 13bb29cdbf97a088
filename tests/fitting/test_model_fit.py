import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from geokrige.api.fit import fit_model
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices
from geokrige.data.samples import Samples
from geokrige.model.covariance.anisotropy import axes
from geokrige.model.covariance.model import Nugget
from geokrige.model.covariance.structures import Spherical
from tests.cases import ANISOTROPIC, LATTICE, exact_field, field_at
from tests.fuzzing import ROUNDS, hard_samples
from tests.support import assert_same_model


@pytest.mark.slow
def test_with_a_drift_the_variogram_is_fitted_to_residuals():
    points = np.random.default_rng(0).uniform(0, 100, (300, 2))
    field = gk.random_field(gk.Nugget(0.1) + gk.Spherical(0.9, 15), points)[0]
    samples = gk.Samples(points, field + 0.5 * points[:, 0] + 9 * np.sin(points[:, 1] / 5))
    model = gk.fit_model(samples, trend=1, drift=lambda at: np.sin(at[:, 1] / 5)).model
    assert 0.7 < model.total_sill < 1.4


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2 * ROUNDS))
def test_whatever_is_fitted_can_be_used(seed):
    reasons = []
    for trial in range(16):
        rng = np.random.default_rng([seed, trial, 1])
        samples = hard_samples(rng, counts=(12, 20, 40))
        try:
            fit = gk.fit_model(samples, method=["auto", "ml", "least-squares"][trial % 3])
        except gk.GeokrigeError as refusal:
            reasons.append(str(refusal))
            continue
        # From here on a refusal is a fault: the fit gave a model that kriging does not take.
        json.dumps(fit.describe(), allow_nan=False)
        assert np.isfinite(gk.Kriging(samples, fit.model).predict(samples.coords + 0.5).variance).all(), trial
    assert all(re.search("at least 10 samples|values are equal", reason) for reason in reasons), reasons
    assert len(reasons) <= 10


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_thin_layers_between_boreholes_are_found(seed):
    collars = np.random.default_rng(seed).uniform(0, 500, (30, 2))
    coords = np.array([[*collar, z] for collar in collars for z in range(0, 10, 2)])
    truth = gk.Nugget(0.02) + gk.Exponential(1, (600, 600, 6))
    samples = gk.Samples(coords, exact_field(truth, coords, seed))
    found, true = (
        gk.Kriging(samples, model).log_likelihood(restricted=True)
        for model in (gk.fit_model(samples).model, truth)
    )
    assert found > true - 5


@pytest.mark.slow
def test_finds_the_angle_and_ratio_of_simulated_fields():
    fits = [fit_model(field_at(ANISOTROPIC, (700, 2), seed)) for seed in range(5)]
    found = [fit.model.structures[-1] for fit in fits]
    assert np.median([abs(structure.angles[0] - 120) for structure in found]) < 5
    assert np.median([np.divide(*structure.ranges) for structure in found]) == pytest.approx(3, rel=0.2)
    azimuths = [variogram.direction.azimuth for variogram in fits[0].variograms]
    assert azimuths == pytest.approx([found[0].angles[0], found[0].angles[0] - 90])


@pytest.mark.slow
def test_finds_the_flat_direction_in_3d():
    fit = fit_model(field_at(Nugget(0.05) + Spherical(1, (700, 500, 150), (60, 20, 30)), (1000, 3)))
    assert abs(fit.variograms[2].direction.vector @ axes((60, 20, 30))[2]) > np.cos(np.radians(10))


@pytest.mark.slow
def test_sparse_isotropic_data_get_no_wild_ratio():
    for seed in range(8):
        samples = field_at(Nugget(0.1) + Spherical(1, 400), (40, 2), seed)
        major, minor = fit_model(samples, structures=1, anisotropy=True).model.structures[0].ranges
        assert major / minor < 3


@pytest.mark.slow
def test_meuse_zinc_is_anisotropic_along_the_river(shared_data):
    table = pd.read_csv(next(shared_data.rglob("meuse.csv")))
    with collect_notices() as notices:
        fit = fit_model(Samples(table[["x", "y"]], table["zinc"], crs="EPSG:28992"))
    structure = fit.model.structures[-1]
    assert 20 < structure.angles[0] < 55
    assert 1.5 < structure.ranges[0] / structure.ranges[1] < 4
    assert (fit.model.crs, fit.method) == ("EPSG:28992", "penalized-reml")
    assert [notice.code for notice in notices] == ["intervals-wrong"]


@pytest.mark.slow
@pytest.mark.parametrize("coords", [(250, 2), LATTICE], ids=["random", "lattice"])
def test_units_origin_and_row_order_do_not_matter(coords):
    samples = field_at(ANISOTROPIC, coords)
    model = fit_model(samples).model
    assert fit_model(samples.subset(np.random.default_rng(0).permutation(len(samples)))).model == model
    for length, shift, scale in [(1, (500_000.1, 6_000_000.7), 1e9), (1e-3, 0, 1e-9), (3.28, 0, 1)]:
        moved = Samples(samples.coords * length + shift, (samples.values + 100) * scale)
        assert_same_model(fit_model(moved).model, model, 1e-4, length, scale**2)


@pytest.mark.slow
def test_explicit_choices_are_kept():
    fit = fit_model(field_at(ANISOTROPIC, (200, 2)), kind="cubic", structures=3, anisotropy=False)
    assert [(entry.kind, len(entry.ranges)) for entry in fit.model.structures] == [("cubic", 1)] * 3
    assert [variogram.direction for variogram in fit.variograms] == [None]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "error"), [("least-squares", np.tile([0.1, 0.3], 200)), ("reml", 0.2)])
def test_measurement_error_comes_off_the_nugget(method, error):
    samples = field_at(Nugget(0.5) + Spherical(1, 300), (400, 2))
    plain = fit_model(samples, method=method).model
    noisy = fit_model(Samples(samples.coords, samples.values, error=error), method=method).model
    assert_same_model(noisy, replace(plain, nugget=plain.nugget - 0.2), 1e-4)


@pytest.mark.parametrize("kind", [None, "gaussian", "cubic", "matern", "stable"])
def test_smooth_data_give_a_well_conditioned_model(kind):
    samples = Samples(LATTICE, np.sin(LATTICE[:, 0] / 400) + LATTICE[:, 1] / 900)
    model = fit_model(samples, kind=kind, structures=1).model
    assert np.linalg.cond(model.covariance(LATTICE[:, None] - LATTICE)) < 1e8


@pytest.mark.slow
@pytest.mark.parametrize("height", [3, 10, 30, 300])
def test_one_close_high_and_low_pair_gives_a_robust_fit_or_a_warning(height):
    def surface(points):
        return np.sin(points[:, 0] / 200) + np.cos(points[:, 1] / 200)

    coords = np.vstack([LATTICE, [[325, 325], [325.5, 325]]])
    values = np.array([*surface(LATTICE), height, -height])
    with collect_notices() as notices:
        model = fit_model(Samples(coords, values)).model
    # Robust means that kriging with the model maps the surface far better than the plain mean does.
    targets = LATTICE + 10
    dual = np.linalg.solve(model.covariance(coords[:, None] - coords), values - values.mean())
    errors = values.mean() + model.covariance(targets[:, None] - coords) @ dual - surface(targets)
    is_warned = "model-pure-nugget" in {one.code for one in notices}
    assert np.sqrt(np.mean(errors**2)) < 0.25 * surface(targets).std() or is_warned


@pytest.mark.parametrize(
    "options", [{"method": "guess"}, {"kind": "power"}, {"kind": []}, {"structures": 0}, {"anisotropy": "no"}]
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(GeokrigeError, match=f"{next(iter(options))}=? must be"):
        fit_model(Samples(LATTICE, LATTICE[:, 0]), **options)
