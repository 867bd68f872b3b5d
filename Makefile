# Every target sets up what it needs in $(VENV). Choose the interpreter with PYTHON=python3.13.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SOURCES := $(shell find bayestobit -name '*.py')

.PHONY: demo test validate lint notebooks bench

demo: $(VENV)/.runtime $(VENV)/.kernels
	$(BIN)/bayestobit fit models/nlswork.toml

test: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/pytest -q -n auto --dist loadfile

validate: $(VENV)/.dev $(VENV)/.kernels
	$(BIN)/pytest -q -n auto -m validate -rP

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# NOTEBOOK_FLAGS=--inplace refreshes the committed outputs.
notebooks: $(VENV)/.dev $(VENV)/.kernels
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute $(NOTEBOOK_FLAGS) notebooks/*.ipynb

# BENCH="samplers scaling" runs only those.
bench: $(VENV)/.runtime $(VENV)/.kernels
	$(BIN)/python -m benchmarks $(BENCH)

$(VENV)/.runtime: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev: $(VENV)/.runtime
	$(BIN)/pip install --quiet --editable '.[dev]'
	@touch $@

# Numba's cache does not notice a change to a kernel that another file calls.
$(VENV)/.kernels: $(shell grep -l 'kernel' $(SOURCES)) | $(VENV)/.runtime
	@find bayestobit -name '*.nb[ic]' -delete
	@touch $@
