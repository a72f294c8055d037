PYTHON ?= python3
BIN := .venv/bin
BIOME := .venv/js/node_modules/.bin/biome
# The test tools are installed without bytecode, so it must be written as they are first imported.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-lowest lint docs models

demo: .venv/installed
	$(BIN)/stressml demo

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal

test-lowest:
	$(PYTHON) -m venv --clear build/lowest
	build/lowest/bin/python tests/lowest.py > build/lowest/constraints.txt
	build/lowest/bin/python -m pip install --quiet --constraint build/lowest/constraints.txt --editable ".[dev]"
	build/lowest/bin/python -m pytest -n 2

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
	$(PYTHON) -m venv .venv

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
