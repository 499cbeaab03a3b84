PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
RUNNABLE := .venv/.runnable
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# Container images often set this, and then each process would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: slow install demo ui quick test lint docs lock

install: $(INSTALLED)

# Only what the product itself needs.
$(RUNNABLE): requirements.lock pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --constraint requirements.lock --editable .
	touch $@

$(INSTALLED): $(RUNNABLE)
	$(PIP) --requirement requirements.lock
	touch $@

demo: $(RUNNABLE)
	$(BIN)/aug demo

ui: $(RUNNABLE)
	$(BIN)/aug ui

# Each process has a core to itself.
PYTEST := POLARS_MAX_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

slow: install
	$(PYTEST) --dist loadfile -m slow

quick: install
	$(PYTEST) -m quick

test: install
	$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install
	$(BIN)/python -m aug_pipeline.reports.dictionary > docs/data-dictionary.md

# Pins what pyproject.toml allows, for every platform and with no URLs. It needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-header --no-annotate --quiet --output-file requirements.lock
