import base64
import shlex
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import geokrige as gk
from tests.support import band, summary_of

HOSTILE = "<script>alert('$x^$')</script> & \"zinc\""


class Parsed(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.pictures = [], [], {}, {}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        found = dict(attributes)
        self.tags.append(tag)
        self.links += [found[name] for name in ("src", "href") if name in found]
        if tag == "img":
            self.pictures[found["alt"]] = ElementTree.fromstring(
                base64.b64decode(found["src"].partition(",")[2])
            )

    def handle_data(self, text):
        self.texts.setdefault(self.tags[-1] if self.tags else "", []).append(text)


@pytest.fixture(scope="module")
def samples():
    coords = np.random.default_rng(0).uniform(0, 100, (90, 2))
    truth = gk.Nugget(0.05) + gk.Spherical(1, (60, 15), (30,))
    return gk.Samples(coords, gk.random_field(truth, coords)[0] + 5)


def test_the_page_is_whole_keeps_names_as_text_and_repeats_the_run(samples, tmp_path):
    source = tmp_path / "it's <b>.csv"
    table = pd.DataFrame({"x": samples.coords[:, 0], "y": samples.coords[:, 1], HOSTILE: samples.values})
    table.iloc[3, 2] = np.nan
    table.to_csv(source, index=False)
    given = ["krige", source, "--value", HOSTILE, "-o", tmp_path / "out.tif", "--anisotropy", "--overwrite"]
    summary = summary_of(*given, "--cell-size", 5, "--report", tmp_path / "page.html")
    page = Parsed(tmp_path / "page.html")
    wanted = {"Prediction", "Uncertainty", "Histogram", "Variogram map", "Major axis", "Minor axis"}
    assert wanted | {"Observed against predicted"} <= set(page.pictures)
    assert "script" not in page.tags
    assert all(link.startswith(("#", "data:")) for link in page.links)
    assert HOSTILE in page.texts["h1"][0]
    assert summary["notices"]
    assert set(summary["notices"]) <= set(page.texts["li"])
    first = band(tmp_path / "out.tif")
    (tmp_path / "out.tif").unlink()
    summary_of(*shlex.split(page.texts["code"][0])[1:])
    np.testing.assert_array_equal(band(tmp_path / "out.tif"), first)


@pytest.mark.parametrize("work", [gk.fit, gk.validate])
def test_the_other_commands_report_on_3d_samples(work, samples, tmp_path):
    solid = gk.Samples(np.c_[samples.coords, np.arange(90) % 9], samples.values)
    work(solid, report=tmp_path / "page.html", kind="exponential", structures=1)
    assert {"Variogram map, level slice", "Where the errors are"} <= set(
        Parsed(tmp_path / "page.html").pictures
    )


def test_plots_draw_the_numbers_on_the_given_axis(samples):
    model = gk.Nugget(0.1) + gk.Spherical(1, (60, 15), (30,))
    empirical, ax = gk.empirical_variogram(samples, azimuth=120, lags=5), Figure().subplots()
    assert gk.plot.variogram(empirical, model, ax=ax) is ax
    np.testing.assert_array_equal(
        ax.collections[0].get_offsets(), np.c_[empirical.distance, empirical.semivariance]
    )
    distance, curve = ax.lines[0].get_data()
    ratio = np.minimum(distance / 15, 1)
    np.testing.assert_allclose(curve, 0.1 + 1.5 * ratio - 0.5 * ratio**3)
    assert [text.get_text() for text in ax.texts] == list(map(str, empirical.pairs))
    assert sum(bar.get_height() for bar in gk.plot.histogram(samples, ax=Figure().subplots()).patches) == 90
