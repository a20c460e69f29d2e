PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo app test test-oldest hunt lint bench docs notebooks

demo: $(VENV)/base
	$(BIN)/denv run load-and-surge --plot demo.png

app: $(VENV)/app
	$(BIN)/denv app $(PROBLEM)

test: $(VENV)/dev
	$(BIN)/pytest -q -n 2

# Between them, these tests use every dependency.
OLDEST_TESTS ?= --ignore denv/app denv solvers tests/solvers tests/storage tests/cli tests/problem_files \
	tests/inputs/spreadsheets tests/marginals/test_marginals.py tests/planning/test_concurrency.py

test-oldest: .venv-oldest/ready
	.venv-oldest/bin/pytest -q $(OLDEST_TESTS)

hunt: $(VENV)/dev
	PYTHONPATH=tests $(BIN)/python -m soundness.hunts $(HUNT)
	$(if $(HUNT),,$(BIN)/pytest -q -n 2 -m long)

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/bench .venv-peer/ready
	PYUNCERTAINNUMBER_PYTHON=.venv-peer/bin/python $(BIN)/python benchmarks/run.py

docs: $(VENV)/dev
	$(BIN)/python docs/build.py

notebooks: $(VENV)/dev
	TQDM_DISABLE=1 $(BIN)/jupyter-execute --inplace notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/app $(VENV)/dev $(VENV)/bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$(@F)]"
	touch $@

.venv-oldest/ready: pyproject.toml tests/project/oldest_versions.py
	$(PYTHON) -m venv --clear .venv-oldest
	$(PYTHON) tests/project/oldest_versions.py > .venv-oldest/pins.txt
	.venv-oldest/bin/python -m pip install -q --no-compile -r .venv-oldest/pins.txt \
		-e . pandas pytest pytest-xdist
	touch $@

# pyuncertainnumber pins an old NumPy, so it gets an environment of its own.
.venv-peer/ready:
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/python -m pip install -q pyuncertainnumber==0.1.15
	touch $@
