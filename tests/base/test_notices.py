import json
import logging
import re
import subprocess
import sys
import threading
import warnings

import numpy as np
import pytest

import geokrige as gk
from geokrige.base.notices import Wording, about, collect_notices, notify, option, repeat, silenced, worded
from geokrige.base.running import ordered_map, using_threads
from tests.cases import corner_table, in_a_row
from tests.support import (
    CORNER_MODEL,
    CORNER_VALUES,
    CORNERS,
    codes_and_rows,
    codes_of,
    no_notices,
    refusal_of,
    summary_of,
)


def from_worker(*requests):
    """The replies of the plugin's child process."""
    lines = "".join(json.dumps(request, default=str) + "\n" for request in requests)
    words = [sys.executable, "-c", "from geokrige.cli.worker import main; main()"]
    done = subprocess.run(words, input=lines, capture_output=True, text=True, check=True)
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_only_a_warning_goes_through_warnings_and_it_points_at_the_caller(caplog):
    with warnings.catch_warnings(record=True) as caught, caplog.at_level(logging.INFO, "geokrige"):
        warnings.simplefilter("always")
        samples = in_a_row([5, np.nan, 7, -9999, 6])
    information, warning = samples.notices
    assert (information.code, information.level, information.rows) == ("missing-skipped", "information", (1,))
    assert (warning.code, warning.level, warning.option) == ("nodata-guessed", "warning", "nodata")
    assert [(one.category, one.message.code, str(one.message)) for one in caught] == [
        (gk.GeokrigeWarning, warning.code, f"{warning.text} [nodata-guessed]")
    ]
    assert caught[0].filename == in_a_row.__code__.co_filename
    assert caplog.messages == [information.text]


def test_results_carry_the_notices_of_their_inputs_whatever_the_warning_filters(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        samples = gk.Samples([*CORNERS, (3, 3)], [*CORNER_VALUES, -9999])
        kriging = gk.Kriging(samples, CORNER_MODEL)
        results = kriging.predict([[5, 5]]), kriging.weights([[5, 5]]), kriging.posterior([[5, 5]])
        for result in (samples, kriging, *results, gk.cross_validate(kriging)):
            assert ("nodata-guessed", (4,)) in codes_and_rows(result.notices)
        summary = gk.krige(samples, output=tmp_path / "o.csv", at=[[5, 5]], model=CORNER_MODEL)
    text = samples.notices[0].text
    assert summary["notices"] == [text]
    assert summary["notice_details"] == [
        {"code": "nodata-guessed", "level": "warning", "text": text, "rows": [4], "option": "nodata"}
    ]


def test_notices_given_on_worker_threads_are_collected_and_worded_for_the_caller():
    def work(row):
        notify("samples-merged", option("cell_size"), [row])
        return threading.get_ident()

    with using_threads(3), worded(Wording(lambda name, value: name.upper())), collect_notices() as notices:
        assert threading.get_ident() not in set(ordered_map(work, range(20)))
    assert sorted((one.rows, one.text) for one in notices) == [((row,), "CELL_SIZE") for row in range(20)]


def test_a_silenced_trial_run_leaves_no_notice():
    with no_notices(), silenced():
        assert len(in_a_row([5, np.nan, 7])) == 2


@pytest.mark.slow
def test_one_notice_names_its_option_as_each_front_end_does(plan, tmp_path):
    def text_in(summary):
        return summary["notices"][codes_of(summary).index("nodes-too-few")]

    corner_table().to_csv(source := tmp_path / "in.csv", index=False)
    gk.write_model(short := gk.Spherical(1, 3), model := tmp_path / "m.json")
    job = {"source": source, "value": "v", "model": model, "at": source, "block_size": 40}
    python = text_in(gk.krige(**job, output=tmp_path / "a.csv"))
    given = ["krige", source, "--value", "v", "--model", model, "--at", source, "--block-size", 40]
    shell = text_in(summary_of(*given, "-o", tmp_path / "b.csv"))
    arguments = {**job, "output": tmp_path / "c.csv"}
    replies = from_worker(
        {"task": "run", "command": "krige", "arguments": arguments, "labels": {"discretize": "“Nodes”"}}
    )
    label = text_in(replies[-1]["value"])
    assert {"kind": "warning", "text": f"{label} [nodes-too-few]"} in replies
    plan["domain"][0]["model"] = short
    planned = text_in(gk.estimate(plan))

    before, after = python.split("discretize=")
    assert shell == f"{before}--discretize{after}"
    assert label == f"{before}“Nodes”{after}"
    assert planned.endswith(f"discretize under [blocks]{after}")


@pytest.mark.parametrize("name", ["pit--zone2.csv", "--x.csv", "cell_size=.csv"])
def test_a_file_name_that_looks_like_an_option_survives_in_messages(name, plan, tmp_path):
    path = tmp_path / name
    with pytest.raises(gk.GeokrigeError, match=re.escape(name)):
        gk.read_samples(path, "v")
    assert name in refusal_of("fit", path, "--value", "v")
    plan["composites"]["file"] = path
    with pytest.raises(gk.GeokrigeError, match=re.escape(name)):
        gk.estimate(plan)


def test_a_name_that_looks_like_an_option_survives_in_the_notices_of_a_plan(plan):
    plan["composites"]["file"]["domain"] = plan["composites"]["file"]["domain"].replace("east", "pit--zone2")
    del plan["domain"][1]
    summary = gk.estimate(plan)
    assert "pit--zone2" in summary["notices"][codes_of(summary).index("domains-unplanned")]


def test_a_repeated_notice_names_its_subject_once():
    with silenced(), collect_notices() as notices, about("Domain ore"):
        with silenced(), collect_notices() as heard:
            notify("domain-empty", "Text.")
        repeat(heard)
    assert [notice.text for notice in notices] == ["Domain ore: Text."]
