# Every target sets up .venv first, so a fresh clone needs only Python and make.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
PYTEST = pytest -n auto --maxprocesses 4 --dist loadfile

.PHONY: demo test test-slow test-oldest lint docs bench clean

demo: $(VENV)/.base
	$(BIN)/panelcluster demo

test: $(VENV)/.test
	$(BIN)/$(PYTEST) -m "not slow"

test-slow: $(VENV)/.test
	$(BIN)/$(PYTEST) -m slow

# uv can pick the lowest version of each dependency, which pip cannot.
test-oldest: $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(PYTHON) -m venv $(VENV)/oldest
	$(BIN)/uv pip install --quiet --python $(VENV)/oldest --resolution lowest-direct --editable ".[test]"
	$(VENV)/oldest/bin/$(PYTEST)

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs
	$(BIN)/sphinx-build -q -W --keep-going -b html docs docs/_build/html

bench: $(VENV)/.test
	$(BIN)/python -m tests.benchmarks

clean:
	rm -rf $(VENV) docs/_build

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
