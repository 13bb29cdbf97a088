import numpy as np
import pytest

import geokrige as gk
from geokrige.fitting.fitters import LikelihoodFitter
from geokrige.fitting.likelihood import Data
from geokrige.fitting.parameters import Candidate, Parameters
from geokrige.fitting.usable_samples import scales_of
from geokrige.variogram.directional_bins import directional_bins
from tests.cases import TRUE_MODEL, drawn_samples


def slope_with_a_clash(height):
    """A smooth slope, and two close samples that differ far more than any other neighbours do."""
    coords = np.r_[np.indices((8, 5)).reshape(2, -1).T * 25.0, [[87, 61], [88, 64]]]
    values = coords[:, 0] / 60 + np.cos(coords[:, 1] / 45)
    values[-2:] += height, -height
    return gk.Samples(coords, values)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "ml"])
def test_one_clashing_pair_does_not_flatten_the_map(method):
    samples = slope_with_a_clash(3)
    fit = gk.fit_model(samples, method=method, kind="exponential", structures=1, anisotropy=False)
    found, by_eye = (
        gk.Kriging(samples, model).log_likelihood(restricted=method != "ml")
        for model in (fit.model, gk.Nugget(0.5) + gk.Exponential(1, 300))
    )
    assert found > by_eye


@pytest.mark.slow
@pytest.mark.parametrize("anisotropic", [False, True])
@pytest.mark.parametrize(
    ("kind", "plateau"),
    [("exponential", gk.Exponential(1e-7, 30)), ("spherical", gk.Spherical(1e-7, 1e-3))],
)
def test_a_start_on_a_plateau_ends_as_well_as_one_at_the_truth(kind, plateau, anisotropic):
    samples = drawn_samples(TRUE_MODEL, 80)
    bins = directional_bins(samples)
    data = Data(samples.coords, np.c_[np.ones(80), samples.values], samples.error, True)
    fitter = LikelihoodFitter([data], bins, scales_of(samples, bins), anisotropic, with_priors=False)
    parameters = Parameters(Candidate((kind,), anisotropic), scales_of(samples, bins), {})
    expected = fitter.fit(parameters, [TRUE_MODEL]).criterion
    fitter.starts[anisotropic] = gk.Nugget(1) + plateau
    assert fitter.fit(parameters, []).criterion < expected + 0.5
