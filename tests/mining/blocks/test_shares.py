import numpy as np
import pytest

import geokrige as gk
from geokrige.mining.blocks.shares import Shares
from geokrige.mining.solids.surfaces import MeshHeights
from tests.mining.cases import box, sheet, write_obj
from tests.oracles import dense

CORNER = np.array([2_300_000.0, 7_400_000, 0])


@pytest.mark.parametrize("azimuth", [0, 25])
@pytest.mark.parametrize(
    "angles", [(0, 0, 0), (0, 0, 90), (90, 0, 90), (45, 0, 90), (20, 10, 65), (0, 0, 89.5)]
)
def test_a_vein_thinner_than_a_block_keeps_its_volume(tmp_path, angles, azimuth):
    blocks = gk.mining.BlockModel(CORNER, (10, 10, 10), (20, 20, 20), azimuth=azimuth)
    middle = blocks.centres(np.arange(len(blocks))).mean(axis=0) + 1.3
    vein = box((-60, -45, -0.15), (60, 45, 0.15)) @ dense.rotation(angles) + middle
    shares = Shares(blocks, [gk.mining.Solid(write_obj(tmp_path / "a.obj", vein))], None, [], has_rest=False)
    assert 1000 * shares.of(np.arange(len(blocks))).sum() == pytest.approx(120 * 90 * 0.3, rel=0.005)


def test_priority_ground_and_pit_divide_a_block(tmp_path):
    solids = [
        gk.mining.Solid(write_obj(tmp_path / f"{east}.obj", box((-1, -1, -1), (east, 11, 11))))
        for east in (2.5, 7.5)
    ]
    ground, pit = (
        MeshHeights(
            write_obj(tmp_path / f"s{level}.obj", sheet([-5, 15], [-5, 15], lambda x, y, level=level: level)),
            takes_floor=False,
        )
        for level in (8, 6)
    )
    shares = Shares(
        gk.mining.BlockModel((0, 0, 0), (10, 10, 10), (1, 1, 1)), solids, ground, [pit], has_rest=True
    )
    np.testing.assert_allclose(
        shares.of(np.array([0]))[..., 0], np.outer([0.25, 0.5, 0.25], [0.8, 0.2]), atol=1e-6
    )


@pytest.mark.slow
def test_the_babbitt_solid_keeps_its_published_volume(shared_data):
    solid = gk.mining.Solid(shared_data / "drillholes_babbitt/Mpz.stl.xz")
    blocks = gk.mining.BlockModel((2_289_300, 415_100, -660), (200, 200, 60), (69, 46, 40))
    total = Shares(blocks, [solid], None, [], has_rest=False).of(np.arange(len(blocks))).sum()
    assert total * 200 * 200 * 60 == pytest.approx(6.2625e10, rel=1e-4)
