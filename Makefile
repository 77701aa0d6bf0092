PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/python -m uv --quiet
PYTEST := pytest -n auto --dist worksteal

.PHONY: run test lowest lint bench

run: .venv/run.installed
	$(BIN)/cosim run scenarios/wind_high.yaml

test: .venv/test.installed .venv/pypsa.installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/$(PYTEST)

# The tests again, with the lowest version of each dependency that pyproject.toml allows.
# One stored run has a tie in its dispatch, which the round-off of other versions breaks the other way.
# And the JSON schema in docs/ is that of the latest pydantic.
lowest: .venv/pypsa.installed
	$(UV) venv --clear .venv/lowest
	$(UV) pip compile --python .venv/lowest --resolution lowest-direct --only-binary :all: pyproject.toml > .venv/lowest.txt
	$(UV) pip install --python .venv/lowest --editable ".[dev]" --constraints .venv/lowest.txt
	OPENBLAS_NUM_THREADS=1 .venv/lowest/bin/$(PYTEST) -k "not (still_gives_it and run_deterministic) and not reference_is_up_to_date"

lint: .venv/test.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

bench: .venv/bench.installed
	$(BIN)/python benchmarks/speed.py

extras-test := [dev]
extras-bench := [bench,rts]

.venv/run.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	touch $@

# PyPSA 1.4 needs a later pandas than pandapower can use.
.venv/pypsa.installed: | $(BIN)/uv
	$(UV) venv --clear .venv/pypsa
	$(UV) pip install --python .venv/pypsa "pypsa==1.4.*"
	touch $@

.venv/%.installed: pyproject.toml | $(BIN)/uv
	$(UV) pip install --python .venv --editable ".$(extras-$*)"
	touch $@

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(BIN)/python:
	$(PYTHON) -m venv .venv
