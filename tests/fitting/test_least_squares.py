import numpy as np
import pytest

from geokrige.fitting.least_squares import fit_candidate
from geokrige.fitting.parameters import Candidate, Scales
from geokrige.model.covariance.model import Nugget
from geokrige.model.covariance.structures import Cubic, Exponential, Gaussian, Matern, Spherical, Stable
from geokrige.variogram.directional_bins import DirectionalBins
from tests.support import assert_same_model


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
    bins = exact_bins(model, max(len(ranges), 2))
    scales = Scales(bins.variance, bins.distance.max(), bins.spacing, bins.dimension)
    assert_same_model(fit_candidate(bins, candidate, scales)[0], model, 2e-3)
