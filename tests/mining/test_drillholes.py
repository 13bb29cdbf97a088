import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from geokrige.mining import decluster, downhole_variogram, read_drillholes
from geokrige.notices import collect_notices
from tests.support import notice, refusal_of, summary_of

COLLARS = pd.DataFrame({"HoleID": ["A"], "Easting": [100.0], "Northing": [200.0], "RL": [50.0]})


def holes(assays=((0, 10, 1),), surveys=None, **options):
    assays = pd.DataFrame([("A", *row) for row in assays]).set_axis(
        ["BHID", "From (m)", "TO", "Au", "rock"][: 1 + len(assays[0])], axis=1
    )
    if surveys is not None:
        surveys = pd.DataFrame(
            [("A", *row) for row in surveys], columns=["hole_id", "Depth", "Azimuth", "Dip"]
        )
    return read_drillholes(collars=COLLARS, surveys=surveys, assays=assays, value="au", **options)


def rows_of(table, *columns):
    return table[["from", "to", "length", "Au", *columns]].round(9).to_numpy().tolist()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_circular_arc_desurveys_to_its_closed_form(sign):
    radius, depths = 300, np.linspace(0, 400, 41)
    stations = [(depth, 30, sign * (90 - np.degrees(depth / radius))) for depth in (0, 170, 171, 400)]
    level, down = radius * (1 - np.cos(depths / radius)), radius * np.sin(depths / radius)
    expected = np.c_[100 + level / 2, 200 + level * np.sqrt(0.75), 50 - down]
    assert_allclose(holes(surveys=stations).positions("A", depths), expected, atol=1e-10, rtol=0)


def test_a_turning_step_is_the_textbook_one_and_the_ends_extend():
    found = holes(surveys=[(20, 350, -60), (120, 15, -45)]).positions("A", [0, 20, 120, 150])
    first, second = (
        np.array([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), np.sin(d)])
        for a, d in np.radians([[350, -60], [15, -45]])
    )
    dogleg = np.arccos(first @ second)
    step = 50 * (first + second) * 2 / dogleg * np.tan(dogleg / 2)
    assert_allclose(np.diff(found, axis=0), [20 * first, step, 30 * second], atol=1e-11)
    assert holes().positions("A", [7]).tolist() == [[100, 200, 43]]


def test_composites_run_from_the_collar_and_count_only_what_was_assayed():
    database = holes([(1, 3, 2), (3, 5, 4), (5, 7, None), (7, 9, 0)])
    assert rows_of(database.composite(4, min_length=0)) == [
        [0, 4, 3, round(8 / 3, 9)],
        [4, 8, 2, 2],
        [8, 9, 1, 0],
    ]
    with pytest.warns(gk.GeokrigeWarning, match="Dropped 1 composite"):
        assert database.composite(4)["z"].tolist() == [48, 44]


def test_composites_break_at_contacts_from_a_column_or_a_table():
    assays = [(0, 3, 1, "ox"), (3, 5, 2, "ox"), (5, 11, 4, "fresh")]
    expected = [[0, 4, 4, 1.25, "ox"], [4, 5, 1, 2, "ox"], [5, 9, 4, 4, "fresh"], [9, 11, 2, 4, "fresh"]]
    assert rows_of(holes(assays, domain="rock").composite(4, min_length=0), "domain") == expected
    logged = pd.DataFrame({"hole": "A", "from": [0, 4], "to": [4, 10], "zone": [1, 2]})
    found = holes(assays, domain_intervals=logged).composite(8, min_length=0)
    assert rows_of(found, "domain") == [
        [0, 4, 4, 1.25, "1"],
        [4, 10, 6, round(22 / 6, 9), "2"],
        [10, 11, 1, 4, ""],
    ]


@pytest.mark.parametrize("seed", range(10))
def test_metal_is_conserved(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.uniform(0.1, 3, 60)).round(1)
    kept = rng.random(59) < 0.8
    assays = list(
        zip(
            edges[:-1][kept],
            edges[1:][kept],
            rng.lognormal(size=59),
            rng.choice(["a", "a", "b"], 59),
            strict=False,
        )
    )
    rng.shuffle(assays)
    table = holes(assays, domain="rock").composite(rng.uniform(0.3, 9), min_length=0)
    for name, part in table.groupby("domain"):
        metal = sum((bottom - top) * grade for top, bottom, grade, rock in assays if rock == name)
        assert part["length"] @ part["Au"] == pytest.approx(metal, rel=1e-12)


def test_overlaps_are_refused_by_row_until_settled():
    assays = [(4, 10, 3), (0, 6, 1), (10, 12, 5)]
    with pytest.raises(gk.GeokrigeError, match=r"rows 1, 2\. .*--overlaps"):
        holes(assays)
    assert holes(assays, overlaps="first").composite(10)["Au"].tolist() == pytest.approx([2.2])
    assert holes(assays, overlaps="mean").composite(10)["Au"].tolist() == pytest.approx([2.0])


@pytest.mark.parametrize(
    ("rule", "grades"), [("half", [0.1, 0.2, 0, 1]), ("zero", [0, 0, 0, 1]), ("skip", [0, 1])]
)
def test_below_detection_unsampled_and_zero_are_three_things(rule, grades):
    assays = [(depth, depth + 1, cell) for depth, cell in enumerate(["<0.2", "-0.4", "0", "", "-99", "1"])]
    with pytest.raises(gk.GeokrigeError, match=r"rows 1, 2\. .*--below-detection"):
        holes(assays)
    assert holes(assays, below_detection=rule).composite(1)["Au"].tolist() == grades


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"assays": [(5, 2, 1)]}, "end above their start in row 1"),
        ({"assays": [(0, 1, "2"), (1, 2, ">10")], "below_detection": "half"}, "'>10'.*row 2"),
        ({"surveys": [(0, 0, 120)]}, "dip beyond 90"),
        ({"surveys": [(5, 0, -60), (5, 90, -60)]}, "two directions at one depth in rows 1, 2"),
        ({"hole_column": "Easting"}, "No hole of the assay table has a collar"),
    ],
)
def test_broken_tables_are_refused(tables, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        holes(**tables)


def test_every_oddity_is_reported():
    assays = pd.DataFrame({"hole": list("AAAAB"), "from": [0, 3, 5, 5, 0], "to": [2, 5, 5, 12, 1], "au": 1.0})
    with collect_notices() as notices:
        read_drillholes(collars=COLLARS.assign(max_depth=10), assays=assays, value="au")
    for words in (
        "zero length: row 3",
        "('B'): row 5",
        "after a gap: row 2",
        "their hole: row 4",
        "vertical",
    ):
        assert words in " ".join(notices)


def test_babbitt_from_the_raw_tables(shared_data, tmp_path):
    folder = shared_data / "drillholes_babbitt"
    given = [
        "composite",
        "--collars",
        folder / "collar_BABBITT.csv",
        "--surveys",
        folder / "survey_BABBITT.csv",
    ]
    given += ["--assays", folder / "assay_BABBITT.csv.gz", "--value", "cu", "--length", 10, "--min-length", 0]
    summary = summary_of(*given, "-o", tmp_path / "out.csv")
    table, raw = (
        pd.read_csv(tmp_path / "out.csv", dtype={"hole": str}),
        pd.read_csv(folder / "assay_BABBITT.csv.gz"),
    )
    assert list(table) == ["hole", "from", "to", "x", "y", "z", "length", "CU"]
    assert table["length"] @ table["CU"] == pytest.approx(
        ((raw["TO"] - raw["FROM"]) * raw["CU"]).sum(), rel=1e-10
    )
    assert (summary["dip_down"], summary["holes"]) == ("positive", 390)
    assert table.iloc[0][["from", "z"]].tolist() == [2510, 1590 - 2515]
    assert "exists already" in refusal_of(*given, "-o", tmp_path / "out.csv")
    summary_of(*given, "-o", tmp_path / "out.dat")
    assert_allclose(read_table(tmp_path / "out.dat")[["z", "CU"]], table[["z", "CU"]], rtol=1e-11)


def test_declustering_finds_gslibs_true_mean(shared_data):
    rows = np.loadtxt(shared_data / "gslib/cluster.dat", skiprows=7)
    found = decluster(gk.Samples(rows[:, :2], rows[:, 2]))
    assert found.mean == pytest.approx(2.5281, abs=0.1)
    assert np.corrcoef(found.weights, rows[:, 4])[0, 1] > 0.9


def test_the_downhole_variogram_pairs_within_holes_only():
    depths = np.tile(np.arange(6.0), 2)
    samples = gk.Samples(
        np.c_[np.repeat([0, 0.5], 6), np.zeros(12), depths],
        depths + np.repeat([0, 99], 6),
        groups=np.repeat(["a", "b"], 6),
    )
    found = downhole_variogram(samples, lags=3)
    assert (found.pairs.tolist(), found.semivariance.tolist()) == ([10, 8, 6], [0.5, 2, 4.5])
    assert abs(found.direction.dip) == pytest.approx(90)


def test_labels_that_differ_only_in_spelling_are_pointed_out():
    with pytest.warns(gk.GeokrigeWarning, match="both 'Ox.' and 'ox'"):
        table = holes(
            [(0, 1, 1, "ox"), (1, 2, 1, "Ox."), (2, 3, 1, "é"), (3, 4, 1, "e\u0301")], domain="rock"
        ).composite(2)
    assert table["domain"].tolist() == ["ox", "Ox.", "é"]


def test_a_domain_without_assays_keeps_rows_without_a_grade():
    logged = pd.DataFrame({"hole": "A", "from": [0, 8], "to": [8, 16], "domain": ["cover", "ore"]})
    with notice("Much or all of 'cover' has no grade"):
        table = holes([(8, 16, 2)], domain_intervals=logged).composite(4)
    assert table["domain"].tolist() == ["cover", "cover", "ore", "ore"]
    assert_allclose(table[["z", "length", "Au"]].T, [[48, 44, 40, 36], [0, 0, 4, 4], [np.nan, np.nan, 2, 2]])


def test_one_assay_does_not_hide_the_rest_of_the_cover():
    logged = pd.DataFrame({"hole": "A", "from": [0, 12], "to": [12, 16], "domain": ["cover", "ore"]})
    table = holes([(10, 12, 0.1), (12, 16, 2)], domain_intervals=logged).composite(4)
    assert table["domain"].tolist() == ["cover", "cover", "cover", "ore"]
    assert_allclose(table["Au"], [np.nan, np.nan, 0.1, 2])


def test_a_hole_without_a_survey_follows_its_collar():
    assays = pd.DataFrame({"hole": ["A"], "from": 0, "to": 10, "au": 1})
    with notice("will run straight"):
        found = read_drillholes(collars=COLLARS.assign(azimuth=90, dip=-30), assays=assays, value="au")
    assert_allclose(found.positions("A", [10]), [[100 + 10 * 0.75**0.5, 200, 45]])


def test_what_the_collars_say_is_not_passed_over():
    assays = pd.DataFrame({"hole": ["A", "B"], "from_ft": 0, "to_ft": 10, "au": 1})
    collars = pd.DataFrame({"hole": ["A", "B"], "x": [5e5, 0], "y": [7e6, 0], "z": 100})
    with notice(r"at \(0, 0\)"):
        assert read_drillholes(collars=collars, assays=assays, value="au").holes == ["A"]
    with notice("not used without azimuths"):
        read_drillholes(collars=collars.assign(dip=-60), assays=assays, value="au")
    with notice("--z can choose 'rl'"):
        read_drillholes(collars=collars.assign(rl=1100), assays=assays, value="au")
    for metric in ({"collars": collars.rename(columns={"z": "z_m"})}, {"collars": collars, "crs": 32750}):
        with pytest.raises(gk.GeokrigeError, match="_ft' is in feet"):
            read_drillholes(**metric, assays=assays, value="au")


def test_a_declared_code_adds_to_the_usual_ones():
    table = holes([(0, 1, -99), (1, 2, -1), (2, 3, 4)], nodata=-1, below_detection="half").composite(1)
    assert table["Au"].tolist() == [4]


def test_gslib_output_keeps_domains_that_are_numbers(tmp_path):
    assays = pd.DataFrame({"hole": "A", "from": [0, 4], "to": [4, 8], "au": 1, "zone": [20, 10]})
    gk.composite(
        collars=COLLARS, assays=assays, value="au", length=4, domain="zone", output=tmp_path / "c.dat"
    )
    assert read_table(tmp_path / "c.dat")["domain"].tolist() == [20, 10]


def test_surveys_go_before_the_collars_and_zeros_there_are_blanks():
    collars = pd.DataFrame(
        {
            "hole": list("ABCD"),
            "x": 10,
            "y": 10,
            "z": 0,
            "azimuth": [-999, 90, 0, 0],
            "dip": [-999, 30, 0, 90],
        }
    )
    surveys = pd.DataFrame({"hole": ["A"], "depth": 0, "azimuth": 0, "dip": -90})
    found = read_drillholes(
        collars=collars, surveys=surveys, assays=collars[["hole"]].assign(start=0, to=2, au=1), value="au"
    )
    assert_allclose([found.positions(hole, [2])[0, 2] for hole in "ABCD"], [-2, -1, -2, -2])
