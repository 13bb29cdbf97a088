import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.cases import COLLARS
from tests.support import refusal_of, summary_of


@pytest.mark.slow
def test_babbitt_from_the_raw_tables(shared_data, tmp_path):
    folder = shared_data / "drillholes_babbitt"
    given = [
        "composite",
        "--collars",
        folder / "collar_BABBITT.csv",
        "--surveys",
        folder / "survey_BABBITT.csv",
    ]
    given += ["--assays", folder / "assay_BABBITT.csv.gz", "--value", "cu", "--length", 10, "--min-length", 0]
    summary = summary_of(*given, "-o", tmp_path / "out.csv")
    table, raw = (
        pd.read_csv(tmp_path / "out.csv", dtype={"hole": str}),
        pd.read_csv(folder / "assay_BABBITT.csv.gz"),
    )
    assert list(table) == ["hole", "from", "to", "x", "y", "z", "length", "CU"]
    assert table["length"] @ table["CU"] == pytest.approx(
        ((raw["TO"] - raw["FROM"]) * raw["CU"]).sum(), rel=1e-10
    )
    assert (summary["dip_down"], summary["holes"]) == ("positive", 390)
    assert table.iloc[0][["from", "z"]].tolist() == [2510, 1590 - 2515]
    assert "exists already" in refusal_of(*given, "-o", tmp_path / "out.csv")
    summary_of(*given, "-o", tmp_path / "out.dat")
    assert_allclose(read_table(tmp_path / "out.dat")[["z", "CU"]], table[["z", "CU"]], rtol=1e-11)


def test_gslib_output_keeps_domains_that_are_numbers(tmp_path):
    assays = pd.DataFrame({"hole": "A", "from": [0, 4], "to": [4, 8], "au": 1, "zone": [20, 10]})
    gk.composite(
        collars=COLLARS, assays=assays, value="au", length=4, domain="zone", output=tmp_path / "c.dat"
    )
    assert read_table(tmp_path / "c.dat")["domain"].tolist() == [20, 10]
