def test_compiling_is_announced_once():
    from geokrige.engine.compiler import on_compilation, routine
    from geokrige.engine.covariance import packed

    said = []
    with on_compilation(lambda: said.append("compiling")):
        fresh = routine(packed.py_func)
        fresh.compile("int64(int32)")
        fresh.compile("int64(int16)")
    assert said == ["compiling"]
