import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer
from scipy import ndimage
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

import geokrige as gk
from geokrige.workflow.filling import pieces
from geokrige.workflow.filling.spool import Spool
from tests.support import band, codes_of, refusal_of, summary_of, write_raster

PLACE = Affine(10, 0, 500_000, 0, -10, 5_000_000)
MODEL = gk.Exponential(400, 300)
ROWS, COLUMNS = np.indices((45, 61))
GROUND = 100 + 30 * np.sin(ROWS / 7) * np.cos(COLUMNS / 9) + np.random.default_rng(0).normal(0, 1, ROWS.shape)
GAPS = (
    (np.hypot(ROWS - 15, COLUMNS - 14) < 6) | ((ROWS > 37) & (COLUMNS > 49)) | ((ROWS == 3) & (COLUMNS == 50))
)


def centres(place=PLACE):
    return np.stack([place.c + place.a * (COLUMNS + 0.5), place.f + place.e * (ROWS + 0.5)], axis=-1)


@pytest.fixture
def holed(tmp_path):
    return write_raster(tmp_path / "in.tif", np.where(GAPS, np.nan, GROUND), PLACE, 32632)


def filled(source, name="out", **given):
    summary = gk.fill(source, source.with_name(f"{name}.tif"), **{"model": MODEL, **given})
    return *map(band, summary["outputs"].values()), summary


def from_all_cells(points, cells=GROUND):
    """Ordinary kriging of the gaps with MODEL, written out."""
    known, values = points[~GAPS], cells[~GAPS]
    system = np.pad(400 * np.exp(-cdist(known, known) / 100), (0, 1), constant_values=1)
    system[-1, -1] = 0
    right = np.vstack([400 * np.exp(-cdist(known, points[GAPS]) / 100), np.ones(GAPS.sum())])
    weights = np.linalg.solve(system, right)
    return values @ weights[:-1], 400 - (weights * right).sum(axis=0)


@pytest.mark.parametrize("in_degrees", [False, True])
def test_gaps_are_close_to_kriging_from_all_cells(in_degrees, tmp_path):
    place, crs = (Affine(0.0002, 0, 9, 0, -0.0001, 50), 4326) if in_degrees else (PLACE, 32632)
    source = write_raster(tmp_path / "in.tif", np.where(GAPS, np.nan, GROUND), place, crs)
    values, variance, summary = filled(source)
    points = np.stack(Transformer.from_crs(crs, 32632, always_xy=True).transform(*centres(place).T)).T
    expected, expected_variance = from_all_cells(points)
    assert np.abs((values[GAPS] - expected) / np.sqrt(expected_variance)).max() < 0.1
    np.testing.assert_allclose(variance[GAPS], expected_variance, rtol=0.03)
    assert not variance[~GAPS].any()
    assert summary["statuses"] == {"ok": GAPS.sum()}
    assert gk.Grid.like(tmp_path / "out.tif") == gk.Grid.like(source)


@pytest.mark.parametrize(
    ("stored", "start", "written"),
    [
        ("uint8", 0, "float32"),
        ("int16", -300, "float32"),
        ("int32", 2**30, "float64"),
        ("float32", 0.1, "float32"),
        ("float64", 0.1, "float64"),
    ],
)
def test_known_cells_keep_their_numbers(stored, start, written, tmp_path):
    cells = np.where(GAPS, 0, GROUND + start).astype(stored)
    values, _, _ = filled(write_raster(tmp_path / "in.tif", cells, PLACE, nodata=0))
    assert values.dtype == written
    assert values[~GAPS].astype(stored).tobytes() == cells[~GAPS].tobytes()
    assert np.abs(values - start - GROUND).max() < 30


def test_a_chosen_band_with_a_scale_and_an_offset(holed, tmp_path):
    stored = np.where(GAPS, -1, (GROUND - 20) * 100).astype("int16")
    with rasterio.open(tmp_path / "two.tif", "w", "GTiff", 61, 45, 2, 32632, PLACE, "int16", -1) as raster:
        raster.write(np.array([np.ones_like(stored), stored]))
        raster.scales, raster.offsets, raster.units = (1, 0.01), (0, 20), ("", "m")
    values, variance, _ = filled(tmp_path / "two.tif", band=2, limits=(0, 200))
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert (raster.scales, raster.offsets, raster.units) == ((0.01,), (20,), ("m",))
        assert json.loads(raster.tags()["GEOKRIGE_SETTINGS"])["limits"] == [0, 200]
    plain, plain_variance, _ = filled(holed, "plain", limits=(0, 200))
    np.testing.assert_array_equal(values[~GAPS], stored[~GAPS])
    np.testing.assert_allclose(values * 0.01 + 20, plain, atol=0.02)
    np.testing.assert_allclose(variance, plain_variance, rtol=1e-3)


@pytest.mark.slow
def test_the_command_fits_a_model_that_predicts_the_gaps(holed, tmp_path):
    summary = summary_of("fill", holed, "-o", tmp_path / "a.tif", "--kind", "matern", "--structures", 1)
    errors = (band(tmp_path / "a.tif") - GROUND)[GAPS]
    nearest = GROUND[tuple(ndimage.distance_transform_edt(GAPS, return_indices=True)[1])]
    assert np.std(errors) < np.std((nearest - GROUND)[GAPS]) / 2
    assert 0.4 < np.mean(errors**2 / band(tmp_path / "a_variance.tif")[GAPS]) < 2
    assert summary["model"]["nugget"] == pytest.approx(1, rel=0.2)
    assert summary["notices"] == []


@pytest.mark.parametrize("kind", ["distance", "polygon", "raster", "hull"])
def test_only_the_wanted_cells_are_filled_and_they_do_not_change(kind, holed, tmp_path):
    points, west = centres(), COLUMNS < 13
    given, kept = {
        "distance": ({"max_distance": 30}, KDTree(points[~GAPS]).query(points)[0] <= 30),
        "polygon": ({"mask": shapely.box(500_000, 4e6, 500_130, 6e6)}, west),
        "raster": ({"mask": write_raster(tmp_path / "mask.tif", west.astype("uint8"), PLACE, 32632)}, west),
        "hull": ({"mask": "hull"}, (ROWS - 37) / 7 + (COLUMNS - 49) / 11 <= 1),
    }[kind]
    if kind == "hull":
        kept |= (ROWS <= 37) | (COLUMNS <= 49)
    whole, part = filled(holed, "whole"), filled(holed, **given)
    for layer in (0, 1):
        np.testing.assert_array_equal(part[layer], np.where(kept | ~GAPS, whole[layer], np.nan))
    assert part[2]["statuses"] == {"ok": (GAPS & kept).sum(), "masked": (GAPS & ~kept).sum()}


def test_the_distance_reaches_across_tiles_of_oblong_cells(tmp_path):
    cells = np.full((300, 900), np.nan)
    cells[250:254, 247:252], cells[10, 600] = GROUND[:4, :5], 90
    values, _, _ = filled(
        write_raster(tmp_path / "in.tif", cells, Affine(2, 0, 0, 0, -5, 0)), max_distance=101
    )
    expected = ndimage.distance_transform_edt(np.isnan(cells), sampling=(5, 2)) <= 101
    np.testing.assert_array_equal(np.isfinite(values), expected)


def test_limits_hold_and_are_advised(tmp_path):
    cells = np.where(GAPS, np.nan, np.clip(20 * (GROUND - 98), 0, 100))
    source, model = write_raster(tmp_path / "in.tif", cells, PLACE), gk.Nugget(1) + gk.Cubic(2000, 300)
    assert "estimates-above-whole" in codes_of(filled(source, "free", model=model)[2])
    values, _, summary = filled(source, model=model, limits=(0, 100))
    assert (values.min(), values.max(), codes_of(summary)) == (0, 100, [])
    row, column = np.argwhere(cells > 99)[0] + 1
    with pytest.raises(gk.GeokrigeError, match=f"row {row}, column {column} "):
        filled(source, "refused", limits=(0, 99))
    assert not list(tmp_path.glob("*refused*"))


def test_codes_that_the_file_does_not_declare(tmp_path):
    usual = write_raster(tmp_path / "usual.tif", np.where(GAPS, -9999, GROUND), PLACE)
    values, _, summary = filled(usual)
    assert codes_of(summary) == ["nodata-guessed"]
    zeros = write_raster(tmp_path / "zeros.tif", np.where(GAPS, 0, GROUND), PLACE)
    np.testing.assert_array_equal(filled(zeros, "declared", nodata=0)[0], values)
    copied, variance, summary = filled(zeros, "copied", model=None)
    np.testing.assert_array_equal(copied, band(zeros))
    assert (codes_of(summary), variance.max()) == (["gaps-none"], 0)


def test_threads_change_no_byte(holed, tmp_path):
    for threads in (1, 3):
        filled(holed, f"by_{threads}", threads=threads)
    assert (tmp_path / "by_1.tif").read_bytes() == (tmp_path / "by_3.tif").read_bytes()


def test_a_thin_plate_continues_a_plane(tmp_path):
    plane = 3.0 * ROWS - 2.0 * COLUMNS
    source = write_raster(tmp_path / "in.tif", np.where(GAPS, np.nan, plane), PLACE)
    np.testing.assert_allclose(filled(source, model=gk.ThinPlate(1, 100))[0], plane, atol=1e-4)


def test_refusals_name_their_cause(holed, tmp_path):
    empty, out = write_raster(tmp_path / "empty.tif", np.full((3, 3), np.nan), PLACE), tmp_path / "a.tif"
    gk.write_model(gk.Model(0, (MODEL,), transform=gk.BoxCox(0.5)), model := tmp_path / "model.json")
    for words, cause in [
        ((empty, "-o", out), "Every cell"),
        ((model, "-o", out), "as a raster"),
        ((holed, "-o", holed, "--overwrite"), "is an input"),
        ((holed, "-o", empty), "--overwrite"),
        ((holed, "-o", out, "--band", 2), "--band"),
        ((holed, "-o", out, "--max-distance", 0), "--max-distance"),
        ((holed, "-o", out, "--model", model), "transform"),
        ((holed, "-o", out, "--model", model, "--kind", "matern"), "--kind"),
    ]:
        assert cause in refusal_of("fill", *words)
    assert not out.exists()


@pytest.mark.parametrize("distance", [None, 600_000])
def test_a_world_raster_is_filled_alike_wherever_its_seam_is(distance, tmp_path):
    lat, lon = np.radians(np.mgrid[87.5:-90:-5, -177.5:180:5])
    cells = 10 * np.cos(lat) * np.sin(2 * lon + 1) + 5 * np.sin(3 * lat)
    cells[12:18, -7:] = cells[22:28, -3:] = cells[22:28, :9] = np.nan
    found = []
    for west, turn in ((-180, 0), (0, 36)):
        place = Affine(5, 0, west, 0, -5, 90)
        source = write_raster(tmp_path / f"{turn}.tif", np.roll(cells, turn, axis=1), place, 4326)
        layers = filled(source, f"out{turn}", model=gk.Exponential(60, 2e7), max_distance=distance)[:2]
        found.append(np.roll(layers, -turn, axis=2))
    np.testing.assert_allclose(*found, atol=0.03)


def soil_map(path, gaps, nodata=0):
    """Codes whose means are codes too, so that no rounded average would pass."""
    cells = np.where(COLUMNS + ROWS / 4 < 20, 1, np.where(ROWS < 40, 9, 5)).astype("uint8")
    with rasterio.open(
        write_raster(path, np.where(gaps, np.uint8(0), cells), PLACE, 32632, nodata), "r+"
    ) as raster:
        raster.write_colormap(1, {1: (200, 0, 0, 255), 5: (0, 200, 0, 255), 9: (0, 0, 200, 255)})
    return path, cells


def test_a_gap_among_classes_gets_the_class_with_the_highest_indicator(tmp_path):
    source, truth = soil_map(tmp_path / "soil.tif", GAPS)
    found, doubt, summary = filled(source)
    chances = np.maximum([from_all_cells(centres(), truth == code)[0] for code in (1, 5, 9)], 0)
    chances /= chances.sum(axis=0)
    is_clear = chances.max(axis=0) > 0.55
    np.testing.assert_array_equal(
        found[GAPS][is_clear], np.array([1, 5, 9])[chances.argmax(axis=0)][is_clear]
    )
    # In the open corner the mean matters, and `fill` takes it from nearby cells, not from all.
    is_enclosed = ROWS[GAPS] < 30
    np.testing.assert_allclose(doubt[GAPS][is_enclosed], 1 - chances.max(axis=0)[is_enclosed], atol=0.01)
    np.testing.assert_array_equal(found[~GAPS], truth[~GAPS])
    with rasterio.open(summary["outputs"]["prediction"]) as raster:
        assert (raster.dtypes[0], raster.colormap(1)[5]) == ("uint8", (0, 200, 0, 255))
    assert "raster-classes" in codes_of(summary)


def test_classes_are_not_blended_between_pieces_and_unfilled_cells_stay_nodata(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "MOST_RIM_SQUARES", 16)
    source, truth = soil_map(tmp_path / "soil.tif", (ROWS > 10) & (ROWS < 20), nodata=None)
    found, *_ = filled(source, nodata=0, max_distance=30)
    np.testing.assert_array_equal(found == 255, np.abs(ROWS - 15) < 2)
    assert set(np.unique(found)) == {1, 5, 9, 255}
    assert (found == truth)[found != 255].mean() > 0.99


def test_the_user_says_whether_the_cells_are_classes(tmp_path):
    source, truth = soil_map(tmp_path / "soil.tif", GAPS)
    plain = write_raster(tmp_path / "plain.tif", np.where(GAPS, np.nan, truth), PLACE, 32632)
    summary_of("fill", f"{plain}|classes", "-o", tmp_path / "a.tif", "--kind", "exponential")
    assert set(np.unique(band(tmp_path / "a.tif"))) == {1, 5, 9}
    assert (band(tmp_path / "a.tif") == truth)[GAPS].mean() > 0.8
    gk.fill(f"{source}|numbers", tmp_path / "b.tif", model=MODEL)
    np.testing.assert_allclose(band(tmp_path / "b.tif"), filled(plain)[0], rtol=1e-6)
    assert "--limits" in refusal_of("fill", source, "-o", tmp_path / "c.tif", "--limits", "0,")


def test_a_constant_raster_is_filled_with_its_value(tmp_path):
    source = write_raster(tmp_path / "in.tif", np.where(GAPS, np.nan, 7.5), PLACE, 32632)
    found, variance, summary = filled(source, model=None)
    assert (found == 7.5).all()
    assert not variance.any()
    assert (codes_of(summary), summary["statuses"]) == (["values-constant"], {"ok": GAPS.sum()})


@pytest.mark.slow
def test_one_odd_cell_in_a_flat_raster_is_enough_for_a_fit(tmp_path):
    cells = np.full((400, 400), 2.0)
    cells[5:8, 5:8], cells[333, 333] = np.nan, 3
    source = write_raster(tmp_path / "in.tif", cells, PLACE, 32632)
    np.testing.assert_allclose(filled(source, model=None, kind="exponential")[0][5:8, 5:8], 2)


@pytest.mark.slow
def test_the_fitted_model_of_a_plane_is_not_called_wrong(tmp_path):
    plane = 3.0 * ROWS - 2.0 * COLUMNS
    source = write_raster(tmp_path / "in.tif", np.where(GAPS, np.nan, plane), PLACE, 32632)
    found, variance, summary = filled(source, model=None)
    assert (np.abs(found - plane) <= 3 * np.sqrt(variance)).all()
    assert codes_of(summary) == []


def test_a_huge_raster_gets_no_advice_about_options_that_fill_lacks(tmp_path):
    (source := tmp_path / "huge.vrt").write_text(
        '<VRTDataset rasterXSize="70000" rasterYSize="70000"><GeoTransform>0,1,0,0,0,-1</GeoTransform>'
        '<VRTRasterBand dataType="Float32" band="1"/></VRTDataset>'
    )
    refusal = refusal_of("fill", source, "-o", tmp_path / "a.tif")
    assert "limit" in refusal
    assert "--" not in refusal


@pytest.mark.parametrize("is_one_gap", [False, True])
def test_a_resumed_fill_keeps_its_work_and_writes_the_same_bytes(tmp_path, monkeypatch, is_one_gap):
    cells = np.tile(GROUND, (1, 12))
    gaps = np.tile(abs(ROWS - 24) < 2 if is_one_gap else np.hypot(ROWS - 15, COLUMNS - 14) < 3, (1, 12))
    source = write_raster(tmp_path / "in.tif", np.where(gaps, np.nan, cells), PLACE, 32632)
    added, add = [], Spool.add

    def counting(spool, piece, tile, records):
        add(spool, piece, tile, records)
        added.append((piece, tile))

    def interrupt(stage, done, total):
        if len(added) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(Spool, "add", counting)
    whole, everything = gk.fill(source, tmp_path / "whole.tif", model=MODEL), added.copy()
    added.clear()
    with pytest.raises(KeyboardInterrupt):
        gk.fill(source, tmp_path / "out.tif", model=MODEL, progress=interrupt)
    for change in ({"model": gk.Exponential(400, 301)}, {"mask": shapely.box(5e5, 0, 501_000, 5e6)}):
        with pytest.raises(gk.GeokrigeError, match=f"differs from this one in: {next(iter(change))}"):
            gk.fill(source, tmp_path / "out.tif", **{"model": MODEL, **change}, resume=True)
    # A power cut damages the second entry.
    spool = tmp_path / ".out.tif.partial/spool"
    spool.write_bytes(spool.read_bytes()[:-8] + b"damaged!")
    added.clear()
    resumed = gk.fill(source, tmp_path / "out.tif", model=MODEL, resume=True)
    assert added == everything[1:]
    for name, path in whole["outputs"].items():
        assert Path(resumed["outputs"][name]).read_bytes() == Path(path).read_bytes()
    assert not list(tmp_path.glob(".*"))
