"""Seeded layouts of samples that are hard for a search, and a model of every family."""

import numpy as np

import geokrige as gk

SIDE = 1000
MODELS = {
    "spherical": gk.Nugget(0.1) + gk.Spherical(1, (400, 150), (30,)),
    "exponential": gk.Model(0, (gk.Exponential(1, 300),)),
    "gaussian": gk.Nugget(1e-3) + gk.Gaussian(1, 200),
    "cubic": gk.Nugget(1e-3) + gk.Cubic(1, 300),
    "matern": gk.Nugget(1e-4) + gk.Matern(1, 400, smoothness=2.5),
    "stable": gk.Model(0, (gk.Stable(1, 300, exponent=0.6),)),
    "nested": gk.Nugget(0.5) + gk.Spherical(0.3, (60, 20), (100,)) + gk.Exponential(1, (900, 300), (20,)),
    "linear": gk.Nugget(0.01) + gk.Linear(1, 300),
    "power": gk.Model(0, (gk.Power(1, 300, exponent=1.6),)),
    "thin-plate": gk.Nugget(1e-3) + gk.ThinPlate(1, 300),
}


def clusters(count, random):
    centres, which = random.uniform(0, SIDE, (12, 2)), random.integers(12, size=count)
    return centres[which] + random.normal(size=(count, 2)) * np.exp(random.uniform(0.5, 4, 12))[which, None]


def lines(count, random):
    (starts, ends), which = random.uniform(0, SIDE, (2, 8, 2)), random.integers(8, size=count)
    along = starts[which] + (ends - starts)[which] * random.random((count, 1))
    return along + random.normal(0, 0.3, (count, 2))


def gaps(count, random):
    places, centres = random.uniform(0, SIDE, (4 * count, 2)), random.uniform(100, 900, (4, 2))
    return places[(np.linalg.norm(places[:, None] - centres, axis=2) > 190).all(axis=1)][:count]


def even(count, random):
    return random.uniform(0, SIDE, (count, 2))


def tight_clusters(count, random):
    centres = random.uniform(0, SIDE, (12, 2))
    return centres[random.integers(12, size=count)] + random.normal(0, 0.1, (count, 2))


LAYOUTS = {layout.__name__: layout for layout in (clusters, lines, gaps, even, tight_clusters)}
#: Their kriging variance is a tiny share of the sill, so it shows the smallest error in a covariance.
SMOOTH_MODELS = {
    "gaussian": gk.Nugget(1e-6) + gk.Gaussian(1, 300),
    "matern": gk.Nugget(1e-5) + gk.Matern(1, (800, 600), (20,), smoothness=5),
}


def samples_of(layout, model, count, seed=0, **options):
    """A field that suits the model, far from the origin as real coordinates are."""
    coords = LAYOUTS[layout](count, np.random.default_rng(seed))
    field = model if model.drift_degree < 0 else gk.Nugget(model.nugget) + gk.Matern(1, 600, smoothness=1)
    return gk.Samples(coords + np.array([5e5, 6e6]), gk.random_field(field, coords, seed=seed)[0], **options)


def grid_over(samples, cells):
    west, south, east, north = samples.bounds
    return gk.Grid.from_bounds(*samples.bounds, cell_size=max(east - west, north - south) / cells)


def differences(found, exact):
    """The predictions' differences in standard errors, and the ratios of the standard errors."""
    known = exact.variance > 0
    errors = exact.standard_error[known]
    return (found.prediction - exact.prediction)[known] / errors, found.standard_error[known] / errors
