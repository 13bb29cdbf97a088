"""Scenarios for the provider, in QGIS without a window."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from inside import (
    CLEAN,
    MEUSE,
    PYTHON,
    SAMPLES,
    WORK,
    command,
    memory_layer,
    meuse_rows,
    raster,
    run_scenarios,
    workers,
)
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsRasterLayer,
    QgsVectorLayer,
)

application = QgsApplication([], False)
application.initQgis()
sys.path += [f"{application.pkgDataPath()}/python/plugins", f"{WORK}/profiles/default/python/plugins"]
import geokrige_qgis  # noqa: E402
import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402

Processing.initialize()
plugin = geokrige_qgis.classFactory(None)
plugin.initProcessing()
MODEL, OUTLINE = str(WORK / "model.json"), str(SAMPLES / "meuse_outline.gpkg")
ZINC = {"INPUT": MEUSE, "FIELD": "zinc"}
GIVEN = [MEUSE, "--value", "zinc", "--model", MODEL]


class Feedback(QgsProcessingFeedback):
    def __init__(self, on_progress=None):
        super().__init__()
        self.said, self.on_progress = [], on_progress

    def pushInfo(self, text):
        self.said.append(("information", text))

    def pushWarning(self, text):
        self.said.append(("warning", text))

    def setProgressText(self, text):
        if text == "Kriging" and self.on_progress:
            self.on_progress(self)


def run(name, feedback=None, **parameters):
    results = processing.run(
        f"geokrige:{name}", {"OUTPUT": "TEMPORARY_OUTPUT", **parameters}, feedback=feedback
    )
    assert not workers()
    return results


def refusal(name, feedback=None, **parameters):
    try:
        run(name, feedback, **parameters)
    except QgsProcessingException as problem:
        assert not workers()
        return str(problem)
    raise AssertionError("it was not refused")


def scenario_fit_equals_the_command():
    run("fit", **ZINC, OUTPUT=MODEL, REPORT=str(WORK / "fit.html"))
    assert json.loads((WORK / "model.json").read_text()) == command("fit", *GIVEN[:3])["model"]
    assert "Variogram map" in (WORK / "fit.html").read_text()


def scenario_krige_equals_the_command_in_a_folder_with_accents():
    folder = WORK / "données d'été"
    folder.mkdir()
    paths = {"OUTPUT": str(folder / "zinc é.tif"), "VARIANCE": str(folder / "écart.tif")}
    extent = "179000,181000,330000,333000 [EPSG:28992]"
    assert (
        run("krige", **ZINC, MODEL=MODEL, CELL_SIZE=40, EXTENT=extent, MASK=OUTLINE, MAX_SAMPLES=20, **paths)
        == paths
    )
    bounds = ["--bounds", 179000, 330000, 181000, 333000]
    command(
        "krige", *GIVEN, "--cell-size", 40, *bounds, "--mask", OUTLINE, "--max-samples", 20, "-o", "a.tif"
    )
    assert raster(paths["OUTPUT"]) == raster(WORK / "a.tif")
    assert raster(paths["VARIANCE"]) == raster(WORK / "a_variance.tif")
    assert len(list(folder.iterdir())) == 2


def scenario_simulate_with_a_drift_equals_the_command():
    river = str(SAMPLES / "meuse_distance.tif")
    found = run(
        "simulate", **ZINC, MODEL=MODEL, REALIZATIONS=2, SEED=3, DRIFT=[river], TEMPLATE=river, SUPPORT=1
    )
    how = ["--realizations", 2, "--seed", 3, "--drift", river, "--like", river, "--support", "point"]
    command("simulate", *GIVEN, *how, "-o", "b.tif")
    assert raster(found["OUTPUT"]) == raster(WORK / "b.tif")


def scenario_clipping_limits_and_filling_equal_the_command():
    given = {**ZINC, "MODEL": MODEL, "CELL_SIZE": 40}
    holed = run("krige", **given, MASK_HULL=True, MAX_DISTANCE=90, LIMITS="100,", REPEATS=1)["OUTPUT"]
    how = ["--mask", "hull", "--max-distance", 90, "--limits", "100,", "--repeats", "skip"]
    command("krige", *GIVEN, "--cell-size", 40, *how, "-o", "holed.tif")
    assert raster(holed) == raster(WORK / "holed.tif")
    assert "only one" in refusal("krige", **given, MASK_HULL=True, MASK=OUTLINE)
    river = str(SAMPLES / "meuse_distance.tif")
    found = run(
        "fill", INPUT=holed, MODEL=MODEL, MASK_RASTER=river, MAX_DISTANCE=120, VARIANCE="TEMPORARY_OUTPUT"
    )
    command("fill", "holed.tif", "--model", MODEL, "--mask", river, "--max-distance", 120, "-o", "full.tif")
    assert raster(found["OUTPUT"]) == raster(WORK / "full.tif") != raster(holed)
    assert raster(found["VARIANCE"]) == raster(WORK / "full_variance.tif")
    assert "VARIANCE" not in run("fill", INPUT=holed, MODEL=MODEL)


def scenario_validate_equals_the_command():
    found = run("validate", **ZINC, MODEL=MODEL, SCHEME=1, FOLDS=5)
    expected = command("validate", *GIVEN, "--scheme", "k-fold", "--folds", 5)
    assert (found["RMSE"], found["COVERAGE_95"]) == (expected["rmse"], expected["coverage_95"])
    assert found["OUTPUT"].featureCount() == 155


def scenario_points_and_polygons_equal_the_command():
    for targets in (OUTLINE, MEUSE):
        found = run("krigefeatures", **ZINC, MODEL=MODEL, TARGETS=targets)["OUTPUT"]
        command("krige", *GIVEN, "--at", targets, "-o", "c.csv")
        with open(WORK / "c.csv") as table:
            expected = [(float(row["prediction"]), float(row["variance"])) for row in csv.DictReader(table)]
        assert [(feature["prediction"], feature["variance"]) for feature in found.getFeatures()] == expected


def scenario_nulls_are_skipped_and_never_zero():
    rows, feedback = meuse_rows(), Feedback()
    holed = [(None, None, 7, 5.0), (180000, 331000, 7, None), *rows, (180500, 332000, None, None)]
    found = run("krige", feedback, INPUT=memory_layer(holed), FIELD="v", MODEL=MODEL)
    assert raster(found["OUTPUT"]) == raster(run("krige", **ZINC, MODEL=MODEL)["OUTPUT"])
    lines = [",".join("" if cell is None else str(cell) for cell in (x, y, v)) for x, y, _, v in holed]
    (WORK / "holed.csv").write_text("\n".join(["x,y,v", *lines]))
    summary = command("validate", "holed.csv", "--value", "v", "--crs", "EPSG:28992", "--model", MODEL)
    skipped = [one for one in summary["notice_details"] if one["code"] == "missing-skipped"]
    assert [one["rows"] for one in skipped] == [[0], [1, 157]]
    assert [one["text"].rpartition(": ")[2] for one in skipped] == ["line 2.", "lines 3, 159."]
    said = [
        text.rpartition(": ")[2]
        for level, text in feedback.said
        if level == "information" and "Skipped" in text
    ]
    assert said == ["row 1.", "rows 2, 158."], feedback.said
    assert "no usable samples" in refusal("krige", INPUT=memory_layer(holed[:2]), FIELD="v")


def scenario_degrees_from_delimited_text_and_a_local_grid():
    degrees = processing.run(
        "native:reprojectlayer", {"INPUT": MEUSE, "TARGET_CRS": "EPSG:4326", "OUTPUT": "memory:"}
    )["OUTPUT"]
    lines = [
        f"{point.x()};{point.y()};{f['zinc']}"
        for f in degrees.getFeatures()
        for point in [f.geometry().asPoint()]
    ]
    (WORK / "text.csv").write_text("\n".join(["a;b;zinc", *lines]))
    text = QgsVectorLayer(
        f"file://{WORK}/text.csv?delimiter=;&xField=a&yField=b&crs=EPSG:4326", "t", "delimitedtext"
    )
    found = QgsRasterLayer(run("krige", INPUT=text, FIELD="zinc", CELL_SIZE=50, EXTENT=degrees)["OUTPUT"])
    assert not found.crs().isGeographic()
    assert (found.rasterUnitsPerPixelX(), round(found.extent().height(), -3)) == (50, 4000)
    local = memory_layer(meuse_rows(), crs="")
    assert not QgsRasterLayer(run("krige", INPUT=local, FIELD="v", MODEL=MODEL)["OUTPUT"]).crs().isValid()
    at = run("krigefeatures", INPUT=local, FIELD="v", MODEL=MODEL, TARGETS=local)["OUTPUT"]
    assert all(abs(feature["prediction"] - feature["v"]) < 1e-6 for feature in at.getFeatures())


def scenario_cancelling_and_killing_leave_nothing():
    folder = WORK / "stopped"
    folder.mkdir()
    long = {**ZINC, "MODEL": MODEL, "CELL_SIZE": 0.2, "OUTPUT": str(folder / "never.tif")}
    assert "Cancelled" in refusal("krige", Feedback(lambda feedback: feedback.cancel()), **long)
    kill = Feedback(lambda feedback: os.kill(workers()[0], signal.SIGKILL))
    assert "stopped unexpectedly" in refusal("krige", kill, **long)
    assert not list(folder.iterdir())


def scenario_a_poisoned_environment_does_no_harm():
    before = dict(os.environ)
    os.environ.update(
        dict.fromkeys(("PYTHONHOME", "PYTHONEXECUTABLE", "PYTHONPATH", "GDAL_DATA"), "/nowhere")
    )
    os.environ.update(dict.fromkeys(("PROJ_LIB", "PROJ_DATA"), "/usr/share/proj"))
    try:
        assert QgsRasterLayer(run("krige", **ZINC, MODEL=MODEL)["OUTPUT"]).crs().authid() == "EPSG:28992"
        os.environ["GEOKRIGE_PYTHON"] = "/nowhere/python"
        assert "Cannot start /nowhere/python" in refusal("fit", **ZINC)
    finally:
        os.environ.clear()
        os.environ.update(before)


def scenario_a_model_chains_fit_and_krige():
    model, source = QgsProcessingModelAlgorithm("chain"), QgsProcessingModelChildParameterSource
    for name in ("fit", "krige"):
        child = QgsProcessingModelChildAlgorithm(f"geokrige:{name}")
        child.setChildId(name)
        for parameter, value in ZINC.items():
            child.addParameterSources(parameter, [source.fromStaticValue(value)])
        if name == "krige":
            child.addParameterSources("MODEL", [source.fromChildOutput("fit", "OUTPUT")])
        output = QgsProcessingModelOutput("result")
        output.setChildId(name)
        output.setChildOutputName("OUTPUT")
        child.setModelOutputs({"result": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    found = processing.run(model, dict.fromkeys(("fit:result", "krige:result"), "TEMPORARY_OUTPUT"))
    assert raster(found["krige:result"]) == raster(run("krige", **ZINC)["OUTPUT"])


def scenario_only_the_outputs_that_are_named_are_written():
    (WORK / "own_variance.tif").write_text("mine")
    run("krige", **ZINC, MODEL=MODEL, CELL_SIZE=200, OUTPUT=str(WORK / "own.tif"))
    assert (WORK / "own.tif").exists()
    assert (WORK / "own_variance.tif").read_text() == "mine"
    assert str(WORK / "own.asc") in refusal("krige", **ZINC, OUTPUT=str(WORK / "own.asc"))


def scenario_composites_and_blocks_equal_the_command():
    deposit = shutil.copytree(Path(__file__).parents[2] / "docs/deposit", WORK / "deposit")
    subprocess.run([PYTHON, "make_deposit.py"], cwd=deposit, check=True, env=CLEAN)
    tables = {name: str(deposit / f"{name}.csv") for name in ("collars", "surveys", "assays")}
    how = {
        **{name.upper(): path for name, path in tables.items()},
        "FIELD": "cu",
        "LENGTH": 4,
        "DOMAIN": "domain",
    }
    assert "“Below detection”" in refusal("composite", **how)
    found = run("composite", **how, BELOW_DETECTION=1)["OUTPUT"]
    given = [word for name, path in tables.items() for word in (f"--{name}", path)]
    given += ["--value", "cu", "--length", 4, "--domain", "domain", "--below-detection", "half"]
    command("composite", *given, "-o", deposit / "composites.csv")
    with open(deposit / "composites.csv") as table:
        expected = [(float(row["z"]), float(row["cu"])) for row in csv.DictReader(table)]
    assert [(feature.geometry().get().z(), feature["cu"]) for feature in found.getFeatures()] == expected
    plan = deposit / "plan.toml"
    plan.write_text(plan.read_text().replace('report = "blocks.html"', ""))
    blocks = Path(run("estimate", PLAN=str(plan))["BLOCKS"]).read_text()
    command("estimate", plan)
    assert blocks == (deposit / "blocks.csv").read_text()
    run("plan", COMPOSITES=str(deposit / "composites.csv"), LENGTH_UNIT=2, OUTPUT=str(deposit / "first.toml"))
    starter = (deposit / "first.toml").read_text()
    command("plan", deposit / "composites.csv", "--length-unit", "ft", "-o", deposit / "first.toml")
    assert starter == (deposit / "first.toml").read_text()


def scenario_further_layers_bands_and_cokriging_equal_the_command():
    found = run(
        "krige",
        **ZINC,
        MODEL=MODEL,
        CELL_SIZE=200,
        THRESHOLD=500,
        PROBABILITY="TEMPORARY_OUTPUT",
        STANDARD_ERROR="TEMPORARY_OUTPUT",
    )
    expected = command(
        "krige", *GIVEN, "--cell-size", 200, "--threshold", 500, "--standard-error", "-o", WORK / "layers.tif"
    )["outputs"]
    assert raster(found["PROBABILITY"]) == raster(expected["exceedance_500"])
    assert raster(found["STANDARD_ERROR"]) == raster(expected["standard_error"])
    assert "Give both" in refusal("krige", **ZINC, THRESHOLD=500)
    for parameters, flags in (
        ({"MORE_FIELDS": ["lead"], "MODEL": MODEL}, ["--value", "lead", "--model", MODEL]),
        ({"BY_FIELD": "ffreq", "MODEL": MODEL}, ["--by", "ffreq", "--model", MODEL]),
        ({"SECONDARY_FIELDS": ["lead"]}, ["--secondary", "lead"]),
    ):
        command("krige", *GIVEN[:3], *flags, "--cell-size", 200, "-o", WORK / "layers.tif")
        assert raster(run("krige", **ZINC, CELL_SIZE=200, **parameters)["OUTPUT"]) == raster(
            WORK / "layers.tif"
        ), flags


def scenario_a_period_groups_the_dates_of_a_field():
    days = "2024-03-10", "2024-03-11", "2024-06-10"
    rows = [(x, y, zinc, days[index % 3]) for index, (x, y, _, zinc) in enumerate(meuse_rows())]
    layer = memory_layer(rows, fields="field=zinc:double&field=day:string")
    found = run("krige", INPUT=layer, FIELD="zinc", BY_FIELD="day", PERIOD=2, MODEL=MODEL, CELL_SIZE=200)
    bands = QgsRasterLayer(found["OUTPUT"])
    assert bands.bandCount() == 2
    assert "2024-Q2" in bands.bandName(2), bands.bandName(2)


def scenario_the_flags_of_a_laboratory_go_with_their_own_field():
    rows = [
        (x, y, key, "<" * (zinc < 200), max(zinc, 200), max(zinc, 200)) for x, y, key, zinc in meuse_rows()
    ]
    fields = "field=depth:double&field=flag:string&field=zinc:double&field=lead:double"
    layer = memory_layer(rows, fields=fields)
    for field, is_halved in (("zinc", True), ("lead", False)):
        found = run("krige", INPUT=layer, FIELD=field, NON_NUMERIC=2, MODEL=MODEL, CELL_SIZE=100)
        kriged = QgsRasterLayer(found["OUTPUT"])
        lowest = kriged.dataProvider().bandStatistics(1).minimumValue
        assert (lowest < 120) == is_halved, (field, lowest)


def scenario_classes_keep_their_names():
    rows = [(x, y, key, "peat" if zinc > 400 else "sand") for x, y, key, zinc in meuse_rows()]
    layer = memory_layer(rows, fields="field=fid:integer&field=soil:string")
    found = run("krigeclasses", INPUT=layer, FIELD="soil", CELL_SIZE=200, PROBABILITY="TEMPORARY_OUTPUT")
    classes = QgsRasterLayer(found["OUTPUT"])
    labels = [entry.label for entry in classes.renderer().classes()]
    assert labels[1:3] == ["peat", "sand"], labels[:5]
    assert QgsRasterLayer(found["PROBABILITY"]).bandCount() == 2


def scenario_the_name_of_a_layer_says_whether_it_holds_classes():
    rows = [(x, y, key, "peat" if zinc > 400 else "sand") for x, y, key, zinc in meuse_rows()]
    layer = memory_layer(rows, fields="field=fid:integer&field=soil:string")
    holed = run("krigeclasses", INPUT=layer, FIELD="soil", CELL_SIZE=200, MASK_HULL=True)["OUTPUT"]
    for name, renderer in (("soil", "paletted"), ("soil|numbers", "singlebandgray")):
        found = run("fill", INPUT=QgsRasterLayer(holed, name), MODEL=MODEL)["OUTPUT"]
        filled = QgsRasterLayer(found)
        assert filled.renderer().type() == renderer, filled.renderer().type()


def scenario_a_crs_that_needs_wkt2_reaches_the_raster():
    crs = QgsCoordinateReferenceSystem.fromProj("+proj=eqearth +lon_0=5 +datum=WGS84")
    made = QgsRasterLayer(run("krige", **ZINC, MODEL=MODEL, GRID_CRS=crs, CELL_SIZE=200)["OUTPUT"])
    assert "+proj=eqearth +lon_0=5" in made.crs().toProj(), made.crs().toProj()


def scenario_an_extent_in_degrees_over_a_continent_and_a_raster_in_degrees():
    rows = [(x, y, 1, x + y * y / 50) for x in range(-10, 41, 10) for y in range(35, 71, 7)]
    given = {"INPUT": memory_layer(rows, "EPSG:4326"), "FIELD": "v", "EXTENT": "0,20,40,60 [EPSG:4326]"}
    metric = QgsRasterLayer(run("krige", **given, CELL_SIZE=50_000)["OUTPUT"])
    assert 2.2e6 < metric.extent().height() < 2.5e6
    degrees = QgsRasterLayer(run("krige", **given, GRID_CRS="EPSG:4326", CELL_SIZE=0.5)["OUTPUT"])
    assert (degrees.crs().authid(), degrees.width(), degrees.height()) == ("EPSG:4326", 40, 40)


def scenario_contours_give_their_own_heights():
    lines = QgsVectorLayer("LineStringZ?crs=EPSG:28992", "contours", "memory")
    for step in range(6):
        feature, y, z = QgsFeature(), 400_000 + 100 * step, step * step
        feature.setGeometry(QgsGeometry.fromWkt(f"LineStringZ (150000 {y} {z}, 150500 {y} {z})"))
        lines.dataProvider().addFeature(feature)
    found = QgsRasterLayer(run("krige", INPUT=lines, CELL_SIZE=10)["OUTPUT"])
    assert abs(found.dataProvider().sample(QgsPointXY(150_255, 400_255), 1)[0] - 2.55**2) < 0.3


def scenario_an_output_that_cannot_be_replaced_loses_nothing():
    from geokrige_qgis.output_files import publish
    from geokrige_qgis.processes import Problem

    (folder := WORK / "blocked").mkdir()
    for name in ("draft", "draft_variance", "a_variance.tif"):
        (folder / name).write_text(name)
    (folder / "a.tif/in_the_way").mkdir(parents=True)
    message = ""
    try:
        publish(
            {str(folder / f"draft{ending}"): str(folder / f"a{ending}.tif") for ending in ("", "_variance")}
        )
    except Problem as problem:
        message = str(problem)
    (rescued,) = folder.glob("a_new_*")
    assert str(rescued) in message
    assert (folder / "a_variance.tif").read_text() == "a_variance.tif"
    assert {path.name: path.read_text() for path in rescued.iterdir()} == {
        "a.tif": "draft",
        "a_variance.tif": "draft_variance",
    }


def scenario_ids_and_parameters_are_the_pinned_ones():
    found = {
        algorithm.id(): {
            entry.name(): entry.options() if entry.type() == "enum" else entry.type()
            for entry in [*algorithm.outputDefinitions(), *algorithm.parameterDefinitions()]
        }
        for algorithm in plugin.provider.algorithms()
    }
    (WORK / "processing_face.json").write_text(json.dumps(found))
    released = json.loads((Path(__file__).parents[1] / "releases/0.1.json").read_text())["processing"]
    for name, parameters in released.items():
        for key, pinned in parameters.items():
            # A choice is stored by its place, so new ones may only be added at the end.
            assert (
                found[name][key][: len(pinned)] if isinstance(pinned, list) else found[name][key]
            ) == pinned, (name, key)


def scenario_every_algorithm_has_help_and_nothing_heavy_is_imported():
    for algorithm in plugin.provider.algorithms():
        assert len(algorithm.shortHelpString()) > 100
    assert not {"geokrige", "numba", "rasterio", "geopandas"} & set(sys.modules)


run_scenarios(globals(), "in_processing")
os._exit(0)
