"""Runs the scenarios beside it in real QGIS, from the built zip in a clean profile."""

import configparser
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import rasterio

import geokrige as gk

HERE = Path(__file__).parent
ROOT = HERE.parent.parent
QGIS_PYTHON = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
# QGIS must not reach for its news feed or the plugin repository.
SETTINGS = r"""[PythonPlugins]
processing=true
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
[app]
plugin_installer\checkOnStart=false
"""

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("qgis")]


def scenarios(name):
    return re.findall(r"^def (scenario_\w+)", (HERE / f"{name}.py").read_text(), re.MULTILINE)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("qgis")
    subprocess.run([sys.executable, ROOT / "tools/build_plugin.py", folder / "plugin.zip"], check=True)
    return folder


@pytest.fixture(scope="module")
def in_qgis(folder):
    if not (shutil.which("qgis") and shutil.which("xvfb-run")):
        if os.environ.get("GEOKRIGE_REQUIRE_QGIS"):
            pytest.fail("QGIS is required here: install qgis, python3-qgis and xvfb")
        pytest.skip("the plugin was NOT tested: that needs qgis, python3-qgis and xvfb")
    (folder / "profiles/default/QGIS").mkdir(parents=True)
    (folder / "profiles/default/QGIS/QGIS3.ini").write_text(SETTINGS)
    samples = shutil.copytree(ROOT / "sample_rasters", folder / "samples")

    def run(name, arguments, **variables):
        environment = {
            "PATH": "/usr/bin:/bin",
            "LANG": "C.UTF-8",
            "HOME": str(folder),
            "XDG_DATA_HOME": str(folder / "data"),
            # The set-up is to fail here, and without touching the network.
            "PIP_NO_INDEX": "1",
            "PIP_CONFIG_FILE": os.devnull,
            "SCENARIO_FOLDER": str(folder),
            "SCENARIO_SOURCE": str(HERE),
            "SCENARIO_SAMPLES": str(samples),
            "SCENARIO_PYTHON": sys.executable,
            **variables,
        }
        done = subprocess.run(arguments, env=environment, capture_output=True, text=True, cwd=folder)
        record = folder / f"{name}.json"
        outcomes = json.loads(record.read_text()) if record.exists() else {}
        return {
            title: outcomes.get(title, f"QGIS ended early:\n{done.stderr[-3000:]}")
            for title in scenarios(name)
        }

    return run


@pytest.fixture(scope="module")
def desktop(in_qgis, folder):
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1500x800x24", "timeout", "500"]
    qgis = [
        "qgis",
        "--nologo",
        "--noversioncheck",
        "--profiles-path",
        folder,
        "--code",
        HERE / "in_desktop.py",
    ]
    return in_qgis("in_desktop", [*screen, *qgis])


@pytest.fixture(scope="module")
def headless(in_qgis, desktop, folder):
    """It uses the plugin as the desktop installed it."""
    arguments = ["timeout", "500", QGIS_PYTHON, HERE / "in_processing.py"]
    variables = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(folder)}
    return in_qgis("in_processing", arguments, GEOKRIGE_PYTHON=sys.executable, **variables)


@pytest.mark.parametrize("scenario", scenarios("in_desktop"))
def test_dialog(desktop, scenario):
    assert not desktop[scenario], desktop[scenario]


@pytest.mark.parametrize("scenario", scenarios("in_processing"))
def test_processing(headless, scenario):
    assert not headless[scenario], headless[scenario]


def test_qgis_process_runs_an_algorithm(desktop, folder, tmp_path):
    environment = {
        "PATH": "/usr/bin:/bin",
        "LANG": "C.UTF-8",
        "HOME": str(folder),
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(folder),
        "GEOKRIGE_PYTHON": sys.executable,
    }

    def qgis_process(*words):
        return subprocess.run(["qgis_process", *words], env=environment, capture_output=True, text=True)

    if qgis_process("plugins").returncode:
        pytest.skip("qgis_process does not start, as in Debian 12")
    qgis_process("plugins", "enable", "geokrige_qgis")
    source = ROOT / "sample_rasters/meuse.gpkg"
    done = qgis_process(
        "run", "geokrige:krige", "--", f"INPUT={source}", "FIELD=zinc", f"OUTPUT={tmp_path}/a.tif"
    )
    assert done.returncode == 0, done.stderr
    gk.krige(source, "zinc", tmp_path / "b.tif")
    with rasterio.open(tmp_path / "a.tif") as made, rasterio.open(tmp_path / "b.tif") as own:
        assert made.read().tobytes() == own.read().tobytes()


def test_the_zip_meets_the_repository_rules(folder):
    with zipfile.ZipFile(folder / "plugin.zip") as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    assert {name.split("/")[0] for name in files} == {"geokrige_qgis"}
    assert {f"geokrige_qgis/{name}" for name in ("__init__.py", "LICENSE", "icon.svg")} <= set(files)
    assert {Path(name).suffix for name in files} == {"", ".py", ".pyi", ".svg", ".txt"}
    assert (folder / "plugin.zip").stat().st_size < 25e6
    metadata = configparser.ConfigParser()
    metadata.read_string(files["geokrige_qgis/metadata.txt"])
    for key in "name description about qgisMinimumVersion author email repository tracker homepage".split():  # noqa: SIM905
        assert metadata["general"][key]
    assert metadata["general"]["version"] == gk.__version__
    assert "geokrige" not in files["geokrige_qgis/child/requirements.txt"]
    for name, text in files.items():
        assert not re.search(r"(?<![\w.])(exec|eval)\(|import pickle|shell=True|PyQt[56]", text), name
