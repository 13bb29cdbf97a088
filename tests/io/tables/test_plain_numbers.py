import numpy as np
import pytest

import geokrige as gk
from geokrige.io.tables import plain_numbers

ROWS = [
    f"{x:.2f},{y:.1f},P{n},{v:.3f}"
    for n, (x, y, v) in enumerate(np.random.default_rng(0).uniform(0, 900, (700, 3)))
]


@pytest.mark.parametrize(
    ("odd", "is_quick"),
    [
        ("5.5,6.5,P,7.25", True),
        ("5.5,6.5,P,", True),
        ("5.5, 6.5", True),
        ("5.5,6.5,P,-9999", True),
        ("", False),
        ("# 5.5,6.5,P,7.25", False),
        ("5.5,6.5,P,<0.5", False),
        ("5.5,6.5,P,7,25", False),
        ('5.5,6.5,"P,7.25', False),
        ("x,y,name,v", False),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_the_quick_reader_agrees_with_the_careful_one_or_gives_way(
    tmp_path, monkeypatch, odd, is_quick, ending
):
    content = ending.join(["x,y,name,v", *ROWS[:600], odd, *ROWS[600:], ""]).encode()
    (tmp_path / "in.csv").write_bytes(content)

    def outcome():
        try:
            samples = gk.read_samples(tmp_path / "in.csv", "v", crs=32631)
        except gk.GeokrigeError as refusal:
            return str(refusal)
        return samples.coords.tolist(), samples.values.tolist(), samples.rows.tolist(), samples.notices

    careful = outcome()
    monkeypatch.setattr(plain_numbers, "_FEWEST_BYTES", len(content) - 100)
    assert (plain_numbers.read_plain(content) is not None) == is_quick
    assert outcome() == careful
