PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt \
	--config-settings editable_mode=strict

# A strict editable install links each file, so adding or removing one needs a new install.
FILES := $(shell find schemas core workers services -type f -not -name '*.pyc' -not -name '*.so' | sort | cksum | cut -d' ' -f1)
RUNTIME := $(VENV)/runtime-$(FILES)
DEV := $(VENV)/dev-$(FILES)

# These modules are compiled, so an edit to one needs a new build.
TYPES := $(shell find schemas core -name '*.pxd')
TYPED := $(TYPES) $(TYPES:.pxd=.py)

# A second copy, installed from the source package as on a machine that has no compiler.
UNCOMPILED := $(abspath $(VENV))/uncompiled

# The commit of each released format.
FORMAT_1 := affa0b5
FORMAT_2 := 063b237
RELEASE := $(abspath $(VENV))/release

.PHONY: demo install dev test test-slow test-builds test-releases uncompiled coverage lint format schemas bench

demo: install
	@$(BIN)/classfair demo

install: $(RUNTIME)

dev: $(VENV)/built

test: dev
	$(BIN)/pytest -q -n 3 --dist loadfile -m 'not slow' $(ARGS)

test-slow: dev
	$(BIN)/pytest -q -n 2 tests/slow $(ARGS)

test-builds: uncompiled
	PYTHONPATH=$(UNCOMPILED) $(BIN)/classfair --version | grep -F '(uncompiled)'
	UNCOMPILED=$(UNCOMPILED) $(BIN)/pytest -q -n 2 --dist loadfile tests/builds $(ARGS)
	$(BIN)/pytest -q -n 3 --dist loadfile -m slow $(ARGS)
	PYTHONPATH=$(UNCOMPILED) $(BIN)/pytest -q -n 3 --dist loadfile $(ARGS)

uncompiled: dev
	rm -rf $(UNCOMPILED) $(VENV)/sdist
	$(BIN)/python -m build --sdist --no-isolation -o $(VENV)/sdist . >/dev/null
	CC=false $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-cache-dir \
		--no-deps --no-build-isolation --target $(UNCOMPILED) $(VENV)/sdist/*.tar.gz

test-releases: dev $(RELEASE)-$(FORMAT_1)/bin/classfair $(RELEASE)-$(FORMAT_2)/bin/classfair
	RELEASE_1=$(RELEASE)-$(FORMAT_1) RELEASE_2=$(RELEASE)-$(FORMAT_2) \
		$(BIN)/pytest -q tests/releases $(ARGS)

# The data file's path is absolute, since tests and their processes run in folders of their own.
# Coverage cannot see into compiled code. It takes SIGTERM for itself, so the test of our own
# handler is left out.
coverage: export COVERAGE_FILE := $(abspath build/coverage/data)
coverage: export PYTHONPATH := $(UNCOMPILED)
coverage: uncompiled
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

# A release is installed uncompiled, which is quicker and decides the same.
$(RELEASE)-%/bin/classfair: | $(BIN)/python
	$(BIN)/python -m venv --clear $(RELEASE)-$*
	git archive --prefix=source/ --output=$(RELEASE)-$*/source.tar $*
	tar -xf $(RELEASE)-$*/source.tar -C $(RELEASE)-$*
	env -u PYTHONPATH CC=false $(RELEASE)-$*/bin/python -m pip install --quiet \
		--disable-pip-version-check -c $(RELEASE)-$*/source/constraints.txt $(RELEASE)-$*/source

$(RUNTIME): pyproject.toml setup.py constraints.txt $(TYPED) | $(BIN)/python
	@echo 'Installing. With a C compiler, that takes a minute or two.'
	$(INSTALL) -e .
	@rm -f $(VENV)/runtime-* && touch $@

$(DEV): pyproject.toml setup.py constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@rm -f $(VENV)/dev-* $(VENV)/runtime-* && touch $@ $(RUNTIME) $(VENV)/built

# After a fresh install there is nothing newer, and so nothing to build.
# Without a compiler, installing again takes the place of building.
$(VENV)/built: $(TYPED) | $(DEV)
	@[ -z "$$(find $(TYPED) -newer $@ 2>&1)" ] || \
		$(BIN)/python setup.py --quiet build_ext --inplace || $(INSTALL) -e '.[dev]'
	@touch $@ $(RUNTIME)
