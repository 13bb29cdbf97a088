import re

import pytest

import geokrige as gk
from tests.support import refusal_of


@pytest.mark.parametrize(
    "step",
    [
        "geokrige.io.tables.formats.read_delimited",
        "geokrige.workflow.modelling.prepare_problem",
        "geokrige.kriging.estimator.Estimator.estimate",
    ],
    ids=["reading", "preparing", "on a worker thread"],
)
def test_running_out_of_memory_is_an_error_of_one_line(step, corners, tmp_path, monkeypatch):
    def exhaust(*arguments, **keywords):
        raise MemoryError

    monkeypatch.setattr(step, exhaust)
    said = refusal_of(*corners, "-o", "z.tif")
    assert re.fullmatch(r"Error: .*memory.*", said.splitlines()[-1])
    assert "Traceback" not in said
    assert not list(tmp_path.glob("*.tif"))
    with pytest.raises(gk.GeokrigeError, match="memory") as caught:
        gk.krige("q.csv", "v", "y.tif", model="q.json")
    assert isinstance(caught.value, MemoryError)
