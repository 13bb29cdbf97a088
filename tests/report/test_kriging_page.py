import os
import re
import subprocess
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import geokrige as gk
from tests.report.reading import Parsed
from tests.support import band, codes_of, refusal_of, summary_of

COLUMN = "<b>$x^$</b> & 'a' \"b\""
OUTPUT = "<i>it's $HOME.tif"
CROSS_VALIDATION = {"Observed against predicted", "Errors against their stated size", "Where the errors are"}


@pytest.fixture(scope="module")
def run(samples, tmp_path_factory):
    """A run of krige in which every name is awkward, and one value is missing."""
    folder = tmp_path_factory.mktemp("run")
    source, output = folder / '<script>"$(a)" `b`.csv', folder / OUTPUT
    table = pd.DataFrame({"x": samples.coords[:, 0], "y": samples.coords[:, 1], COLUMN: samples.values})
    table.iloc[3, 2] = np.nan
    table.to_csv(source, index=False)
    same = ["krige", source, "--value", COLUMN, "--cell-size", 5, "--bounds", -10, 0, 100, 100]
    same += ["--transform", "log", "--max-samples", 20]
    fit = ["--anisotropy", "--kind", "spherical", "--fix", "nugget=0.002"]
    summary = summary_of(*same, *fit, "-o", output, "--report", folder / "page.html")
    return SimpleNamespace(same=same, output=output, summary=summary, page=Parsed(folder / "page.html"))


def test_the_page_has_every_part(run):
    maps, variograms = {"Prediction", "Uncertainty"}, {"Variogram map", "Major axis", "Minor axis"}
    assert {"Histogram", *maps, *variograms, *CROSS_VALIDATION} <= set(run.page.pictures)
    assert "Model" in run.page.labels("Minor axis")
    assert run.summary["notices"]
    assert run.page.texts["li"] == run.summary["notices"]
    assert run.page.row("Samples used") == ["89"]


def test_the_page_loads_nothing_from_outside(run):
    assert not {"script", "link", "iframe", "object", "embed", "base"} & set(run.page.tags)
    links = [value for name, value in run.page.attributes if name in ("src", "href", "srcset")]
    styles = list(run.page.texts["style"])
    for picture in run.page.pictures.values():
        for element in picture.iter():
            links += [value for name, value in element.attrib.items() if name.endswith("href")]
            styles += [element.text or "", *element.attrib.values()]
    assert links
    assert all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"@import|url\((?!#)", " ".join(styles))


def test_names_stay_text(run):
    assert run.page.texts["h1"] == [f"Kriging report: {COLUMN}"]
    assert COLUMN in run.page.labels("Histogram")
    assert f"Standard error of {COLUMN}" in run.page.labels("Uncertainty")
    assert f"Observed {COLUMN}" in run.page.labels("Observed against predicted")
    assert OUTPUT in run.page.texts["figcaption"][0]
    assert not {"i", "script"} & set(run.page.tags)


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="the command is then written for PowerShell")
def test_the_command_repeats_the_run_when_pasted_into_a_shell(run):
    first = band(run.output)
    run.output.write_bytes(b"")
    # A real shell splits the words. They then run in this process, whose kernels are loaded already.
    script = "geokrige() { printf '%s\\0' \"$@\"; }; " + run.page.texts["code"][0]
    words = subprocess.run(["sh", "-c", script], capture_output=True, text=True, check=True).stdout
    assert summary_of(*words.split("\0")[:-1]) == run.summary
    np.testing.assert_array_equal(band(run.output), first)
    assert Parsed(run.output.with_name("page.html")).texts["p"] == run.page.texts["p"]


def test_the_printed_model_gives_the_same_map(run, tmp_path):
    (tmp_path / "model.json").write_text(run.page.texts["code"][1])
    summary_of(*run.same, "--model", tmp_path / "model.json", "-o", tmp_path / "again.tif")
    np.testing.assert_array_equal(band(tmp_path / "again.tif"), band(run.output))


@pytest.mark.slow
def test_validate_shows_its_own_scores_and_directions_even_for_an_isotropic_model(samples, tmp_path):
    path = tmp_path / "page.html"
    summary = gk.validate(samples, model=gk.Spherical(1, 30), scheme="k-fold", folds=3, report=path)
    page = Parsed(path)
    scores = next(row[1:] for row in page.rows if row[0] == "Kriging")
    assert float(scores[0]) == pytest.approx(summary["rmse"], rel=0.005)
    assert scores[-1] == f"{summary['coverage_95']:.1%}"
    assert {"North–south", "East–west", "North-east to south-west"} <= set(page.pictures)
    east = gk.empirical_variogram(samples, azimuth=90)
    assert " ".join(str(count) for count in east.pairs if count) in " ".join(page.labels("East–west"))
    assert "Python objects" in page.source


@pytest.mark.slow
def test_fit_reports_on_3d_samples_and_names_the_trend(samples, tmp_path):
    solid = gk.Samples(np.c_[samples.coords, np.arange(90) % 9], samples.values)
    gk.fit(solid, report=tmp_path / "page.html", kind="exponential", structures=1, anisotropy=False, trend=1)
    page = Parsed(tmp_path / "page.html")
    assert {"Variogram map, horizontal slice", "Vertical", *CROSS_VALIDATION} <= set(page.pictures)
    assert page.row("Degree of the trend") == ["1"]
    assert "Values minus the trend" in page.labels("Histogram of what is modelled")


@pytest.mark.slow
def test_a_run_that_cannot_be_cross_validated_still_gets_its_page(tmp_path):
    alone = gk.Samples([[0.0, 0.0]], [1.0])
    summary = gk.krige(
        alone, output=tmp_path / "a.csv", at=[[1, 1]], model=gk.Spherical(1, 9), report=tmp_path / "a.html"
    )
    page = Parsed(tmp_path / "a.html")
    assert summary["notices"][codes_of(summary).index("validation-failed")] in page.texts["li"]
    assert not CROSS_VALIDATION & set(page.pictures)


@pytest.mark.parametrize(("name", "words"), [("page.pdf", "must end in .html"), ("old.html", "--overwrite")])
def test_a_bad_name_for_the_page_is_refused_before_any_work(name, words, sample_rasters, tmp_path):
    (tmp_path / "old.html").write_text("kept")
    given = ["krige", sample_rasters / "meuse.gpkg", "--value", "zinc", "-o", tmp_path / "zinc.tif"]
    assert words in refusal_of(*given, "--report", tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_short_structure_gets_lags_of_its_own(tmp_path):
    random = np.random.default_rng(0)
    places = random.uniform(0, 100_000, (60, 2)).repeat(5, axis=0) + random.normal(0, 300, (300, 2))
    samples = gk.Samples(places, random.normal(size=300), crs="EPSG:32631")
    model = gk.Exponential(1, 1300) + gk.Exponential(1, 70_000)
    gk.validate(samples, model=model, report=tmp_path / "a.html")
    assert "All directions, first 3,250 m" in (tmp_path / "a.html").read_text(encoding="utf-8")
