# The python3 that comes with macOS is too old, so others are tried after it.
PYTHON ?= $(shell for name in python3 python3.13 python3.12 python3.11 python3.14 python3.15; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2> /dev/null && echo $$name && break; done)
FOUND_PYTHON = $(or $(PYTHON),$(error Found no Python 3.11 or later. Install one, or name it with PYTHON=PATH))
BIN := .venv/bin
BIOME := .venv/js/node_modules/.bin/biome
# The test tools are installed without bytecode, so it must be written as they are first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest check-wheels lint docs models

demo: .venv/installed
	$(BIN)/stressml demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

test-lowest:
	$(FOUND_PYTHON) -m venv --clear build/lowest
	build/lowest/bin/python tests/lowest.py > build/lowest/constraints.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest/constraints.txt --editable ".[dev]"
	build/lowest/bin/python -m pytest -n 2

check-wheels: | $(BIN)/python
	$(BIN)/python -m pip install --quiet packaging uv
	$(BIN)/python tests/wheels.py

lint: .venv/installed-dev $(BIOME)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIOME) lint --error-on-warnings stressml/app/static

docs: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs build
	@echo "Open build/docs/index.html"

models: .venv/installed
	$(BIN)/python -m recipes.models

$(BIN)/python:
	$(FOUND_PYTHON) -m venv .venv

# Held to one minor version, like the other linters. Only this needs node.
$(BIOME): Makefile | $(BIN)/python
	npm install --prefix .venv/js --no-save --no-package-lock --no-audit --no-fund --loglevel error "@biomejs/biome@~2.6.11"
	touch $@

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

# Most modules of the test tools are never imported, so compiling them all would only cost a minute.
.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	touch $@ .venv/installed

.venv/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[docs]"
	touch $@ .venv/installed
