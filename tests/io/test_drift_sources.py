from pathlib import Path

import pandas as pd
import pytest

import geokrige as gk
from tests.cases import corner_table
from tests.support import CORNER_MODEL, CORNER_VALUES, summary_of


@pytest.mark.parametrize("role", ["--drift", "--mean"])
@pytest.mark.parametrize("make", [Path.mkdir, Path.touch], ids=["folder", "file"])
def test_a_column_is_no_raster_because_something_on_disk_has_its_name(role, make, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make(tmp_path / "dist")
    corner_table(dist=CORNER_VALUES).to_csv("in.csv", index=False)
    Path("at.csv").write_text("x,y,dist\n5,5,3.25\n")
    gk.write_model(CORNER_MODEL, "m.json")
    summary_of(
        "krige", "in.csv", "--value", "v", "--model", "m.json", role, "dist", "--at", "at.csv", "-o", "o.csv"
    )
    # The values are the column itself, so the estimate is the target's entry in it.
    assert pd.read_csv("o.csv")["prediction"].tolist() == pytest.approx([3.25])
