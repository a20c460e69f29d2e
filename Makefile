PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test hunt lint bench docs notebooks

demo: $(VENV)/base
	$(BIN)/denv run load-and-surge --plot demo.png

test: $(VENV)/dev
	$(BIN)/pytest -q -n 2

hunt: $(VENV)/dev
	PYTHONPATH=tests $(BIN)/python -m soundness.hunts $(HUNT)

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

$(VENV)/dev $(VENV)/bench: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$(@F)]"
	touch $@

# pyuncertainnumber pins an old NumPy, so it gets an environment of its own.
.venv-peer/ready:
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/python -m pip install -q pyuncertainnumber==0.1.15
	touch $@
