import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.io.model_file import model_from_dict
from tests.support import codes_of

NAMES = ["sand", "silt", "clay"]


@pytest.fixture
def soil(tmp_path, monkeypatch):
    """Three shares with very different ranges."""
    monkeypatch.chdir(tmp_path)
    places = np.random.default_rng(0).uniform(0, 500, (50, 2))
    fields = [
        gk.random_field(gk.Exponential(0.5, reach), places, seed=reach).ravel() for reach in (900, 300, 100)
    ]
    shares = 100 * np.exp(fields) / np.exp(fields).sum(axis=0)
    return pd.DataFrame(np.column_stack([places, *shares]), columns=["x", "y", *NAMES])


def kriged(table, names=NAMES, **options):
    """Return the summary, and the most by which a cell misses the whole."""
    fit = {} if "model" in options else {"kind": "exponential", "structures": 1, "anisotropy": False}
    summary = gk.krige(
        table, names, "a.tif", crs="none", cell_size=50, dtype="float64", overwrite=True, **fit, **options
    )
    with rasterio.open("a.tif") as raster:
        return summary, np.abs(raster.read()[:3].sum(axis=0) - 100).max()


@pytest.mark.parametrize("options", [{}, {"trend": 1, "max_samples": 12}, {"variance": "calibrated"}])
def test_shares_add_up_in_every_cell(soil, options):
    summary, miss = kriged(soil, **options)
    assert miss < 1e-8
    assert "shares-kept" in codes_of(summary)


def test_each_share_has_its_own_sill_and_another_column_its_own_model(soil):
    table = soil.assign(depth=np.sin(soil.x / 90))
    summary, miss = kriged(table, [*NAMES, "depth"])
    models = [model_from_dict(one["model"]) for one in summary["bands"]]
    assert miss < 1e-8
    assert len({model.total_sill for model in models}) == 4
    alone = model_from_dict(kriged(table, "depth")[0]["model"])
    assert_allclose(models[3].structures[0].ranges, alone.structures[0].ranges)


@pytest.mark.parametrize(
    "options",
    [
        {"fit_each": True},
        {"transform": "log"},
        {"limits": (0, 100)},
        {"error": 20},
        {"mean": 30},
        {"fixed": {"nugget": 30}},
    ],
)
def test_an_option_that_breaks_the_sum_is_named(soil, options):
    summary, miss = kriged(soil, **options)
    assert miss > 0.01
    assert f"{next(iter(options))}=" in summary["notices"][codes_of(summary).index("shares-unbalanced")]


@pytest.mark.parametrize("gap", [np.nan, -9999])
def test_removing_the_named_rows_restores_the_sum(soil, gap):
    soil.loc[[4, 20], "silt"] = gap
    model = gk.Exponential(300, 300)
    summary, miss = kriged(soil, model=model)
    rows = summary["notice_details"][codes_of(summary).index("shares-unbalanced")]["rows"]
    assert (rows, miss > 0.01) == ([4, 20], True)
    summary, miss = kriged(soil.drop(rows), model=model)
    assert miss < 1e-8
    assert "shares-unbalanced" not in codes_of(summary)


def test_shares_without_a_pattern_still_get_their_warning(soil):
    soil[NAMES] = 100 * np.random.default_rng(0).dirichlet([5, 5, 5], len(soil))
    alone = codes_of(kriged(soil, fit_each=True)[0])
    assert "model-pure-nugget" in set(alone) & set(codes_of(kriged(soil)[0]))
