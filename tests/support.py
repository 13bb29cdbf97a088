"""Small things that many tests need."""

import json
import shlex
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner

import geokrige as gk
from geokrige.base.notices import collect_notices
from geokrige.cli import main

#: Four samples on the corners of a square. Ordinary kriging gives 2.5 in its middle.
CORNERS = np.array([[0.0, 0], [10, 0], [0, 10], [10, 10]])
CORNER_VALUES = np.array([1.0, 2, 3, 4])
CORNER_MODEL = gk.Spherical(1, 20)
CORNER_SAMPLES = gk.Samples(CORNERS, CORNER_VALUES)


def command(*arguments):
    """Run the command line in this process. Anything but a result or a refusal fails the test."""
    # Before click 8.2, standard error is kept apart only on request.
    runner = CliRunner(mix_stderr=False) if hasattr(CliRunner(), "mix_stderr") else CliRunner()
    return runner.invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def summary_of(*arguments):
    result = command(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal_of(*arguments):
    result = command(*arguments)
    assert result.exit_code == 2, result.stderr
    return result.stderr


def band(path, index=1):
    with rasterio.open(path) as raster:
        return raster.read(index)


def write_raster(path, values, transform, crs=None, nodata=None):
    height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, nodata) as raster:
        raster.write(values, 1)
    return path


@contextmanager
def no_notices():
    with collect_notices() as notices:
        yield
    assert notices == []


@contextmanager
def notice(*codes):
    """The block must give a notice with each of these codes, among any others. Yields all its notices."""
    with collect_notices() as notices:
        yield notices
    assert set(codes) <= {one.code for one in notices}, notices


@contextmanager
def notice_of(code, *, rows):
    """The block must give a notice with this code about exactly these rows, counted from 0."""
    with collect_notices() as notices:
        yield
    assert (code, tuple(rows)) in codes_and_rows(notices)


def codes_and_rows(notices):
    return [(one.code, one.rows) for one in notices]


def codes_of(summary):
    return [one["code"] for one in summary["notice_details"]]


def assert_mean_is(draws, expected):
    """Within five standard errors, so a right sampler passes with any seed and a biased one does not."""
    error = draws.std(axis=0) / np.sqrt(len(draws))
    assert (np.abs(draws.mean(axis=0) - expected) <= 5 * error + 1e-9).all()


def assert_same_model(found, expected, rel, length=1.0, variance=1.0):
    assert found.nugget / variance == pytest.approx(expected.nugget, abs=rel * expected.total_sill)
    for one, other in zip(found.structures, expected.structures, strict=True):
        assert one.kind == other.kind
        assert one.partial_sill / variance == pytest.approx(other.partial_sill, rel=rel)
        assert np.divide(one.ranges, length) == pytest.approx(other.ranges, rel=rel)
        assert one.angles == pytest.approx(other.angles, abs=60 * rel)
        assert one.shape == pytest.approx(other.shape, rel=rel)


def with_options(arguments, options):
    """The arguments with more options, each of which takes the place of an earlier one of its name."""
    kept, words = list(arguments), shlex.split(options)
    for flag in {word for word in words if word.startswith("--")} & set(kept):
        del kept[kept.index(flag) : kept.index(flag) + 2]
    return [*kept, *words]
