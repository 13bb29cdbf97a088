from tests.mining.cases import one_hole
from tests.support import notice


def test_labels_that_differ_only_in_spelling_are_pointed_out():
    with notice("labels-alike"):
        table = one_hole(
            [(0, 1, 1, "ox"), (1, 2, 1, "Ox."), (2, 3, 1, "é"), (3, 4, 1, "e\u0301")], domain="rock"
        ).composite(2)
    assert table["domain"].tolist() == ["ox", "Ox.", "é"]
