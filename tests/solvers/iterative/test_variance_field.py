import gc
import weakref

import numpy as np
import pytest

import geokrige as gk
from geokrige.api.kriging import estimator_of
from geokrige.solvers.iterative.local_systems import LocalSystems


def test_the_flat_variance_beside_a_valley_of_samples_has_no_facets():
    """A hillshade shows the slope, so the slope must be the exact one, though it is tiny."""
    random = np.random.default_rng(0)
    along = random.uniform(0, 100_000, 800)
    coords = np.column_stack([along, along + 3000 * np.sin(along / 9000) + random.normal(0, 500, 800)])
    samples = gk.Samples(coords, random.normal(size=800))
    model = gk.Nugget(0.3) + gk.Exponential(0.5, 1200) + gk.Exponential(0.2, 70_000)
    strip = gk.Grid.from_bounds(0, 60_000, 50_000, 60_050, cell_size=50)
    found, exact = (
        np.diff(gk.Kriging(samples, model, search=search).predict(strip).standard_error[0])
        for search in (None, gk.Search("all"))
    )
    assert np.abs(found - exact).max() <= 0.05 * np.abs(exact).mean()


@pytest.mark.slow
def test_crossing_anisotropies_build_each_large_system_once(monkeypatch):
    """A harvester's passes give such a model. Its many regions cannot all stay in memory."""
    random = np.random.default_rng(0)
    coords = np.column_stack([random.uniform(0, 400, 2500), 6.0 * random.integers(25, size=2500)])
    model = gk.Nugget(0.8) + gk.Exponential(0.5, (90, 4.5), (90,)) + gk.Exponential(0.7, (300, 100), (30,))
    kriging = gk.Kriging(gk.Samples(coords, random.normal(size=2500)), model)
    assert kriging.settings["solver"] == "fast"
    built, around = [], LocalSystems.around

    def recorded(self, focus, coarseness, *most):
        built.append((focus.tobytes(), coarseness))
        return around(self, focus, coarseness, *most)

    monkeypatch.setattr(LocalSystems, "around", recorded)
    monkeypatch.setattr("geokrige.solvers.system_cache._CACHED_BYTES", 1e6)
    kriging.predict(gk.Grid.from_bounds(-50, -50, 450, 200, cell_size=10))
    large = [focus for focus, coarseness in built if coarseness == 0]
    assert len(large) == len(set(large)) > 10


@pytest.mark.slow
def test_crossing_anisotropies_leave_no_marks_beside_the_samples():
    random = np.random.default_rng(0)
    coords = np.column_stack([random.uniform(0, 200, 4000), 4.0 * random.integers(25, size=4000)])
    model = gk.Nugget(0.8) + gk.Exponential(0.5, (90, 4.5), (83,)) + gk.Exponential(0.7, (300, 100), (30,))
    samples = gk.Samples(coords, random.normal(size=4000))
    beside = gk.Grid.from_bounds(50, 110, 150, 150, cell_size=1)
    found, exact = (
        np.diff(gk.Kriging(samples, model, search=search).predict(beside).standard_error, axis=0)
        for search in (None, gk.Search("all"))
    )
    assert np.abs(found - exact).max() <= 0.1 * np.abs(exact).max()


def test_a_solver_is_freed_as_soon_as_it_is_dropped():
    """Filling a raster builds one after another, and each holds large caches."""
    random = np.random.default_rng(0)
    kriging = gk.Kriging(gk.Samples(random.random((600, 2)), random.random(600)), gk.Exponential(1, 0.3))
    gc.disable()
    try:
        kriging.predict(gk.Grid.from_bounds(0, 0, 1, 1, cell_size=0.1))
        watched = weakref.ref(estimator_of(kriging, "").solver.variances[0].systems)
        del kriging
        assert watched() is None
    finally:
        gc.enable()
