import importlib
import sys

import numba
import pytest

from geokrige.engine.compiler import kernel, on_compilation, routine
from geokrige.engine.covariance import packed


def test_each_compilation_is_announced_with_its_end():
    said = []
    with on_compilation(said.append):
        fresh = routine(packed.py_func)
        fresh.compile("int64(int32)")
        fresh.compile("int64(int16)")
    assert said == [True, False, True, False]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damaged",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["empty", "cut short", "zeros"],
)
def test_a_damaged_cache_is_replaced(tmp_path, monkeypatch, suffix, damaged):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "tiny.py").write_text("def doubled(number):\n    return 2 * number\n")

    def is_loaded_from_the_cache():
        monkeypatch.delitem(sys.modules, "tiny", raising=False)
        doubled = kernel(importlib.import_module("tiny").doubled)
        assert doubled(21) == 42
        return bool(doubled.stats.cache_hits)

    assert not is_loaded_from_the_cache()
    [path] = (tmp_path / "cache").rglob(f"*.{suffix}")
    path.write_bytes(damaged(path.read_bytes()))
    assert not is_loaded_from_the_cache()
    assert is_loaded_from_the_cache()
