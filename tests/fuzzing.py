"""Hard and damaged inputs, made from a seed."""

import os
import re

import numpy as np

import geokrige as gk

#: Seeded hard inputs end in a refusal or a sound result. GEOKRIGE_FUZZ=50 runs fifty times as many.
ROUNDS = int(os.environ.get("GEOKRIGE_FUZZ", "1"))
ODD_VALUES = [
    "0",
    "-1",
    "1e308",
    "1e-320",
    "1e999",
    "nan",
    "NaN",
    "true",
    "null",
    '""',
    '"x"',
    '"\\u0000"',
    "[]",
    "[[]]",
    "[1, 2]",
    "[0, 0, 0]",
    '["a", 1, 2]',
    "{}",
    "9" * 400,
    "2.5",
    "1979-05-27",
]


def hard_samples(rng, counts=(1, 2, 3, 5, 12, 40)):
    count, dimension = int(rng.choice(counts)), int(rng.choice([2, 3]))
    coords = rng.uniform(0, 100, (count, dimension))
    layouts = [
        coords,
        coords.round(-1),
        coords[:, :1] * np.ones(dimension),
        coords.round(-2) + coords * 1e-7,
        coords * np.array([1, 1e-6, 0])[:dimension],
    ]
    values = [
        rng.normal(size=count),
        rng.lognormal(0, 4, count),
        np.full(count, 3.0),
        rng.integers(0, 2, count),
        1e9 + rng.random(count),
    ]
    error = [None, None, 0.1, rng.choice([0, 1e-12, 1e9], count)][rng.integers(4)]
    coords = layouts[rng.integers(5)] + rng.choice([0, 6e6])
    return gk.Samples(
        coords,
        values[rng.integers(5)] * rng.choice([1e-9, 1, 1e9]),
        error=error,
        groups=rng.integers(0, 3, count),
    )


def mutated(text, chance):
    """A value swapped for an odd one, a line dropped or doubled, or a byte changed."""
    if chance.random() < 0.7:
        spot = chance.choice(list(re.finditer(r'"[^"\n]*"|\[[-\d., \n]*\]|-?[\d.]+|true', text)))
        return (text[: spot.start()] + chance.choice(ODD_VALUES) + text[spot.end() :]).encode()
    parts = (
        text.encode().splitlines(keepends=True)
        if chance.random() < 0.6
        else [bytes([byte]) for byte in text.encode()]
    )
    place = chance.randrange(len(parts))
    parts[place] = chance.choice([b"", parts[place] * 2, bytes([chance.randrange(256)])])
    return b"".join(parts)
