"""Scenarios for the dialog, in the running desktop. They follow one another, as a user's first hour would."""

import json
import os
import shlex
import shutil
import signal
import sys
import traceback

sys.path.insert(0, os.environ["SCENARIO_SOURCE"])
import qgis.utils
from inside import (
    MEUSE,
    PYTHON,
    SAMPLES,
    WORK,
    command,
    memory_layer,
    meuse_rows,
    raster,
    run_scenarios,
    wait_for,
    workers,
)
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsField,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt, QTimer, QVariant
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QDoubleSpinBox,
    QMessageBox,
    QToolButton,
)

ERRORS, ADDED = [], []


def dialog():
    return qgis.utils.plugins["geokrige_qgis"].dialog


def click(button):
    assert button.isEnabled()
    QTest.mouseClick(button, Qt.MouseButton.LeftButton)


def type_into(box, text):
    box.selectAll()
    QTest.keyClicks(box, text)
    QTest.keyClick(box, Qt.Key.Key_Return)


def settle():
    wait_for(lambda: not dialog().jobs.is_busy and not dialog()._settled.isActive())
    assert not ERRORS, ERRORS


def photograph(name, widget=None):
    QTest.qWait(200)
    (widget or dialog()).grab().save(str(WORK / f"{name}.png"))


def layer(name):
    """The newest layer of this name. QGIS lists layers by their random ids."""
    return max(QgsProject.instance().mapLayersByName(name), key=lambda one: ADDED.index(one.id()))


def last_problem():
    return dialog().log.toPlainText().rpartition("✖")[2]


def scenario_the_zip_installs_and_loads_without_an_engine():
    import pyplugin_installer

    pyplugin_installer.instance().installFromZipFile(str(WORK / "plugin.zip"))
    QgsProject.instance().addMapLayer(QgsVectorLayer(str(SAMPLES / "meuse_outline.gpkg"), "outline"))
    QgsProject.instance().layerTreeRoot().findLayers()[0].setItemVisibilityChecked(False)
    QgsProject.instance().addMapLayer(QgsVectorLayer(MEUSE, "meuse"))
    qgis.utils.plugins["geokrige_qgis"].action.trigger()
    settle()
    assert dialog().setup.isVisible()
    assert not dialog().run.isEnabled()
    photograph("setup")


def scenario_a_failed_or_cancelled_set_up_leaves_nothing():
    click(dialog().setup.install)
    settle()
    assert "was undone" in last_problem()
    click(dialog().setup.install)
    wait_for((WORK / "data/geokrige/new").exists)
    click(dialog().cancel)
    settle()
    assert not list((WORK / "data/geokrige").iterdir())
    dialog().setup.path.setFilePath(sys.executable)
    click(dialog().setup.use)
    settle()
    assert "lacks" in last_problem()


def scenario_a_python_is_taken_from_the_user():
    dialog().messages.clearWidgets()
    dialog().setup.path.setFilePath(PYTHON)
    click(dialog().setup.use)
    settle()
    assert dialog().tabs.isVisible()


def scenario_layer_field_run_is_the_whole_job():
    dialog().session.data.field.setField("zinc")
    click(dialog().run)
    settle()
    command("krige", MEUSE, "--value", "zinc", "-o", "whole.tif")
    prediction, variance = layer("zinc prediction"), layer("zinc variance")
    assert raster(prediction.source()) == raster(WORK / "whole.tif")
    assert raster(variance.source()) == raster(WORK / "whole_variance.tif")
    shaders = [each.renderer().shader().rasterShaderFunction() for each in (prediction, variance)]
    assert shaders[0].colorRampItemList()[0].color != shaders[1].colorRampItemList()[0].color
    highest = max(layer("meuse").getFeatures(), key=lambda feature: feature["zinc"])
    assert prediction.dataProvider().sample(QgsPointXY(highest.geometry().asPoint()), 1)[0] > 1400
    assert "155 samples" in dialog().session.data.summary.text()


def scenario_every_page_shows_its_results_and_every_control_has_a_tooltip():
    session = dialog().session
    dialog().messages.clearWidgets()
    session.output.mask.setLayer(layer("outline"))
    type_into(session.output.cell_size, "10")
    click(session.validation.start)
    settle()
    assert "cells of 10 metres" in session.output.size.text()
    assert (
        session.validation.scores["rmse"].text()
        == f"{command('validate', MEUSE, '--value', 'zinc')['rmse']:.4g}"
    )
    assert len(session.validation.plot.data) == 155
    for index in range(dialog().tabs.count()):
        dialog().tabs.setCurrentIndex(index)
        photograph(f"tab{index}")
    for page in [*dialog().pages, session.preview, dialog().setup]:
        for control in page.findChildren((QComboBox, QAbstractSpinBox, QAbstractButton)):
            is_part = isinstance(control, QToolButton) or control.parent().toolTip()
            assert control.toolTip() or is_part, (control, control.parent())
    QgsProject.instance().removeMapLayers([layer("zinc prediction").id(), layer("zinc variance").id()])
    click(dialog().run)
    settle()
    dialog().tabs.setCurrentIndex(1)
    qgis.utils.iface.mainWindow().setGeometry(0, 0, 1500, 800)
    QTest.qWait(300)
    dialog().move(310, 140)
    QTest.qWait(400)
    QApplication.primaryScreen().grabWindow(0).save(str(WORK / "desktop.png"))


def scenario_an_edited_model_is_drawn_saved_and_copied_into_the_command():
    page = dialog().session.variogram
    before = page.curves.data["directions"][0]["curve"][0][1]
    type_into(page.findChild(QDoubleSpinBox, "nugget"), "50000")
    type_into(page.findChild(QDoubleSpinBox, "azimuth_1"), "80")
    settle()
    assert round(page.curves.data["directions"][0]["curve"][0][1]) == 50000 != round(before)
    assert page.curves.data["directions"][0]["name"] == "Azimuth 80°"
    dialog().session.save_model(str(WORK / "edited.json"))
    page.asked.emit("fit")
    settle()
    assert page.model["nugget"] != 50000
    dialog().session.load_model(str(WORK / "edited.json"))
    settle()
    assert page.model == json.loads((WORK / "edited.json").read_text())
    dialog().session.output.extent.setCurrentIndex(2)
    dialog().session.method.method.setCurrentIndex(2)
    dialog().session.method.trend.setCurrentIndex(1)
    click(dialog().copy)
    click(dialog().run)
    settle()
    command(*shlex.split(QApplication.clipboard().text())[1:])
    assert raster(WORK / "zinc.tif") in [
        raster(each.source()) for each in QgsProject.instance().mapLayersByName("zinc prediction")
    ]
    dialog().session.output.extent.setCurrentIndex(0)


def scenario_filters_unsaved_edits_and_selections_count():
    points, data = layer("meuse"), dialog().session.data
    points.setSubsetString("zinc < 1000")
    settle()
    assert f"{points.featureCount()} samples" in data.summary.text()
    points.setSubsetString("")
    points.startEditing()
    points.changeAttributeValue(1, points.fields().indexOf("zinc"), None)
    points.changeAttributeValue(2, points.fields().indexOf("zinc"), 4321)
    settle()
    assert "154 samples are used; 1 skipped" in data.summary.text()
    assert "to 4321" in data.summary.text()
    points.rollBack()
    points.selectByIds(list(range(1, 61)))
    data.selected.setChecked(True)
    settle()
    assert "60 samples" in data.summary.text()
    data.selected.setChecked(False)
    settle()


def scenario_a_run_can_be_cancelled_and_survives_a_killed_engine():
    output, folder = dialog().session.output, WORK / "dialog output é"
    folder.mkdir()
    output.file.setFilePath(str(folder / "map"))
    type_into(output.cell_size, "0.2")
    for stop in (lambda: click(dialog().cancel), lambda: os.kill(workers()[0], signal.SIGKILL)):
        click(dialog().run)
        wait_for(lambda: dialog().stage.text() == "Kriging" and any(folder.rglob("*.tif")))
        stop()
        settle()
        assert not list(folder.iterdir())
        assert not workers()
    assert "stopped unexpectedly" in last_problem()
    type_into(output.cell_size, "30")
    click(dialog().run)
    settle()
    assert sorted(path.name for path in folder.glob("*.tif")) == ["map.tif", "map_variance.tif"]


def run_to_layer(name):
    click(dialog().run)
    settle()
    return raster(layer(name).source())


def agree():
    """Answer the next question with Yes."""
    QTimer.singleShot(
        100, lambda: QApplication.activeModalWidget().button(QMessageBox.StandardButton.Yes).click()
    )


def scenario_a_field_that_changes_unannounced_gets_a_new_model():
    session = dialog().session
    shutil.copy(MEUSE, WORK / "copy.gpkg")
    copy = QgsProject.instance().addMapLayer(QgsVectorLayer(str(WORK / "copy.gpkg"), "copy"))
    place = copy.addExpressionField('"zinc"', QgsField("v", QVariant.Double))
    session.data.layer.setLayer(copy)
    session.data.field.setField("v")
    settle()
    assert (session.output.file.filePath(), session.output.mask.currentLayer()) == ("", None)
    copy.updateExpressionField(place, '"elev"')
    command("krige", MEUSE, "--value", "elev", "-o", "elev.tif")
    assert run_to_layer("v variance") == raster(WORK / "elev_variance.tif")
    assert "to 10.52" in session.data.summary.text()


def scenario_a_world_of_samples_needs_no_option():
    rows = [(x, y, 1, 25 - y * y / 200 + x % 7) for x in range(-170, 180, 25) for y in range(-75, 80, 25)]
    session, before = dialog().session, dialog().session.data.layer.currentLayer()
    world = QgsProject.instance().addMapLayer(memory_layer(rows, "EPSG:4326"))
    session.data.layer.setLayer(world)
    session.data.field.setField("v")
    settle()
    assert "75.0°S to 75.0°N, 170.0°W to 155.0°E" in session.data.summary.text()
    # An earlier layer has a field of the same name.
    QgsProject.instance().removeMapLayers(
        [one.id() for one in QgsProject.instance().mapLayersByName("v prediction")]
    )
    assert run_to_layer("v prediction")[1].startswith("GEOGC")
    for tab in (0, 1, 4):
        dialog().tabs.setCurrentIndex(tab)
        settle()
        photograph(f"world_{tab}")
    session.data.layer.setLayer(before)
    QgsProject.instance().removeMapLayer(world)
    settle()


def scenario_choices_do_not_drift_when_layers_and_fields_go():
    session, project, copy = dialog().session, QgsProject.instance(), layer("copy")
    session.data.field.setField("cadmium")
    session.data.error.setField("elev")
    type_into(session.method.radius, "300,5")
    other = project.addMapLayer(QgsVectorLayer(layer("outline").source(), "other outline"))
    session.output.mask.setLayer(other)
    session.data.layer.setLayer(layer("meuse"))
    copy.dataProvider().deleteAttributes([copy.fields().indexOf("lead")])
    copy.updateFields()
    session.data.layer.setLayer(copy)
    session.data.field.setField("cadmium")
    assert (session.data.error.currentField(), session.method.radius.value()) == ("elev", 300.5)
    assert session.output.mask.currentLayer() is other
    project.removeMapLayer(other.id())
    assert session.output.mask.currentLayer() is None
    settle()


def scenario_a_run_that_is_refused_says_why_and_leaves_the_earlier_result():
    session, project = dialog().session, QgsProject.instance()
    session.output.file.setFilePath(str(WORK / "kept.tif"))
    earlier = run_to_layer("cadmium prediction")
    session.method.method.setCurrentIndex(2)
    drift = project.addMapLayer(QgsRasterLayer(str(SAMPLES / "meuse_distance.tif"), "distance"))
    drift.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 0)])
    for ticked, words in (
        ([], "needs a trend or a drift"),
        (["distance"], "no-data value that was set in QGIS"),
    ):
        session.method.drift.setCheckedItems(ticked)
        agree()
        assert run_to_layer("cadmium prediction") == earlier
        assert words in last_problem()
    photograph("refusal")
    project.removeMapLayers([drift.id(), layer("copy").id()])
    session.data.layer.setLayer(layer("meuse"))
    session.data.field.setField("zinc")
    settle()


def scenario_clipping_limits_and_further_layers_equal_the_command():
    session = dialog().session
    session.data.layer.setLayer(layer("meuse"))
    session.data.field.setField("cadmium")
    assert (session.output.mask.currentLayer(), session.output.cell_size.value()) == (layer("outline"), 30)
    session.output.mask.setLayer(None)
    session.output.cell_size.setValue(0)
    session.output.file.setFilePath(str(WORK / "cadmium.tif"))
    for box in (session.output.hull, session.output.standard_error, session.output.contours):
        box.setChecked(True)
    session.output.max_distance.setValue(200)
    session.method.limits.setText("0,")
    session.method.variance.setCurrentIndex(1)
    click(dialog().run)
    settle()
    flags = (
        "--mask",
        "hull",
        "--max-distance",
        200,
        "--limits",
        "0,",
        "--variance",
        "calibrated",
        "--standard-error",
    )
    command("krige", MEUSE, "--value", "cadmium", *flags, "-o", "clipped.tif")
    assert raster(layer("cadmium contours").source()) == raster(WORK / "clipped.tif")
    assert raster(layer("cadmium standard error").source()) == raster(WORK / "clipped_standard_error.tif")
    assert layer("cadmium contours").renderer().contourInterval() in (1, 2)
    canvas = qgis.utils.iface.mapCanvas()
    for node in QgsProject.instance().layerTreeRoot().findLayers():
        node.setItemVisibilityChecked(node.name() in ("cadmium contours", "cadmium prediction"))
    canvas.setExtent(layer("cadmium contours").extent())
    canvas.refresh()
    QTest.qWait(800)
    photograph("contours", qgis.utils.iface.mainWindow())


def scenario_a_second_run_keeps_the_users_style_and_leaves_nothing_outdated():
    output = dialog().session.output
    layer("cadmium prediction").renderer().setOpacity(0.5)
    layer("cadmium prediction").setName("Mine")
    highest = layer("cadmium variance").renderer().classificationMax()
    output.standard_error.setChecked(False)
    dialog().session.method.variance.setCurrentIndex(0)
    agree()
    run_to_layer("Mine")
    assert layer("Mine").renderer().opacity() == 0.5
    assert layer("cadmium variance").renderer().classificationMax() != highest
    assert not QgsProject.instance().mapLayersByName("cadmium standard error")
    assert sorted(path.name for path in WORK.glob("cadmium*.tif")) == ["cadmium.tif", "cadmium_variance.tif"]
    output.file.setFilePath("")
    run_to_layer("cadmium prediction")
    assert not QgsProject.instance().layerTreeRoot().findLayer(layer("Mine")).isVisible()


def scenario_more_tools_start_with_the_settings_of_the_dialog():
    import processing
    from geokrige_qgis.dialog.handover import parameters_for

    session = dialog().session
    type_into(session.variogram.findChild(QDoubleSpinBox, "nugget"), "7")
    session.variogram.anisotropy.setCurrentIndex(2)
    session.output.extent.setCurrentIndex(session.output.extent.findData("layer"))
    session.output.extent_layer.setLayer(layer("outline"))
    session.method.method.setCurrentIndex(1)
    session.output.file.setFilePath(str(WORK / "own.tif"))
    run_to_layer("cadmium prediction")
    assert session.variogram.model["nugget"] == 7
    opened = processing.createAlgorithmDialog("geokrige:krige", parameters_for(session, "krige"))
    processing.run(
        "geokrige:krige", {**opened.createProcessingParameters(), "OUTPUT": str(WORK / "handed.tif")}
    )
    assert raster(WORK / "handed.tif") == raster(WORK / "own.tif")
    session.method.limits.setText("0,5")
    session.method.limits.editingFinished.emit()
    settle()
    assert [box.notice["level"] for box in boxes(session.method).values()] == ["refusal"]


def scenario_deleting_the_chosen_field_selects_no_other():
    data = dialog().session.data
    points = memory_layer(
        [(*row, 1.0) for row in meuse_rows()], fields="field=a:integer&field=v:double&field=w:double"
    )
    QgsProject.instance().addMapLayer(points)
    data.layer.setLayer(points)
    data.field.setField("v")
    for deleted, left in (("a", "v"), ("v", "")):
        points.dataProvider().deleteAttributes([points.fields().indexOf(deleted)])
        points.updateFields()
        settle()
        assert data.field.currentField() == left, (deleted, data.field.currentField())
    data.layer.setLayer(layer("meuse"))
    data.field.setField("zinc")
    settle()


def click_at(plot, x, y):
    """Click on a plot where it shows these numbers."""
    dialog().tabs.setCurrentIndex(
        next(index for index, page in enumerate(dialog().pages) if page.isAncestorOf(plot))
    )
    plot.grab()
    QTest.mouseClick(plot, Qt.MouseButton.LeftButton, pos=plot.point(x, y).toPoint())
    settle()


def choose(points, field):
    dialog().session.data.layer.setLayer(QgsProject.instance().addMapLayer(points))
    dialog().session.data.field.setField(field)
    settle()
    return points


def boxes(page):
    return {box.notice["code"]: box for owner, box in dialog().session.board.boxes if owner is page}


def scenario_clicks_in_the_plots_select_features():
    session, rows = dialog().session, meuse_rows()
    rows[0], rows[40] = (None, None, 7, 5.0), (*rows[40][:3], 9000.0)
    points = choose(memory_layer(rows), "v")
    click(session.validation.start)
    settle()
    histogram, worst = session.data.histogram, max(session.validation.plot.data, key=lambda point: point[1])
    for plot, place in ((histogram, histogram.extremes()[0]), (session.validation.plot, worst[:2])):
        points.removeSelection()
        click_at(plot, *place)
        assert [feature["v"] for feature in points.selectedFeatures()] == [9000]
    low, high = histogram.data["edges"][1:3]
    click_at(histogram, (low + high) / 2, 1)
    assert sorted(one["v"] for one in points.selectedFeatures()) == sorted(
        row[3] for row in rows if low <= row[3] < high
    )


def scenario_the_preview_and_the_lags_follow_the_settings():
    session = dialog().session
    page, shown = session.variogram, lambda: session.preview.map.data["layers"]
    fitted = shown()
    type_into(page.findChild(QDoubleSpinBox, "nugget"), "5e6")
    assert session.preview.map.is_outdated
    settle()
    assert shown()["prediction"]["high"] < fitted["prediction"]["high"]
    assert shown()["standard_error"]["low"] > 2000
    picture = session.preview.map.grab().toImage()
    session.preview.layer.setCurrentIndex(1)
    assert session.preview.map.grab().toImage() != picture
    type_into(page.lag, "75")
    click_at(page.map, 400, 400)
    assert (page.curves.data["reach"], page.curves.labels[0]) == (15 * 75, "Distance (m)")
    assert page.curves.data["directions"][0]["name"] in ("Azimuth 44°", "Azimuth 45°", "Azimuth 46°")


def scenario_a_warning_stands_beside_its_setting_with_a_remedy():
    session, rows = dialog().session, meuse_rows()
    choose(memory_layer([(*rows[0][:3], 0.0), (*rows[1][:3], -9999.0), *rows[2:]]), "v")
    box, form = boxes(session.data)["nodata-guessed"], session.data.controls["nodata"][0]
    assert form.getWidgetPosition(box.parent())[0] == form.getWidgetPosition(session.data.nodata)[0] + 1
    assert not dialog().tabs.tabIcon(0).isNull()
    session.data.nodata.setText("-9999")
    session.data.transform.setCurrentIndex(1)
    settle()
    (refusal,) = boxes(session.data).values()
    dialog().tabs.setCurrentIndex(0)
    photograph("remedies")
    assert session.preview.map.data is None
    click(next(one for one in refusal.buttons if "Normal score" in one.text()))
    settle()
    assert session.data.transform.currentData() == "normal-score"
    assert session.preview.map.data is not None
    assert refusal.notice["code"] not in boxes(session.data)


def scenario_dates_are_noticed_and_follow_the_temporal_controller():
    session, canvas = dialog().session, qgis.utils.iface.mapCanvas()
    rows = [(x, y, f"2024-0{month}", month * v) for month in (1, 2, 4) for x, y, _, v in meuse_rows()[::3]]
    choose(memory_layer(rows, fields="field=month:string&field=load:double"), "load")
    assert "\"month\" = '2024-01'" in boxes(session.data)["places-revisited"].notice["text"]
    click(boxes(session.data)["places-revisited"].buttons[0])
    settle()
    first = session.preview.map.data["layers"]["prediction"]["high"]
    QTest.keyClick(session.preview.band, Qt.Key.Key_Down)
    settle()
    assert abs(session.preview.map.data["layers"]["prediction"]["high"] / first - 2) < 1e-6
    type_into(session.output.threshold, "900")
    run_to_layer("load probability above 900")
    canvas.setExtent(layer("load prediction").extent())
    settings, brightness = QgsMapSettings(canvas.mapSettings()), []
    settings.setLayers([layer("load prediction")])
    assert canvas.temporalController().totalFrameCount() in (4, 5)
    for frame, band in enumerate((1, 2, 2, 3)):
        canvas.temporalController().setCurrentFrameNumber(frame)
        assert layer("load prediction").renderer().usesBands() == [band]
        settings.setIsTemporal(True)
        settings.setTemporalRange(canvas.temporalRange())
        job = QgsMapRendererSequentialJob(settings)
        job.start()
        job.waitForFinished()
        brightness.append(job.renderedImage().pixelColor(job.renderedImage().rect().center()).green())
    # March has no samples, so the white canvas shows.
    assert brightness[0] < brightness[1] < brightness[3] < brightness[2] == 255, brightness
    canvas.temporalController().setNavigationMode(canvas.temporalController().NavigationMode.NavigationOff)


def scenario_a_canvas_in_degrees_gives_no_notice():
    session, canvas, degrees = (
        dialog().session,
        qgis.utils.iface.mapCanvas(),
        QgsCoordinateReferenceSystem("EPSG:4326"),
    )
    before = canvas.mapSettings().destinationCrs()
    canvas.setDestinationCrs(degrees)
    rows = [
        (5.7 + (x - 178_000) / 7e4, 50.9 + (y - 329_000) / 11e4, *rest) for x, y, *rest in meuse_rows()[::3]
    ]
    canvas.setExtent(choose(memory_layer(rows, "EPSG:4326", "field=a:integer&field=w:double"), "w").extent())
    told = []
    for extent in ("samples", "canvas"):
        session.output.extent.setCurrentIndex(session.output.extent.findData(extent))
        session.run(
            {"prediction": str(WORK / f"{extent}.tif")}, lambda summary: told.append(summary["notices"])
        )
        settle()
    assert told[0] == told[1]
    canvas.setDestinationCrs(before)
    session.data.layer.setLayer(layer("meuse"))
    session.data.field.setField("zinc")
    settle()


def scenario_processing_runs_from_its_own_dialogs():
    import processing
    from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog

    single = processing.createAlgorithmDialog("geokrige:krige", {"INPUT": layer("meuse"), "FIELD": "lead"})
    single.show()
    photograph("processing", single)
    single.runAlgorithm()
    wait_for(lambda: QgsProject.instance().mapLayersByName("Variance"), 60)
    assert layer("Prediction").renderer().type() == "singlebandpseudocolor"
    batch = BatchAlgorithmDialog(single.algorithm().create(), qgis.utils.iface.mainWindow())
    single.close()
    panel = batch.mainWidget()
    panel.addRow()
    for row, field in enumerate(("lead", "copper")):
        for name, value in (("INPUT", layer("meuse").id()), ("FIELD", field)):
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(
                value, processing.createContext()
            )
        for name in ("OUTPUT", "VARIANCE", "REPORT"):
            cell = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column[name])
            cell.setValue(str(WORK / f"batch_{field}.tif") if name == "OUTPUT" else "")
    batch.runAlgorithm()
    # In newer versions of QGIS, a batch runs in the background.
    wait_for(
        lambda: (WORK / "batch_copper.tif").exists() and not QgsApplication.taskManager().countActiveTasks(),
        40,
    )
    assert (
        raster(WORK / "batch_lead.tif")
        == raster(layer("Prediction").source())
        != raster(WORK / "batch_copper.tif")
    )


def scenario_settings_are_remembered_and_no_process_is_left():
    dialog().close()
    wait_for(lambda: not workers())
    qgis.utils.reloadPlugin("geokrige_qgis")
    qgis.utils.plugins["geokrige_qgis"].action.trigger()
    session = dialog().session
    assert (session.data.field.currentField(), session.output.cell_size.value()) == ("zinc", 30)
    assert session.method.mean_options() == {"trend": 1}
    session.data.field.setField("lead")
    assert (session.output.cell_size.value(), session.method.mean_options()) == (30, {})
    wait_for(workers)
    qgis.utils.unloadPlugin("geokrige_qgis")
    assert not workers()
    assert not ERRORS, ERRORS


def main():
    sys.excepthook = lambda kind, error, trace: ERRORS.append(traceback.format_exception(error))
    QgsProject.instance().layerWasAdded.connect(lambda added: ADDED.append(added.id()))
    try:
        run_scenarios(globals(), "in_desktop")
    finally:
        os._exit(0)


QTimer.singleShot(500, main)
