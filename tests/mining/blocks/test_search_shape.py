from types import SimpleNamespace

import numpy as np
import pytest

import geokrige as gk
from tests.mining.cases import run_plan
from tests.support import codes_of


@pytest.mark.parametrize(
    ("version", "ranges", "radii", "is_limited"),
    [
        (3, (400, 40, 10), [[80, 20, 20], [20, 12, 12], [30, 2, 1]], True),
        (3, (300, 400, 320), [[60, 80, 64], [15, 20, 16], [30, 2, 1]], False),
        (2, (400, 40, 10), [[80, 8, 2], [20, 2, 0.5], [30, 2, 1]], False),
    ],
)
def test_a_fitted_shape_is_limited_from_version_3(plan, monkeypatch, version, ranges, radii, is_limited):
    fit = SimpleNamespace(model=gk.Nugget(1) + gk.Spherical(2, ranges, (30, 10, 0)))
    monkeypatch.setattr("geokrige.mining.domains.fit_domain", lambda *given: fit)
    passes = [{"radius": 80}, {"radius": 20}, {"radii": [30, 2, 1]}]
    summary = run_plan(plan | {"version": version, "domain": [{"density": 2, "pass": passes}]})[0]
    np.testing.assert_allclose(summary["domains"]["all"]["radii"], radii)
    assert summary["domains"]["all"]["searches"][0]["angles"] == [30, 10, 0]
    assert ("search-shape-limited" in codes_of(summary)) is is_limited
