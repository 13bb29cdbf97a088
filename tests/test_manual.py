"""The examples of each page are run in order, in a folder that holds what a clone does."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

from geokrige.base.notice_codes import INFORMATION, WARNINGS
from tests.summaries import summary_keys
from tests.support import command

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(
        r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL
    )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning:skgstat")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    for folder in ("sample_rasters", "docs/deposit"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    for language, text in examples(page):
        if language == "python":
            exec(text, {})
            continue
        for program, *arguments in map(shlex.split, text.replace("\\\n", "").splitlines()):
            if program == "geokrige":
                result = command(*arguments)
                assert result.exit_code == 0, result.stderr
            else:
                subprocess.run([sys.executable if program == "python" else program, *arguments], check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_reference_lists_the_keys_of_summaries():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference.md").read_text(encoding="utf-8")))
    assert {key for keys in summary_keys().values() for key in keys if "." not in key} - listed == set()


def test_each_notice_code_is_explained():
    page = (ROOT / "docs/notices.md").read_text(encoding="utf-8")
    assert sorted(re.findall(r"^\| `(\w+-[\w-]+)` \|", page, re.MULTILINE)) == sorted(WARNINGS)
    assert set(INFORMATION) <= set(re.findall(r"`([\w-]+)`", page))
