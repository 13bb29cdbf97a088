import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.support import CORNER_MODEL, CORNER_SAMPLES


def test_gslib_output_has_the_numbers_of_the_statuses(tmp_path):
    gk.krige(
        CORNER_SAMPLES, output=tmp_path / "out.dat", model=CORNER_MODEL, at=[[25, 25], [5, 5]], radius=10
    )
    assert read_table(tmp_path / "out.dat")["status"].tolist() == [gk.Status.TOO_FEW_SAMPLES, gk.Status.OK]
