import dataclasses
import json
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.api.kriging import estimator_of
from geokrige.model.covariance.structures import families
from geokrige.solvers.compiled import CompiledSolver
from geokrige.solvers.dense import DenseSolver
from tests.cases import TRUE_MODEL, drawn_samples
from tests.oracles import dense
from tests.support import assert_mean_is

OWN_KINDS = pytest.mark.parametrize("kind", ["cauchy", "wendland", "askey", "tailed", "softened", "cornered"])


@pytest.fixture(scope="module")
def own():
    """Families such as a user writes, each with its formula written out anew for the oracle."""

    class Cauchy(gk.Structure):
        def correlation(self, distance):
            return (1 + 6 * distance**2) ** -1.5

    class Wendland(gk.Structure):
        polynomial = (1.0, 0.0, -10.0, 20.0, -15.0, 4.0)

    class Askey(gk.Structure):
        polynomial = (1.0, -2.0, 1.0)

    @dataclass(frozen=True)
    class Tailed(gk.Structure):
        decay: float = dataclasses.field(kw_only=True)
        fit_bounds = MappingProxyType({"decay": (0.5, 2.0, 6.0)})

        def correlation(self, distance):
            return (1 + 4 * distance) ** -self.decay

    class Softened(gk.Spherical):
        def correlation(self, distance):
            return (1 + 5 * distance) * np.exp(-5 * distance)

    class Cornered(gk.Structure):
        def correlation(self, distance):
            return np.maximum(1 - distance / 0.77, 0) ** 2

    class Boxed(gk.Structure):
        def correlation(self, distance):
            return (distance < 1) * 1.0

    class Doubled(gk.Structure):
        def correlation(self, distance):
            return 2 * np.exp(-distance)

    class Holed(gk.Structure):
        def correlation(self, distance):
            return np.sin(distance) / distance

    class Tent(gk.Structure):
        polynomial = (1.0, -1.0)

    formulas = {
        "cauchy": lambda r, s: 1 / np.sqrt(1 + 6 * r * r) ** 3,
        "wendland": lambda r, s: np.clip(1 - r, 0, 1) ** 4 * (1 + 4 * r),
        "askey": lambda r, s: np.clip(1 - r, 0, 1) ** 2,
        "tailed": lambda r, s: np.exp(-s.decay * np.log1p(4 * r)),
        "softened": lambda r, s: (1 + 5 * r) / np.exp(5 * r),
        "cornered": lambda r, s: np.where(r < 0.77, (1 - r / 0.77) ** 2, 0),
    }
    families = [Cauchy, Wendland, Askey, Tailed, Softened, Cornered, Boxed, Doubled, Holed, Tent]
    makers = {family.kind: family for family in families}
    with pytest.MonkeyPatch.context() as patch:
        for kind, formula in formulas.items():
            patch.setitem(dense.SHAPES, kind, formula)
        yield makers | {"tailed": lambda *given: Tailed(*given, decay=2.5)}
    # Without its kind a class is no family any more, so other tests see only the built-in ones.
    for family in families:
        del family.kind


def test_a_list_of_lags_is_distances_along_the_major_axis():
    model = gk.Nugget(0.5) + gk.Spherical(1, (200, 50), (70,))
    assert_allclose(model.semivariance([0, 100, 200]), [0, 0.5 + 0.6875, 1.5])
    assert_allclose(model.covariance([100, 200]), [0.3125, 0], atol=1e-15)


@OWN_KINDS
@pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(12)], ids=["global", "moving"])
def test_a_family_of_ones_own_kriges_as_a_dense_solve_does(own, scene, kind, search):
    samples, built_in, targets = scene
    model = gk.Nugget(0.1) + own[kind](0.8, built_in.structures[0].ranges, built_in.structures[0].angles)
    kriging, size = gk.Kriging(samples, model, search=search), [6.0] * samples.dimension
    points = kriging.predict(targets)
    dense.assert_same(points, dense.krige(samples, model, kriging.search, targets))
    dense.assert_same(
        kriging.predict(targets, block_size=size, discretize=2),
        dense.krige(samples, model, kriging.search, targets, nodes=dense.block_nodes(size, 2)),
    )
    is_slow = kind == "cornered"
    assert ("solver-slow" in {one.code for one in points.notices}) == is_slow
    assert type(estimator_of(kriging, "test").solver) is (DenseSolver if is_slow else CompiledSolver)


@OWN_KINDS
@pytest.mark.parametrize("method", ["reml", "least-squares"])
def test_a_family_of_ones_own_is_fitted_by_its_kind(own, kind, method):
    truth = gk.Nugget(0.05) + own[kind](1, 30)
    samples = drawn_samples(truth, 250)
    fit = gk.fit_model(samples, kind=kind, method=method, structures=1, anisotropy=False)
    assert type(fit.model.structures[0]) is type(truth.structures[0])
    assert_allclose(fit.model.semivariance([5, 10]), truth.semivariance([5, 10]), rtol=0.4)
    if method == "reml":
        found, true = (gk.Kriging(samples, one).log_likelihood(restricted=True) for one in (fit.model, truth))
        assert found >= true
        assert fit.ranking[0].log_likelihood == pytest.approx(found, abs=1e-3)


def test_the_parameter_of_ones_own_family_is_fitted_within_its_bounds_or_held(own):
    samples = drawn_samples(gk.Nugget(0.05) + own["tailed"](1, 30), 120)
    how = {"kind": "tailed", "structures": 1, "anisotropy": False}
    decay = gk.fit_model(samples, **how).model.structures[0].decay
    assert 0.5 <= decay <= 6
    assert decay != pytest.approx(2.0, abs=1e-3), "it never left its start"
    assert gk.fit_model(samples, **how, fixed={"decay": 4.5}).model.structures[0].decay == 4.5


@OWN_KINDS
def test_a_family_of_ones_own_comes_back_from_a_model_file(own, kind, tmp_path):
    model = gk.Nugget(0.1) + own[kind](0.8, (70, 40), (30,)) + gk.Spherical(1, 9)
    gk.write_model(model, tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["structures"][0]["kind"] == kind
    assert gk.read_model(tmp_path / "model.json") == model


@OWN_KINDS
def test_a_family_of_ones_own_is_simulated_with_its_own_covariance(own, kind):
    model = gk.Nugget(0) + own[kind](2, 10)
    points = np.c_[[0, 1, 2.5, 5, 9], np.zeros(5)]
    # Pairs far apart are nearly independent, so a few realisations of many pairs serve as many draws.
    places = points + 1000.0 * np.random.default_rng(0).uniform(0, 100, (200, 1, 2))
    fields = gk.random_field(model, places.reshape(-1, 2), 60).reshape(60, 200, 5)
    halves = ((fields[..., 1:] - fields[..., :1]) ** 2 / 2).mean(axis=1)
    assert_mean_is(halves, 2 - dense.covariance(model, points[:1], points[1:])[0])
    assert_mean_is((fields**2).mean(axis=1), 2)


@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("boxed", "positive definite"),
        ("tent", "positive definite"),
        ("doubled", "distance 0"),
        ("holed", "finite"),
    ],
)
@pytest.mark.parametrize("use", ["krige", "fit", "simulate"])
def test_a_family_that_no_field_can_have_is_refused(own, kind, cause, use):
    samples, structure = drawn_samples(TRUE_MODEL, 40), own[kind](1, 30)
    uses = {
        "krige": lambda: gk.Kriging(samples, structure),
        "fit": lambda: gk.fit_model(samples, kind=kind, structures=1, anisotropy=False),
        "simulate": lambda: gk.random_field(structure, samples.coords),
    }
    with pytest.raises(gk.GeokrigeError, match=cause):
        uses[use]()


def test_a_family_needs_a_curve_and_a_name_of_its_own():
    with pytest.raises(TypeError, match="correlation"):
        type("Blank", (gk.Structure,), {})(1, 10)
    with pytest.raises(TypeError, match="'gaussian'"):
        type("Gaussian", (gk.Structure,), {"polynomial": (1.0, -2.0, 1.0)})
    assert families()["gaussian"] is gk.Gaussian
