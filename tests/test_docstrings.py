"""Every public name explains itself, and its example runs in a folder that holds what a clone does."""

import doctest
import inspect
import re
import runpy
import shutil
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import geokrige as gk

ROOT = Path(__file__).parent.parent
PUBLIC = {name: getattr(module, name) for module in (gk, gk.mining) for name in module.__all__}
PUBLIC |= {f"plot.{name}": getattr(gk.plot, name) for name in gk.plot.__all__}


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)])
def test_a_function_explains_its_parameters_and_its_result(name):
    text, signature = inspect.getdoc(PUBLIC[name]), inspect.signature(PUBLIC[name])
    entries = re.findall(r"^    ([\w*, \n]+):", text, re.MULTILINE)
    assert set(signature.parameters) - set(re.findall(r"\w+", " ".join(entries))) == set()
    assert ("Returns:" in text) == (signature.return_annotation != "None")
    assert ">>>" in text


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in thing.__doc__])
def test_the_example_runs(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_rasters", tmp_path / "sample_rasters")
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    text = inspect.getdoc(PUBLIC[name])
    if "collars.csv" in text:
        runpy.run_path(str(ROOT / "docs/deposit/make_deposit.py"), run_name="__main__")
    runner, report = doctest.DocTestRunner(), []
    runner.run(doctest.DocTestParser().get_doctest(text, {"gk": gk}, name, None, 0), out=report.append)
    pyplot.close("all")
    assert not report, "".join(report)
