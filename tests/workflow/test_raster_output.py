import numpy as np

from tests.support import CORNERS, command, refusal_of


def test_a_vast_grid_is_sized_first_and_refused_by_its_cell_size(krige_table):
    given = krige_table(np.c_[np.r_[CORNERS, CORNERS + 1e5], np.arange(8)])
    assert "A cell size of 1 " in refusal_of(*given, "--cell-size", 1)
    said = command(*given, "--cell-size", 1000).stderr
    assert said.index("10,302 cells") < said.index("MB") < said.index("Kriging")
