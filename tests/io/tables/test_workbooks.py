import pytest

import geokrige as gk
from tests.io.tables.cases import write_workbook
from tests.support import notice


@pytest.mark.parametrize("suffix", ["xlsx", "xls", "ods"])
def test_each_format_gives_the_numbers_and_the_rows_of_the_sheet(tmp_path, suffix):
    rows = [[], [None, "Survey of the north field"], [], [None, "x", "y", "v"]]
    rows += [[None, 10, 20.5, 1.234], [], [None, 30, 40, None], [None, 50, 60, 1500]]
    write_workbook(path := tmp_path / f"book.{suffix}", rows)
    with notice("missing-skipped") as notices:
        samples = gk.read_samples(path, "v", crs="none")
    assert (samples.coords.tolist(), samples.values.tolist()) == ([[10, 20.5], [50, 60]], [1.234, 1500])
    assert notices[-1].text.endswith("row 7.")


def test_a_damaged_workbook_is_refused(tmp_path):
    (tmp_path / "a.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(gk.GeokrigeError, match="damaged or password-protected"):
        gk.read_samples(tmp_path / "a.xls", "v")
