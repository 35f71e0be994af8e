PYTHON ?= python3
BIN := .venv/bin
# As pip does for an ordinary install. Every process starts sooner for it.
COMPILE := $(BIN)/python -m compileall -q protocol simulator services

.PHONY: run demo test test-lowest lint asyncapi figures bench

run: .venv/.run
	$(BIN)/ats run line9-case1

demo: .venv/.run
	$(BIN)/python -m ats_services.console.browser 8080 &
	$(BIN)/ats run line9-case1 --speed 20 --console-port 8080

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 8 --dist loadfile

# The compiled kernel is kept apart, so that the lowest Numba has to compile it.
test-lowest: | $(BIN)/python
	$(PYTHON) -m venv .venv/lowest
	$(BIN)/python .ci/lowest.py > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet -r .venv/lowest/pins.txt --editable . pytest pytest-asyncio hypothesis
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/lowest/numba .venv/lowest/bin/pytest tests/smoke.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

asyncapi: .venv/.dev
	$(BIN)/python -m ats_protocol.asyncapi > protocol/asyncapi.yaml

figures: .venv/.run
	$(BIN)/ats run line9-case1 --direct --no-report --out runs/figures
	$(BIN)/ats report runs/figures --diagram docs/line9-case1.svg

bench: .venv/.dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(COMPILE)
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(COMPILE)
	touch $@ .venv/.run
