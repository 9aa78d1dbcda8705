# Each target creates the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-bounds lint

demo: $(VENV)/core
	$(BIN)/drondel solve examples/flooded-valley.json --time-limit 2

test: $(VENV)/dev
	$(BIN)/pytest --numprocesses auto --dist loadfile

# Kernels don't check their indices. This compiles them with checks, and runs a share of their tests.
test-bounds: $(VENV)/dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/pytest --quiet --numprocesses auto --dist loadfile -m bounds

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/core: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/dev: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[all,dev]"
	touch $@
