# Each target sets up its own environment in $(VENV), from pyproject.toml and constraints.txt.
PYTHON ?= python3
VENV ?= .venv
unexport PYTHONDONTWRITEBYTECODE
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
UV := $(BIN)/python -m uv pip install --quiet --python $(BIN)/python

# uv is several times quicker. pip takes over where only its own configuration reaches an index.
install = ($(PIP) uv && $(UV) -c constraints.txt $(1)) || $(PIP) -c constraints.txt $(1)

.PHONY: demo test lint bench docs

demo: $(VENV)/.base
	$(BIN)/seisdecon demo demo --overwrite

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 $(TESTS)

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
