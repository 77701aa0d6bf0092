PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bench

run: .venv/run.installed
	$(BIN)/cosim run scenarios/wind_high.yaml

test: .venv/test.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: .venv/bench.installed
	$(BIN)/python benchmarks/speed.py

extras-test := [dev]
extras-bench := [bench,rts]

.venv/%.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".$(extras-$*)"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv
