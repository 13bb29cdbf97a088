import numpy as np
import pytest
import rasterio
from affine import Affine
from scipy import ndimage

import geokrige as gk
from geokrige.base.running import no_progress
from geokrige.io.raster_band import RasterBand
from geokrige.model.marginal.limits import NO_LIMITS
from geokrige.workflow.filling import pieces
from geokrige.workflow.filling.surroundings import surroundings
from geokrige.workflow.filling.survey import Survey
from tests.support import band, write_raster

ROWS, COLUMNS = np.indices((150, 290))
GROUND = np.sin(ROWS / 23) * np.cos(COLUMNS / 31) + np.sin((ROWS + COLUMNS) / 11) / 5
SHAPES = {
    "river": np.abs(ROWS - 75 - 40 * np.sin(COLUMNS / 40)) < 12,
    "speckle": np.random.default_rng(0).random(ROWS.shape) < 0.3,
    "every other row": ROWS % 2 == 0,
    "one island": np.hypot(ROWS - 21, COLUMNS - 21) > 2,
}


def holed(shape, folder):
    return write_raster(folder / "in.tif", np.where(SHAPES[shape], np.nan, GROUND), Affine(1, 0, 5, 0, -1, 5))


@pytest.mark.parametrize("shape", SHAPES)
def test_pieces_are_bounded_hold_their_rim_and_share_each_cell_out(shape, tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "MOST_RIM_SQUARES", 100)
    gaps, total = SHAPES[shape], np.zeros(ROWS.shape)
    with rasterio.open(holed(shape, tmp_path)) as dataset:
        survey = Survey(RasterBand(dataset, None, None), NO_LIMITS, no_progress)
    division = pieces.Division(survey)
    for piece in division.pieces:
        own, chosen = division.cells(piece, survey.whole), np.zeros(gaps.shape, dtype=bool)
        total[own] += piece.weights(*np.nonzero(own))
        chosen.flat[surroundings(survey, division, piece)] = True
        assert 0 < chosen.sum() < 100 * 100
        assert not (chosen & gaps).any()
        assert chosen[(ndimage.distance_transform_edt(~own) <= 3) & ~gaps].all()
    np.testing.assert_allclose(total, gaps, atol=1e-12)


def test_a_gap_that_is_cut_into_pieces_shows_no_seam(tmp_path, monkeypatch):
    source, model, inner = holed("river", tmp_path), gk.Exponential(1, 200), SHAPES["river"]
    gk.fill(source, tmp_path / "whole.tif", model=model)
    monkeypatch.setattr(pieces, "MOST_RIM_SQUARES", 60)
    gk.fill(source, tmp_path / "cut.tif", model=model)
    error = np.sqrt(band(tmp_path / "whole_variance.tif"))
    difference = band(tmp_path / "cut.tif") - band(tmp_path / "whole.tif")
    assert 0 < np.abs(difference[inner] / error[inner]).max() < 0.15
    assert np.abs(np.diff(difference)).max() < 0.05 * np.median(error[inner])
    np.testing.assert_allclose(np.sqrt(band(tmp_path / "cut_variance.tif")), error, rtol=0.02)
