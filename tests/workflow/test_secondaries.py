import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from tests.joint_fields import MODEL, joint_samples
from tests.support import band, codes_of, refusal_of, summary_of

ORIGIN = np.array([500_000, 5_000_000])
GRID = gk.Grid.from_bounds(*ORIGIN, *ORIGIN + 100, cell_size=10, crs="EPSG:32633")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A table with gaps in `a`, and its `b` also in two other files."""
    monkeypatch.chdir(tmp_path)
    a, b, c = joint_samples(90)
    table = pd.DataFrame(a.coords + ORIGIN, columns=["e1", "n1"]).assign(a=a.values, b=b.values, c=c.values)
    table.loc[50:, "a"] = np.nan
    table.to_csv("s.csv", index=False)
    table[["e1", "n1", "b"]].to_csv("b.csv", index=False, sep=";")
    layer = geopandas.GeoDataFrame(
        table[["b"]], geometry=geopandas.points_from_xy(table.e1, table.n1), crs=32633
    )
    layer.to_crs(4326).to_file("b.gpkg")
    gk.write_model(MODEL, "m.json")
    return tmp_path


WORDS = "s.csv", "--value", "a", "--x", "e1", "--y", "n1", "--crs", "EPSG:32633"
OPTIONS = {"x": "e1", "y": "n1", "crs": "EPSG:32633", "model": "m.json"}


def expected(mean=None, secondary_mean=None):
    a, b, _ = (gk.Samples(one.coords + ORIGIN, one.values, 32633, name=one.name) for one in joint_samples(90))
    return (
        gk.Kriging(a.subset(slice(50)), MODEL, secondary=gk.Secondary(b, mean=secondary_mean), mean=mean)
        .predict(GRID)
        .prediction
    )


@pytest.mark.parametrize("secondary", ["b", "b.csv|value=b", "b.gpkg|value=B|layername=b"])
def test_a_column_and_another_file_in_any_crs_give_the_same_map(folder, secondary):
    summary = gk.krige("s.csv", "a", "o.tif", secondary=secondary, like=GRID, dtype="float64", **OPTIONS)
    assert (summary["samples_used"], summary["secondary"][0]["samples_used"]) == (50, 90)
    assert_allclose(band("o.tif"), expected(), rtol=1e-7)


def test_simple_cokriging_takes_a_given_mean_or_says_which_it_assumes(folder):
    gk.krige("s.csv", "a", "o.tif", secondary="b|mean=9000", mean=10, like=GRID, **OPTIONS)
    assert_allclose(band("o.tif"), expected(10, 9000), rtol=1e-6)
    summary = gk.krige("s.csv", "a", "p.tif", secondary="b", mean=10, like=GRID, **OPTIONS)
    assert "secondary-mean-assumed" in codes_of(summary)
    assert summary["secondary"][0]["mean"] == pytest.approx(pd.read_csv("s.csv").b.mean())


def test_a_fitted_file_repeats_the_run_with_each_variables_transform(folder):
    pd.read_csv("s.csv").assign(c=lambda table: table.c - 0.1).to_csv("s.csv", index=False)
    words = *WORDS, "--secondary", "b", "--secondary", "c"
    fitting = "--transform", "log", "--kind", "exponential", "--structures", "1", "--no-anisotropy"
    assert "secondary-untransformed" in codes_of(summary_of("fit", *words, *fitting, "-o", "f.json"))
    assert [one.name for one in gk.read_model("f.json").transforms] == ["log", "log", "none"]
    first = summary_of("validate", *words, *fitting, "--report", "r.html")
    again = summary_of("validate", *WORDS, "--secondary", "c", "--secondary", "b", "--model", "f.json")
    assert again["rmse"] == pytest.approx(first["rmse"])
    assert (
        first["baselines"]["secondary_at_target"]["rmse"]
        < first["rmse"]
        < first["baselines"]["kriging_alone"]["rmse"]
    )
    assert "Cross-variogram with b" in (folder / "r.html").read_text()


@pytest.mark.parametrize(
    ("secondary", "words"),
    [
        ("a", "primary variable"),
        ("d", "no column"),
        ("b.csv", "needs its column"),
        ("b.csv|value=b|colour=red", "unknown key"),
        ("b|mean=high", "must be a number"),
        ("b.csv|value=b|crs=EPSG:32632", "far from"),
    ],
)
def test_a_wrong_secondary_is_refused(folder, secondary, words):
    assert words in refusal_of("validate", *WORDS, "--secondary", secondary)


def test_a_secondary_file_is_never_overwritten(folder):
    assert "is an input" in refusal_of(
        "validate", *WORDS, "--secondary", "b.csv|value=b", "-o", "b.csv", "--overwrite"
    )


@pytest.mark.slow
def test_walker_lake_u_is_better_with_v(shared_data, tmp_path):
    truth = pd.read_csv(shared_data / "walker" / "walker_exhaustive.csv.gz")[::7]
    errors = []
    for secondary in ((), "v"):
        options = {
            "secondary": secondary,
            "at": truth,
            "crs": "none",
            "overwrite": True,
            "report": tmp_path / "r.html",
        }
        gk.krige(shared_data / "walker" / "walker.csv", "u", tmp_path / "o.csv", **options)
        errors.append(
            np.sqrt(np.mean((pd.read_csv(tmp_path / "o.csv").prediction - truth.u.to_numpy()) ** 2))
        )
    assert errors[1] < 0.85 * errors[0]
    assert "helped" in (tmp_path / "r.html").read_text()


@pytest.mark.parametrize("decimals", [1, 2])
def test_rounded_coordinates_are_still_the_same_places(folder, decimals):
    pd.read_csv("s.csv").round({"e1": decimals, "n1": decimals}).to_csv("rounded.csv", index=False)
    found, same = (
        gk.validate("s.csv", "a", secondary=name, **OPTIONS) for name in ("rounded.csv|value=b", "b")
    )
    assert "places-matched" in codes_of(found)
    assert "places-matched" not in codes_of(same)
    assert found["rmse"] == pytest.approx(same["rmse"], rel=0.005)
    assert "secondary_at_target" in found["baselines"]


def test_a_remedy_for_a_secondary_variable_is_in_its_own_form(folder):
    pd.read_csv("s.csv").astype({"b": str}).replace({"b": {r"^9.*": "<5"}}, regex=True).assign(
        kind="sand"
    ).to_csv("s.csv", index=False)
    assert '"|non_numeric="' in refusal_of("validate", *WORDS, "--secondary", "b")
    assert "--drift" in refusal_of("validate", *WORDS, "--secondary", "kind")
    assert summary_of("validate", *WORDS, "--secondary", "b|non_numeric=skip", "--model", "m.json")[
        "secondary"
    ][0]["samples_skipped"]
