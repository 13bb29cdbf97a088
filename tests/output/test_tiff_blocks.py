import numpy as np
import rasterio
import rasterio.crs
import rasterio.shutil

import geokrige as gk
from geokrige.output.tiff_blocks import BlockFile, compress_tile
from geokrige.targets.grid import Window


def test_a_bigtiff_is_filled_as_an_ordinary_one_is(tmp_path):
    grid = gk.Grid.from_bounds(170_000, 320_000, 190_000, 340_000, cell_size=1)
    draft = BlockFile(tmp_path / "big.tif", grid, 1, "float64", 512)
    cells = np.random.default_rng(0).random((1, 512, 512))
    blocks = compress_tile(cells, 512)
    draft.append(Window(1024, 18_944, 512, 512), blocks[0], [len(blocks[0])])
    draft.finish()
    assert (tmp_path / "big.tif").read_bytes()[:3] == b"II+"
    with rasterio.open(tmp_path / "big.tif") as raster:
        np.testing.assert_array_equal(raster.read(window=((1024, 1536), (18_944, 19_456))), cells)
