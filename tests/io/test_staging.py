import os
import sys

import pytest

import geokrige as gk
from geokrige.io.staging import staged

OLD = {"a.tif": "old", "a.tif.aux.xml": "old", "a_variance.tif": "old"}


@pytest.fixture
def outputs(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return [tmp_path / "a.tif", tmp_path / "a_variance.tif"]


@pytest.fixture
def hold(monkeypatch):
    """Open a file, as another program would.

    Only Windows then refuses to move it, so elsewhere that is imitated.
    """
    files, replace = [], os.replace

    def as_on_windows(*paths):
        if {os.fspath(path) for path in paths} & {file.name for file in files}:
            raise PermissionError(13, "The file is being used by another process")
        replace(*paths)

    if sys.platform != "win32":
        monkeypatch.setattr(os, "replace", as_on_windows)
    yield lambda path: files.append(path.open())
    for file in files:
        file.close()


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write(outputs, meanwhile=lambda: None):
    with staged(outputs, overwrite=True) as drafts:
        for draft in drafts:
            draft.write_text("new")
        meanwhile()


def test_new_outputs_replace_the_old_ones_and_their_sidecars(outputs, tmp_path):
    write(outputs)
    assert contents(tmp_path) == {"a.tif": "new", "a_variance.tif": "new"}


@pytest.mark.parametrize("held", [0, 1])
def test_an_open_output_is_found_before_the_work(outputs, hold, tmp_path, held):
    hold(outputs[held])
    with pytest.raises(gk.GeokrigeError, match=rf"{outputs[held].name}.*close it"):
        write(outputs, lambda: pytest.fail("the work began"))
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize("held", [0, 1])
def test_an_output_that_is_opened_during_the_work_loses_nothing(outputs, hold, tmp_path, held):
    with pytest.raises(gk.GeokrigeError, match=rf"{outputs[held].name}.*saved as .*a_new.tif"):
        write(outputs, lambda: hold(outputs[held]))
    assert contents(tmp_path) == {**OLD, "a_new.tif": "new", "a_variance_new.tif": "new"}
