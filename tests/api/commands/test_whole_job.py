import pytest

import geokrige as gk


def test_an_unknown_keyword_is_an_error():
    with pytest.raises(TypeError, match="Did you mean 'cell_size'"):
        gk.krige("q.csv", value="v", output="z.tif", cellsize=1)
