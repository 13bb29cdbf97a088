"""Agreement with the answers of KT3D_H2O, MEUK and GSLIB's kt3d, as published among PyKrige's test data."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geokrige as gk

ALL = gk.Search(max_samples="all")


@pytest.fixture(scope="module")
def answers(shared_data):
    return shared_data / "pykrige_answers"


@pytest.fixture(scope="module")
def samples(answers):
    table = np.loadtxt(answers / "test_data.txt")
    return gk.Samples(table[:, :2], table[:, 2])


def read_answer_grid(path):
    """The grid and its values. Two of the files stray too far from the ASCII grid format for GDAL."""
    lines = [line.split() for line in path.read_text().splitlines() if line.strip()]
    header = {words[0].lower(): float(words[1]) for words in lines[:7] if words[0][0].isalpha()}
    rows, columns = int(header["nrows"]), int(header["ncols"])
    values = [float(word) for words in lines if not words[0][0].isalpha() for word in words]
    if "cellsize" in header:
        width = height = header["cellsize"]
        west, south = header["xllcorner"], header["yllcorner"]
    else:
        width, height = header["dx"], header["dy"]
        west, south = header["xllcenter"] - width / 2, header["yllcenter"] - height / 2
    east, north = west + columns * width, south + rows * height
    grid = gk.Grid.from_bounds(west, south, east, north, cell_size=(width, height))
    return grid, np.reshape(values, (rows, columns))


@pytest.mark.parametrize(
    ("name", "trend"), [("test1_answer.asc", 0), ("test2_answer.asc", 1)], ids=["ordinary", "universal"]
)
def test_agrees_with_kt3d_h2o(answers, samples, name, trend):
    grid, expected = read_answer_grid(answers / name)
    kriging = gk.Kriging(samples, gk.Nugget(0) + gk.Exponential(500, 3000), search=ALL, trend=trend)
    assert_allclose(kriging.predict(grid, support="point").prediction, expected, rtol=1e-7)


def test_external_drift_agrees_with_meuk(answers, samples):
    grid, expected = read_answer_grid(answers / "test3_answer.asc")
    model = gk.Nugget(0) + gk.Spherical(500, 3000)
    kriging = gk.Kriging(samples, model, search=ALL, drift=[answers / "test3_dem.asc"])
    assert_allclose(kriging.predict(grid, support="point").prediction, expected, rtol=1e-5)


def test_3d_agrees_with_gslib(answers):
    table = np.loadtxt(answers / "test3d_data.txt", skiprows=1)
    prediction, variance = np.loadtxt(answers / "test3d_answer.txt", unpack=True)
    z, y, x = np.indices((10, 10, 10), dtype=float).reshape(3, -1)
    kriging = gk.Kriging(gk.Samples(table[:, :3], table[:, 3]), gk.Nugget(0.1) + gk.Linear(1), search=ALL)
    estimate = kriging.predict(np.column_stack([x, y, z]))
    assert_allclose(estimate.prediction, prediction, rtol=1e-3)
    assert_allclose(estimate.variance, variance, rtol=1e-3)
