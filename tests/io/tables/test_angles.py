import math
import random

import pytest

from geokrige.io.tables.angles import is_angle, parse_angle
from tests.fuzzing import ROUNDS

FORMS = [
    "{d}°{m}'{s}\"{h}",
    "{h} {d}º {m}′ {s}″",
    "{d} {m} {s} {h}",
    "{d}:{m}:{s}{h}",
    "{d}-{m}-{s}{h}",
    "{d}d{m}m{s}s{h}",
    "{d}Â°{m}’{s}''{h}",
]


def test_written_angles_come_back():
    chance = random.Random(0)
    for _ in range(500 * ROUNDS):
        d, m, s, h = (
            chance.randrange(180),
            chance.randrange(60),
            chance.randrange(6000) / 100,
            chance.choice("NSEW"),
        )
        seconds = f"{s:05.2f}".replace(".", chance.choice(".,"))
        angle = parse_angle(chance.choice(FORMS).format(d=d, m=f"{m:02}", s=seconds, h=h))
        assert angle == (pytest.approx(d + m / 60 + s / 3600, abs=1e-12), h, True)


def test_any_text_is_an_angle_or_none():
    chance = random.Random(0)
    for _ in range(5000 * ROUNDS):
        text = "".join(chance.choices("0123456789  .,°'\"-+:NSEWdms٣²\0", k=chance.randrange(14)))
        angle = parse_angle(text)
        assert angle is None or (math.isfinite(angle.degrees) and angle.letter in "NSEWO")
        assert angle is not None or not is_angle(text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("70.5W", (70.5, "W")),
        ("-0°30'", (-0.5, "")),
        ("41°27.15' N", (41.4525, "N")),
        ("41d30m00s", (41.5, "")),
        ("12,5° Sur", (12.5, "S")),
    ],
)
def test_other_forms(text, expected):
    assert parse_angle(text)[:2] == (pytest.approx(expected[0]), expected[1])


@pytest.mark.parametrize(
    "text", ["41°61'", "41°30'75\"", "41.5°30'", "N41.5S", "41.5Q", "2024-03-05", "12 m"]
)
def test_what_is_no_angle(text):
    assert parse_angle(text) is None
