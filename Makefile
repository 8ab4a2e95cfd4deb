PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile

# Without bytecode, every interpreter that a test starts compiles SciPy and pandas again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo demo-full test lint docs bench

demo: $(VENV)/.package
	$(BIN)/python examples/sti_cohort.py

demo-full: $(VENV)/.package
	$(BIN)/python examples/sti_cohort.py --full

test: $(VENV)/.tools
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -q -n 2 --dist worksteal

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

bench: $(VENV)/.package
	$(BIN)/python benchmarks/speed.py

docs: $(VENV)/.tools
	$(BIN)/python tests/snippets.py

# The pip that comes with Python 3.11 takes twice as long over the dependencies.
$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --upgrade pip

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(INSTALL) -e ".[dev]"
	touch $@ $(VENV)/.package
