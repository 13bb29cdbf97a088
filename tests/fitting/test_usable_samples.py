import numpy as np
import pytest

from geokrige.api.fit import fit_model
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices
from geokrige.data.samples import Samples
from geokrige.variogram.directional_bins import directional_bins
from tests.cases import ANISOTROPIC, LATTICE, field_at
from tests.support import notice


@pytest.mark.slow
def test_a_sample_with_a_vast_error_is_as_if_absent():
    samples = field_at(ANISOTROPIC, (100, 2))
    vague = Samples(samples.coords, [3e4, *samples.values[1:]], error=[1e9] + [0] * 99)
    with notice("vague-samples-not-fitted"):
        assert fit_model(vague).model == fit_model(samples.subset(np.arange(1, 100))).model


def test_alternating_values_on_a_line_are_pure_nugget():
    samples = Samples(np.arange(20)[:, None] * [0.6, 0.8], np.arange(20) % 2)
    with notice("samples-on-line", "model-pure-nugget", "samples-few"):
        assert not fit_model(samples).model.structures


@pytest.mark.slow
def test_clusters_far_apart_are_not_a_line():
    near = field_at(ANISOTROPIC, (400, 2))
    far = field_at(ANISOTROPIC, (400, 2), seed=1)
    with collect_notices() as notices:
        fit = fit_model(Samples(np.vstack([near.coords, far.coords + 1e6]), [*near.values, *far.values]))
    assert fit.model.structures[-1].angles[0] == pytest.approx(120, abs=10)
    assert not notices


@pytest.mark.slow
def test_flat_3d_samples_are_reported():
    flat = field_at(ANISOTROPIC, (200, 2))
    samples = Samples(np.column_stack([flat.coords, np.full(200, 7.0)]), flat.values)
    assert directional_bins(samples).dimension == 3
    with notice("samples-in-plane"):
        assert len(fit_model(samples, structures=1).model.structures[0].ranges) in (1, 3)


@pytest.mark.parametrize("count", [1, 2, 9])
def test_too_few_samples_are_refused(count):
    with pytest.raises(GeokrigeError, match="at least 10 samples"):
        fit_model(Samples(LATTICE[:count], np.arange(count)))


def test_equal_values_are_refused():
    with pytest.raises(GeokrigeError, match="values are equal"):
        fit_model(Samples(LATTICE, np.full(len(LATTICE), 0.1)))
