PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test quick coverage lint benchmark plugin platforms docs

demo: $(VENV)/installed-base
	rm -f zinc.tif zinc_variance.tif
	$(BIN)/geokrige krige sample_rasters/meuse.gpkg --value zinc -o zinc.tif

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 --dist loadgroup $(PYTEST_FLAGS)

quick: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 -m "not slow" $(PYTEST_FLAGS)

# The plugin's tests are left out, because QGIS runs the package in processes that are not measured.
coverage: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 --dist loadgroup --ignore tests/qgis --cov $(PYTEST_FLAGS)

# plugins.qgis.org refuses a zip in which Bandit finds anything.
lint: $(VENV)/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/bandit --quiet --recursive geokrige qgis_plugin

benchmark: $(VENV)/installed-benchmark
	$(BIN)/python benchmarks/peers.py
	$(BIN)/python benchmarks/speed.py

docs: $(VENV)/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going --fresh-env docs build/docs

platforms: $(VENV)/installed-test
	$(BIN)/python tools/platforms.py

plugin:
	$(PYTHON) tools/build_plugin.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
