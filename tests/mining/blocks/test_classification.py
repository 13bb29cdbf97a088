import numpy as np

import geokrige as gk
from geokrige.mining.blocks.classification import HoleSpacing


def test_hole_spacing_is_the_side_of_a_square_of_holes():
    coords = np.array([(x, y, z) for x in (0, 40, 80) for y in (0, 40) for z in range(300)], dtype=float)
    samples = gk.Samples(coords, coords[:, 2], groups=np.repeat(np.arange(6), 300))
    expected = [40, np.sqrt(2) * 80 / 3]
    np.testing.assert_allclose(HoleSpacing(samples)(np.array([[20.0, 20, 100], [0, 0, 100]])), expected)
    assert np.isnan(HoleSpacing(samples.subset(slice(600)))(coords[:1])).all()
