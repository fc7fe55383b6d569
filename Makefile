# Each target sets up its own environment in $(VENV), from pyproject.toml and constraints.txt.
PYTHON ?= python3
VENV ?= .venv
unexport PYTHONDONTWRITEBYTECODE
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
UV := $(BIN)/python -m uv pip install --quiet --python $(BIN)/python
ENGINE_TESTS := tests/stages/engine tests/stages/inversion tests/released tests/pipeline/flow/test_resume.py

# uv is several times quicker. pip takes over where only its own configuration reaches an index.
install = ($(PIP) uv && $(UV) -c constraints.txt $(1)) || $(PIP) -c constraints.txt $(1)

.PHONY: demo test test-dask lint bench docs

demo: $(VENV)/.base
	$(BIN)/seisdecon demo demo --overwrite

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 $(TESTS)

# The engine and the graphs of a real job, on the lowest Dask that pyproject.toml allows and on the newest.
test-dask: $(VENV)/.dev
	for pick in lowest-direct highest; do \
	    rm -rf build/dask && \
	    grep -oE '"(dask\[array\]|distributed)>=[0-9.]+"' pyproject.toml | tr -d '"' | \
	    $(UV) --target build/dask --no-deps --resolution $$pick -r - && \
	    ls -d build/dask/dask-* && \
	    PYTHONPATH=$(CURDIR)/build/dask $(BIN)/python -m pytest -n 2 -q $(ENGINE_TESTS) || exit 1; \
	done

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.base
	$(BIN)/python benchmarks/speed.py $(BENCH)

docs: $(VENV)/.base
	$(BIN)/seisdecon stages --markdown > docs/stages.md

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,-e .)
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,-e ".[dev]")
	touch $@ $(VENV)/.base
