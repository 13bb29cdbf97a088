import pytest

import geokrige as gk
from tests.support import no_notices, notice

#: A prism on an L of 5 m², whose first corner cannot see all the others.
PRISM = """\
{vertices}
vt 0 0
vn 0 0 1
f -7/1/1 -8/1/1 -9/1/1 \\
  -10/1/1 -11/1/1 -12/1/1  # the floor
f\t-6//1 -5//1 -4//1 -3//1 -2//1 -1//1
{walls}
"""


def prism(east, height):
    outline = [(3, 0), (3, 1), (1, 1), (1, 3), (0, 3), (0, 0)]
    return PRISM.format(
        vertices="\n".join(f" v {east + x} {y} {z} 0.5 0.5 0.5" for z in (0, height) for x, y in outline),
        walls="\n".join(f"f {i - 12}/1 {(i + 1) % 6 - 12}/1 {(i + 1) % 6 - 6}/1 {i - 6}/1" for i in range(6)),
    )


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_negative_indices_count_back_from_their_own_line(tmp_path, newline):
    (path := tmp_path / "a.obj").write_text(prism(0, 2) + prism(10, 4), newline=newline)
    with no_notices():
        solid = gk.mining.Solid(path)
    assert solid.volume == pytest.approx(30)
    assert solid.contains([(0.5, 2, 1), (1.5, 1.4, 1), (12, 0.5, 3)]).tolist() == [True, False, True]


def test_a_group_or_an_object_can_be_chosen_and_other_shapes_are_reported(tmp_path):
    text = f"o mine\ng ore west\n{prism(0, 2)}g ore east\n{prism(10, 4)}o pit\ng\n{prism(20, 8)}l 1 2\n"
    (path := tmp_path / "a.obj").write_text(text)
    with no_notices():
        volumes = [gk.mining.Solid(f"{path}|layername={name}").volume for name in ("east", "ore", "mine")]
    assert volumes == pytest.approx([20, 30, 30])
    with notice("layers-joined", "shapes-skipped"):
        assert gk.mining.Solid(path).volume == pytest.approx(70)


@pytest.mark.parametrize("line", ["f 0 1 2", "f 1 2 13", "f -13 1 2", "v 1,5 2 3", "v 1 2"])
def test_a_wrong_line_is_refused(tmp_path, line):
    (path := tmp_path / "a.obj").write_text(prism(0, 2) + line)
    with pytest.raises(gk.GeokrigeError, match="vertex"):
        gk.mining.Solid(path)
