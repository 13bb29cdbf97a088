"""What the scenarios share. They run in QGIS's own Python, which has no pytest."""

import json
import os
import subprocess
import time
import traceback
from pathlib import Path

from osgeo import gdal
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.PyQt.QtCore import QCoreApplication

WORK = Path(os.environ["SCENARIO_FOLDER"])
SAMPLES = Path(os.environ["SCENARIO_SAMPLES"])
PYTHON = os.environ["SCENARIO_PYTHON"]
MEUSE = str(SAMPLES / "meuse.gpkg")
CLEAN = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run_scenarios(scope, name):
    outcomes = {}
    for title, scenario in list(scope.items()):
        if title.startswith("scenario_"):
            try:
                scenario()
                outcomes[title] = ""
            except BaseException:
                outcomes[title] = traceback.format_exc()
            (WORK / f"{name}.json").write_text(json.dumps(outcomes))


def command(*arguments):
    words = [PYTHON, "-m", "geokrige", *map(str, arguments), "--json", "--overwrite"]
    done = subprocess.run(words, capture_output=True, text=True, env=CLEAN, cwd=WORK)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def raster(path):
    dataset = gdal.Open(str(path))
    return dataset.GetGeoTransform(), dataset.GetProjection(), bytes(dataset.ReadRaster())


def workers():
    """The ids of the engine's processes that this QGIS started."""
    listing = subprocess.check_output(
        ["ps", "-ww", "-o", "pid=,args=", "--ppid", str(os.getpid())], text=True
    )
    return [
        int(line.split()[0]) for line in listing.splitlines() if "start.py" in line or "<defunct>" in line
    ]


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        QCoreApplication.processEvents()
        time.sleep(0.005)


def memory_layer(rows, crs="EPSG:28992", fields="field=fid:integer&field=v:double"):
    """Rows of x, y and the attributes. An x of None is a feature without geometry."""
    layer = QgsVectorLayer(f"Point?crs={crs}&{fields}", "scratch", "memory")
    if not crs:
        layer.setCrs(type(layer.crs())())
    for x, y, *attributes in rows:
        feature = QgsFeature(layer.fields())
        if x is not None:
            feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(x, y)))
        feature.setAttributes(attributes)
        layer.dataProvider().addFeature(feature)
    layer.updateExtents()
    return layer


def meuse_rows():
    features = QgsVectorLayer(MEUSE).getFeatures()
    return [(*feature.geometry().asPoint(), 7, feature["zinc"]) for feature in features]
