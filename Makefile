PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt \
	--config-settings editable_mode=strict

# A strict editable install links each file, so adding or removing one needs a new install.
FILES := $(shell find schemas core workers services -type f -not -name '*.pyc' | sort | cksum | cut -d' ' -f1)
RUNTIME := $(VENV)/runtime-$(FILES)
DEV := $(VENV)/dev-$(FILES)

.PHONY: demo install dev test lint format schemas bench

demo: install
	@$(BIN)/classfair demo

install: $(RUNTIME)

dev: $(DEV)

test: dev
	$(BIN)/pytest -q -n 3 --dist loadfile $(ARGS)

bench: dev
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

$(RUNTIME): pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@rm -f $(VENV)/runtime-* && touch $@

$(DEV): pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@rm -f $(VENV)/dev-* $(VENV)/runtime-* && touch $@ $(RUNTIME)
