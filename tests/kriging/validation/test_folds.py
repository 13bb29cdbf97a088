import numpy as np

import geokrige as gk
from tests.cases import STREAKED
from tests.support import notice


def test_spatial_blocks_stay_whole_and_folds_ignore_row_order(scene):
    samples, model, _ = scene
    found = gk.cross_validate(gk.Kriging(samples, model), "spatial-blocks", folds=3, fold_size=30, seed=4)
    blocks = ((samples.coords - samples.coords.min(axis=0))[:, :2] // 30) @ [1, 10]
    assert len(set(zip(blocks, found.fold, strict=True))) == len(set(blocks))
    backward = gk.cross_validate(
        gk.Kriging(samples.subset(slice(None, None, -1)), model),
        "spatial-blocks",
        folds=3,
        fold_size=30,
        seed=4,
    )
    np.testing.assert_array_equal(backward.prediction[::-1], found.prediction)


def test_folds_are_reported_as_they_were_made():
    kriging = gk.Kriging(STREAKED, gk.Exponential(1, 300))
    with notice("folds-fewer"):
        assert len(set(gk.cross_validate(kriging, "k-fold", folds=500).fold)) == 150
    chosen = gk.cross_validate(kriging, "spatial-blocks")
    assert gk.cross_validate(kriging, "spatial-blocks", fold_size=chosen.fold_size).scores == chosen.scores
