PYTHON ?= python3
BIN := .venv/bin
PORT ?= 8000
WITH_PANDAPOWER := PYTHONPATH=.venv/pandapower $(BIN)/python

.PHONY: demo live test differential lint docs coverage lowest bench

demo: .venv/installed  ## Set up, and find the threats to the Polish grid
	$(BIN)/gridfall assess case2383wp -k 2

live: .venv/installed  ## Simulated PMUs, the live page, and a line that trips; Ctrl-C ends it
	$(BIN)/gridfall pmu-sim case39 --trip line:21-22 --trip-at 10 --watch 2 --assess --serve $(PORT)

test: .venv/installed-dev .venv/pandapower/installed  ## Set up, and run the tests
	$(BIN)/python -m pytest -q -n auto --dist worksteal
	$(WITH_PANDAPOWER) -m pytest -q -n 2 tests/io/grids/test_differential.py tests/security/test_violations_pandapower.py -k pandapower

differential: .venv/installed-dev .venv/pandapower/installed  ## Many random grids, and the peers' own examples
	GRIDFALL_EXAMPLES=200 $(WITH_PANDAPOWER) -m pytest -q -n 2 tests/io/grids/test_differential.py
	$(WITH_PANDAPOWER) -m benchmarks peers

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

docs: .venv/installed-dev  ## Build the manual as a site, in site/
	$(BIN)/mkdocs build --strict

# Coverage cannot see into machine code, so a second, shorter run takes the kernels as Python.
coverage: .venv/installed-dev
	$(BIN)/python -m pytest -q -n auto --dist worksteal --cov --cov-report=
	NUMBA_DISABLE_JIT=1 $(BIN)/python -m pytest -q -n auto --cov --cov-append --cov-report= tests/test_kernels.py
	$(BIN)/coverage report

lowest: .venv/installed-dev  ## The tests, with every dependency of the product at its lowest version
	$(PYTHON) -m venv --clear .venv/lowest
	$(BIN)/python .ci/lowest.py > .venv/lowest/constraints.txt
	.venv/lowest/bin/python -m pip install --quiet --only-binary :all: --constraint .venv/lowest/constraints.txt --editable '.[dev]'
	.venv/lowest/bin/python -m pytest -q -n auto --dist worksteal -W ignore::DeprecationWarning

bench: .venv/installed-dev  ## Print the table of docs/benchmarks.md; ONLY=core runs one part
	$(BIN)/python -m benchmarks $(ONLY)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Gridfall needs Python 3.11 or later; try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	$(BIN)/python -m compileall -q src
	touch $@

# pandapower runs only on pandas 2, so it lives beside the environment, with a pandas of its own.
.venv/pandapower/installed: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --upgrade --target $(@D) 'pandapower>=3.5,<3.6'
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q src
	touch $@ .venv/installed
