def test_each_compilation_is_announced_with_its_end():
    from geokrige.engine.compiler import on_compilation, routine
    from geokrige.engine.covariance import packed

    said = []
    with on_compilation(said.append):
        fresh = routine(packed.py_func)
        fresh.compile("int64(int32)")
        fresh.compile("int64(int16)")
    assert said == [True, False, True, False]
