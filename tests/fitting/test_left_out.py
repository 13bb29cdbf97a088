import pytest

import geokrige as gk


@pytest.mark.slow
def test_an_overconfident_smooth_model_gives_way(shared_data):
    wells = gk.read_samples(shared_data / "esrp_groundwater/esrp_wells.csv", "water_level", x="x", y="y")
    fit = gk.fit_model(wells)
    passed_over = fit.ranking[1]
    assert passed_over.remark
    assert passed_over.criterion < fit.ranking[0].criterion
    chosen, other = (gk.cross_validate(gk.Kriging(wells, m)).scores for m in (fit.model, passed_over.model))
    assert chosen["rmse"] < other["rmse"]
    assert chosen["msse"] < 1.25 < other["msse"]
