PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt \
	--config-settings editable_mode=strict

# A strict editable install links each file, so adding or removing one needs a new install.
FILES := $(shell find schemas core workers services -type f -not -name '*.pyc' | sort | cksum | cut -d' ' -f1)
RUNTIME := $(VENV)/runtime-$(FILES)
DEV := $(VENV)/dev-$(FILES)

# The commit of each released format.
FORMAT_1 := affa0b5
RELEASE := $(VENV)/release-$(FORMAT_1)

.PHONY: demo install dev test test-slow test-releases coverage lint format schemas bench

demo: install
	@$(BIN)/classfair demo

install: $(RUNTIME)

dev: $(DEV)

test: dev
	$(BIN)/pytest -q -n 3 --dist loadfile $(ARGS)

test-slow: dev
	$(BIN)/pytest -q -n 2 tests/slow $(ARGS)

test-releases: dev $(RELEASE)/bin/classfair
	RELEASE_VENV=$(abspath $(RELEASE)) $(BIN)/pytest -q tests/releases $(ARGS)

# The data file's path is absolute, since tests and their processes run in folders of their own.
# Coverage takes SIGTERM for itself, so the test of our own handler is left out.
coverage: export COVERAGE_FILE := $(abspath build/coverage/data)
coverage: dev
	rm -rf build/coverage && mkdir -p build/coverage
	$(BIN)/coverage run -m pytest -q -n 3 --dist loadfile -k 'not told_to_stop' $(ARGS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage report

bench: dev
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt mokaccino
	$(BIN)/python -m benchmarks $(ARGS)

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p classfair
	$(BIN)/lint-imports

format: dev
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix .

schemas: install
	$(BIN)/python -m classfair.schemas.json_schema schemas

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(RELEASE)/bin/classfair: | $(BIN)/python
	$(BIN)/python -m venv --clear $(RELEASE)
	git archive --prefix=source/ --output=$(RELEASE)/source.tar $(FORMAT_1)
	tar -xf $(RELEASE)/source.tar -C $(RELEASE)
	$(RELEASE)/bin/python -m pip install --quiet --disable-pip-version-check \
		-c $(RELEASE)/source/constraints.txt $(RELEASE)/source

$(RUNTIME): pyproject.toml setup.py constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@rm -f $(VENV)/runtime-* && touch $@

$(DEV): pyproject.toml setup.py constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@rm -f $(VENV)/dev-* $(VENV)/runtime-* && touch $@ $(RUNTIME)
