"""A run must give the numbers, the summary and the files that it gave in release 0.2.

`releases/runs.py` has the cases, and wrote the record. A run may add keys, notices, files and last columns.
"""

import copy
import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio

import geokrige as gk
from tests.releases.runs import CASES, HERE, Job, observe

STORED = Path(__file__).parent / "stored"
RECORD = json.loads(gzip.decompress((HERE / "0.2-runs.json.gz").read_bytes()))
#: With a given model and search. It is relative to the largest number of an array, or to 1 if that is more.
EXACT = 1e-10
#: An optimiser finds the calibrated variances, and rounding errors move its result by about 1e-7.
CALIBRATED = 1e-5
#: The statistics in the tags of a band are written with ten digits.
TEN_DIGITS = 1e-8
#: For the default solver and for fitted models: the largest and the root mean square difference of the
#: predictions, in standard errors, and the least and the greatest ratio of the standard errors.
#: The first line is the tolerance in docs/methods.md. The second leaves room for a better fit.
TOLERANCES = {
    "fast": (0.1, 0.02, 0.97, 1.15),
    "fitted": (0.5, 0.2, 0.8, 1.25),
}
#: It stands in for the standard error of probabilities, realisations and scores, which state none.
USUAL_ERROR = 0.3
#: What these runs choose for themselves. The keys must stay, but their values may change.
CHOSEN = {"fast": {"solver"}, "fitted": {"model", "ranges", "angles", "fit"}}
#: The keys of a model's structure depend on its family, and a ranking may list other candidates.
OPEN_LISTS = {"structures", "ranking"}


def is_numeric(value):
    return all(type(one) in (int, float) for one in (value if isinstance(value, list) else [value]))


def notice_marks(details):
    return {(one["code"], one["level"], tuple(one.get("rows", ()))) for one in details}


def lost_keys(released, found, path):
    if isinstance(released, dict):
        for key, value in released.items():
            if key not in found:
                yield f"{path}/{key} is gone"
            elif key not in OPEN_LISTS:
                yield from lost_keys(value, found[key], f"{path}/{key}")
            elif key == "ranking":
                yield from lost_keys(value[0], found[key][0], f"{path}/{key}")


def allowance(key, released, tolerance):
    if key.startswith("STATISTICS_"):
        tolerance = max(tolerance, TEN_DIGITS)
    elif np.asarray(released).dtype.kind == "i":
        return 0
    elif key in ("transform", "nodata") or key.endswith("prediction"):
        tolerance = EXACT
    return tolerance * np.abs(np.nan_to_num(released)).max(initial=1)


def changes(released, found, tolerance=EXACT, chosen=(), path=""):
    """What is lost or changed, at any depth."""
    key = path.rpartition("/")[2]
    if key in chosen:
        yield from lost_keys(released, found, path)
    elif key == "notice_details":
        yield from (f"{path}: {one} is gone" for one in notice_marks(released) - notice_marks(found))
    elif key == "notices":
        if len(found) < len(released):
            yield f"{path} has become shorter"
    elif key == "columns" and found[: len(released)] == released:
        return
    elif isinstance(released, dict) and isinstance(found, dict):
        for name, value in released.items():
            if name in found:
                yield from changes(value, found[name], tolerance, chosen, f"{path}/{name}")
            else:
                yield f"{path}/{name} is gone"
    elif is_numeric(released) and is_numeric(found) and np.shape(released) == np.shape(found):
        if not np.allclose(found, released, 0, allowance(key, released, tolerance), equal_nan=True):
            yield f"{path} was {released}, and is {found}"
    elif isinstance(released, list) and isinstance(found, list) and len(released) == len(found):
        for number, pair in enumerate(zip(released, found, strict=True)):
            yield from changes(*pair, tolerance, chosen, f"{path}/{number}")
    elif released != found:
        yield f"{path} was {released!r}, and is {found!r}"


def arrays_beyond(released, found, largest, typical, least_ratio, greatest_ratio):
    """The arrays that differ by more than a line of TOLERANCES allows."""
    has_classes = any("probability" in name for name in released)
    for name, old in released.items():
        new, variance = (
            found[name],
            name.replace("prediction", "variance").replace("out.tif", "out_variance.tif"),
        )
        if has_classes and name.startswith("out.tif"):
            # The most likely class may flip where two are nearly as likely.
            is_near = np.mean(np.equal(new, old)) >= 0.8
        elif "variance" in name:
            ratios = np.sqrt(np.divide(new, old))
            is_near = least_ratio <= ratios.min() and ratios.max() <= greatest_ratio
        elif variance != name and variance in released:
            errors = np.subtract(new, old) / np.sqrt(released[variance])
            is_near = np.abs(errors).max() <= largest and np.sqrt(np.mean(errors**2)) <= typical
        elif isinstance(old[0], float):
            is_near = np.abs(np.subtract(new, old)).max() <= largest * USUAL_ERROR
        else:
            is_near = new == old
        if not is_near:
            yield f"{name} was {old}, and is {new}"


def faults(name, found):
    released = RECORD[name]
    if (kind := next((kind for kind in TOLERANCES if kind in name), None)) is None:
        return list(changes(released, found, CALIBRATED if "calibration" in name else EXACT))
    tolerance = TOLERANCES[kind]
    described = {part: value for part, value in released.items() if part != "arrays"}
    return list(changes(described, found, tolerance[0] * USUAL_ERROR, CHOSEN[kind])) or list(
        arrays_beyond(released["arrays"], found["arrays"], *tolerance)
    )


def test_every_case_is_recorded():
    assert list(CASES) == list(RECORD)


@pytest.mark.parametrize("name", RECORD)
def test_a_run_gives_what_the_release_gave(name):
    assert faults(name, observe(name)) == []


def times(factor):
    return lambda values: [values[0] * factor, *values[1:]]


@pytest.mark.parametrize(
    ("name", "path", "change", "is_fault"),
    [
        ("plain: raster", "arrays/out.tif band 1", times(1 + 1e-9), True),
        ("plain: raster", "arrays/out.tif band 1", times(1 + 1e-12), False),
        ("plain: raster", "arrays/out.tif band 1", times(np.nan), True),
        ("calibration: table", "arrays/out.csv prediction", times(1 + 1e-9), True),
        ("calibration: table", "arrays/out.csv variance", times(1.001), True),
        ("plain: validate", "summary/rmse", lambda value: value + 1e-9, True),
        ("plain: raster", "summary/statuses", lambda _: {}, True),
        ("plain: raster", "summary/grid", lambda grid: grid | {"more": 1}, False),
        ("untidy: table", "summary/notice_details", lambda notices: notices[1:], True),
        ("plain: table", "summary/notice_details", lambda _: [{"code": "new", "level": "info"}], False),
        ("plain: table", "files/out.csv/columns", lambda names: ["more", *names], True),
        ("plain: table", "files/out.csv/columns", lambda names: [*names, "more"], False),
        ("dates: raster", "files/out.tif/descriptions", lambda names: names[::-1], True),
        ("fast: raster", "arrays/out.tif band 1", times(1.0001), False),
        ("fast: raster", "arrays/out.tif band 1", times(1.005), True),
        ("fast: raster", "arrays/out_variance.tif band 1", times(0.9), True),
        ("fitted: raster", "arrays/out.tif band 1", times(1.05), True),
        ("fitted: raster", "summary/model/nugget", lambda value: 2 * value, False),
        ("fitted: raster", "summary/fit/independence", lambda _: {}, True),
    ],
)
def test_the_check_allows_only_additions_and_rounding(name, path, change, is_fault):
    owner = found = copy.deepcopy(RECORD[name])
    *keys, last = path.split("/")
    for key in keys:
        owner = owner[key]
    owner[last] = change(owner[last])
    assert bool(faults(name, found)) is is_fault


@pytest.mark.parametrize(
    ("name", "case", "array"),
    [
        ("single-0.2.tif", "plain: raster", "out.tif band 1"),
        ("single-0.2_variance.tif", "plain: raster", "out_variance.tif band 1"),
        ("vrt://bands-0.2.tif?bands=1", "dates: raster", "out.tif band 1"),
        ("vrt://bands-0.2.tif?bands=2", "dates: raster", "out.tif band 2"),
        ("vrt://bands-0.2_variance.tif?bands=2", "dates: raster", "out_variance.tif band 2"),
        ("classes-0.2.tif|numbers", "classes: raster", "out.tif band 1"),
        ("vrt://classes-0.2_probability.tif?bands=3", "classes: raster", "out_probability.tif band 3"),
        ('vrt://NETCDF:"bands-0.2.nc":prediction?bands=2', "dates: raster", "out.tif band 2"),
        ('vrt://NETCDF:"bands-0.2.nc":variance?bands=1', "dates: raster", "out_variance.tif band 1"),
    ],
)
def test_a_stored_raster_opens_with_its_grid_and_all_its_cells(name, case, array, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    job = Job(tmp_path, {})
    assert gk.Grid.like(name.partition("|")[0]) == job.grid
    # Beyond the range of every sample, simple kriging returns the known mean, which is the raster.
    samples = gk.Samples(job.corner + np.array([[10, 10], [400, 20], [20, 700]]), [1, 2, 3], crs=job.crs)
    estimate = gk.Kriging(samples, gk.Spherical(1, 5), mean=name).predict(job.grid, support="point")
    np.testing.assert_allclose(estimate.prediction.ravel(), RECORD[case]["arrays"][array], rtol=1e-6)


def test_the_model_in_the_tags_of_a_stored_raster_makes_it_again(tmp_path):
    with rasterio.open(STORED / "single-0.2.tif") as raster:
        settings, cells = json.loads(raster.tags()["GEOKRIGE_SETTINGS"]), raster.read(1)
    (tmp_path / "model.json").write_text(json.dumps(settings["model"]))
    job = Job(tmp_path, {"model": gk.read_model(tmp_path / "model.json")})
    estimate = gk.interpolate(like=STORED / "single-0.2.tif", **job.options)
    np.testing.assert_allclose(estimate.prediction, cells, rtol=1e-6)
