"""Small things that many tests need."""

import json
from contextlib import contextmanager

import numpy as np
import rasterio
from click.testing import CliRunner

import geokrige as gk
from geokrige.cli import main
from geokrige.notices import collect_notices

#: Four samples on the corners of a square. Ordinary kriging gives 2.5 in its middle.
CORNERS = np.array([[0.0, 0], [10, 0], [0, 10], [10, 10]])
CORNER_VALUES = np.array([1.0, 2, 3, 4])
CORNER_MODEL = gk.Spherical(1, 20)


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


def codes_of(summary):
    return [one["code"] for one in summary["notice_details"]]
