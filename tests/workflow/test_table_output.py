import pytest

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.support import CORNER_MODEL, CORNER_SAMPLES


def test_gslib_output_has_the_numbers_of_the_statuses(tmp_path):
    gk.krige(
        CORNER_SAMPLES, output=tmp_path / "out.dat", model=CORNER_MODEL, at=[[25, 25], [5, 5]], radius=10
    )
    assert read_table(tmp_path / "out.dat")["status"].tolist() == [gk.Status.TOO_FEW_SAMPLES, gk.Status.OK]


@pytest.mark.parametrize("suffix", ["csv", "gpkg", "dat"])
@pytest.mark.parametrize(
    "text", ["x,y\nm,m\n0,10\n2.5,5\n", "x,y\n-,-\n0,10\n2.5,5\n", "```csv\nx,y\n0,10\n2.5,5\n```\n"]
)
def test_units_and_fences_are_no_targets(tmp_path, text, suffix):
    (at := tmp_path / "at.csv").write_text(text)
    gk.krige(CORNER_SAMPLES, output=tmp_path / f"out.{suffix}", model=CORNER_MODEL, at=at)
    found = read_table(tmp_path / f"out.{suffix}")
    assert (found["x"].tolist(), found["prediction"][0]) == ([0, 2.5], pytest.approx(3))


def test_a_note_does_not_turn_the_numbers_of_gslib_into_labels(tmp_path):
    (at := tmp_path / "at.csv").write_text("x,y\n7.5,10\n2.5,5\nEnd of list,\n")
    gk.krige(CORNER_SAMPLES, output=tmp_path / "out.dat", model=CORNER_MODEL, at=at)
    assert read_table(tmp_path / "out.dat")["x"].tolist() == [7.5, 2.5, -999]
