from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, GeokrigeWarning
from geokrige.fitting.least_squares import fit_candidate
from geokrige.fitting.model_fit import fit_model
from geokrige.fitting.parameters import Candidate
from geokrige.model.anisotropy import axes
from geokrige.model.model import Nugget
from geokrige.model.structures import Cubic, Exponential, Gaussian, Matern, Spherical, Stable
from geokrige.notices import collect_notices
from geokrige.variogram.directional_bins import DirectionalBins, directional_bins

ANISOTROPIC = Nugget(0.1) + Spherical(1, (300, 100), (120,))
LATTICE = np.indices((16, 13)).reshape(2, -1).T * 50.0


def simulate(model, coords, seed=0):
    rng = np.random.default_rng(seed)
    if isinstance(coords, tuple):
        coords = rng.uniform(0, 1000, coords)
    factor = np.linalg.cholesky(model.covariance(coords[:, None] - coords))
    return Samples(coords, factor @ rng.normal(size=len(coords)))


def exact_bins(model, dimension):
    """Bins that hold the model's own semivariances, precise enough to outweigh the priors."""
    units = np.random.default_rng(0).normal(size=(300, dimension))
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    distance = np.geomspace(5, 700, len(units))
    return DirectionalBins(
        distance=distance,
        orientation=units[:, :, None] * units[:, None, :],
        semivariance=model.semivariance(units * distance[:, None]),
        weight=np.full(len(units), 1e4),
        variance=model.total_sill,
        noise=0.0,
        spacing=10.0,
    )


def assert_same_model(found, expected, rel, length=1.0, variance=1.0):
    assert found.nugget / variance == pytest.approx(expected.nugget, abs=rel * expected.total_sill)
    for one, other in zip(found.structures, expected.structures, strict=True):
        assert one.kind == other.kind
        assert one.partial_sill / variance == pytest.approx(other.partial_sill, rel=rel)
        assert np.divide(one.ranges, length) == pytest.approx(other.ranges, rel=rel)
        assert one.angles == pytest.approx(other.angles, abs=60 * rel)
        assert one.shape == pytest.approx(other.shape, rel=rel)


@pytest.mark.parametrize(
    "structures",
    [
        [Spherical(2, 300)],
        [Spherical(2, (400, 50), (170,))],
        [Exponential(2, (400, 200), (90,))],
        [Gaussian(2, (300, 100), (10,))],
        [Cubic(2, (300, 200), (45,))],
        [Matern(2, (300, 100), (135,), smoothness=1.7)],
        [Stable(2, (300, 100), (60,), exponent=0.7)],
        [Exponential(1, (60, 30), (25,)), Spherical(2, (500, 250), (25,))],
        [Spherical(2, (500, 250, 80), (60, 20, 30))],
        [Exponential(2, (600, 300, 20), (150, -50, -70))],
    ],
)
def test_recovers_a_model_from_its_own_semivariances(structures):
    model, ranges = sum(structures, Nugget(0.3)), structures[0].ranges
    candidate = Candidate(tuple(structure.kind for structure in structures), len(ranges) > 1)
    assert_same_model(fit_candidate(exact_bins(model, max(len(ranges), 2)), candidate).model, model, 2e-3)


def test_finds_the_angle_and_ratio_of_simulated_fields():
    fits = [fit_model(simulate(ANISOTROPIC, (700, 2), seed)) for seed in range(5)]
    found = [fit.model.structures[-1] for fit in fits]
    assert np.median([abs(structure.angles[0] - 120) for structure in found]) < 5
    assert np.median([np.divide(*structure.ranges) for structure in found]) == pytest.approx(3, rel=0.2)
    azimuths = [variogram.direction.azimuth for variogram in fits[0].variograms]
    assert azimuths == pytest.approx([found[0].angles[0], found[0].angles[0] - 90])


def test_finds_the_flat_direction_in_3d():
    fit = fit_model(simulate(Nugget(0.05) + Spherical(1, (700, 500, 150), (60, 20, 30)), (1000, 3)))
    assert abs(fit.variograms[2].direction.vector @ axes((60, 20, 30))[2]) > np.cos(np.radians(10))


def test_sparse_isotropic_data_get_no_wild_ratio():
    for seed in range(8):
        samples = simulate(Nugget(0.1) + Spherical(1, 400), (40, 2), seed)
        major, minor = fit_model(samples, structures=1, anisotropy=True).model.structures[0].ranges
        assert major / minor < 3


def test_meuse_zinc_is_anisotropic_along_the_river(shared_data):
    table = pd.read_csv(next(shared_data.rglob("meuse.csv")))
    with collect_notices() as notices:
        fit = fit_model(Samples(table[["x", "y"]], table["zinc"], crs="EPSG:28992"))
    structure = fit.model.structures[-1]
    assert 20 < structure.angles[0] < 55
    assert 1.5 < structure.ranges[0] / structure.ranges[1] < 4
    assert (fit.model.crs, fit.method, notices) == ("EPSG:28992", "penalized-reml", [])


@pytest.mark.parametrize("coords", [(250, 2), LATTICE], ids=["random", "lattice"])
def test_units_origin_and_row_order_do_not_matter(coords):
    samples = simulate(ANISOTROPIC, coords)
    model = fit_model(samples).model
    assert fit_model(samples.subset(np.random.default_rng(0).permutation(len(samples)))).model == model
    for length, shift, scale in [(1, (500_000.1, 6_000_000.7), 1e9), (1e-3, 0, 1e-9), (3.28, 0, 1)]:
        moved = Samples(samples.coords * length + shift, (samples.values + 100) * scale)
        assert_same_model(fit_model(moved).model, model, 1e-4, length, scale**2)


def test_explicit_choices_are_kept():
    fit = fit_model(simulate(ANISOTROPIC, (200, 2)), kind="cubic", structures=3, anisotropy=False)
    assert [(entry.kind, len(entry.ranges)) for entry in fit.model.structures] == [("cubic", 1)] * 3
    assert [variogram.direction for variogram in fit.variograms] == [None]


@pytest.mark.parametrize(("method", "error"), [("least-squares", np.tile([0.1, 0.3], 200)), ("reml", 0.2)])
def test_measurement_error_comes_off_the_nugget(method, error):
    samples = simulate(Nugget(0.5) + Spherical(1, 300), (400, 2))
    plain = fit_model(samples, method=method).model
    noisy = fit_model(Samples(samples.coords, samples.values, error=error), method=method).model
    assert_same_model(noisy, replace(plain, nugget=plain.nugget - 0.2), 1e-4)


def test_error_beyond_the_variance_is_reported():
    samples = simulate(ANISOTROPIC, (100, 2))
    with pytest.warns(GeokrigeWarning, match="Check that the error is a variance"):
        assert 0 < fit_model(Samples(samples.coords, samples.values, error=50)).model.total_sill < 0.01


def test_a_sample_with_a_vast_error_is_as_if_absent():
    samples = simulate(ANISOTROPIC, (100, 2))
    vague = Samples(samples.coords, [3e4, *samples.values[1:]], error=[1e9] + [0] * 99)
    with pytest.warns(GeokrigeWarning, match="left out"):
        assert fit_model(vague).model == fit_model(samples.subset(np.arange(1, 100))).model


@pytest.mark.parametrize("kind", [None, "gaussian", "cubic", "matern", "stable"])
def test_smooth_data_give_a_well_conditioned_model(kind):
    samples = Samples(LATTICE, np.sin(LATTICE[:, 0] / 400) + LATTICE[:, 1] / 900)
    model = fit_model(samples, kind=kind, structures=1).model
    assert np.linalg.cond(model.covariance(LATTICE[:, None] - LATTICE)) < 1e8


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
    assert np.sqrt(np.mean(errors**2)) < 0.25 * surface(targets).std() or "pure nugget" in " ".join(notices)


def test_a_trend_is_reported():
    with pytest.warns(GeokrigeWarning, match="trend"):
        fit_model(Samples(LATTICE, LATTICE @ [1, 1] + (LATTICE[:, 0] - LATTICE[:, 1]) ** 2 / 1000))


def test_alternating_values_on_a_line_are_pure_nugget():
    samples = Samples(np.arange(20)[:, None] * [0.6, 0.8], np.arange(20) % 2)
    with collect_notices() as notices:
        assert not fit_model(samples).model.structures
    assert all(words in " ".join(notices) for words in ("one line", "pure nugget", "only 20 samples"))


def test_clusters_far_apart_are_not_a_line():
    near = simulate(ANISOTROPIC, (400, 2))
    far = simulate(ANISOTROPIC, (400, 2), seed=1)
    with collect_notices() as notices:
        fit = fit_model(Samples(np.vstack([near.coords, far.coords + 1e6]), [*near.values, *far.values]))
    assert fit.model.structures[-1].angles[0] == pytest.approx(120, abs=10)
    assert not notices


def test_flat_3d_samples_are_reported():
    flat = simulate(ANISOTROPIC, (200, 2))
    samples = Samples(np.column_stack([flat.coords, np.full(200, 7.0)]), flat.values)
    assert directional_bins(samples).dimension == 3
    with pytest.warns(GeokrigeWarning, match="one plane"):
        fit_model(samples, structures=1).model._require_dimension(3)


@pytest.mark.parametrize("count", [1, 2, 9])
def test_too_few_samples_are_refused(count):
    with pytest.raises(GeokrigeError, match="at least 10 samples"):
        fit_model(Samples(LATTICE[:count], np.arange(count)))


def test_equal_values_are_refused():
    with pytest.raises(GeokrigeError, match="values are equal"):
        fit_model(Samples(LATTICE, np.full(len(LATTICE), 0.1)))


@pytest.mark.parametrize(
    "options", [{"method": "guess"}, {"kind": "power"}, {"kind": []}, {"structures": 0}, {"anisotropy": "no"}]
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(GeokrigeError, match=f"{next(iter(options))} must be"):
        fit_model(Samples(LATTICE, LATTICE[:, 0]), **options)
