PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile

.PHONY: run test slow-test exhaustive-test lint docs

run: .venv/installed
	$(BIN)/surgecast run texas --out texas.zarr

test: .venv/installed-test
	$(PYTEST)

slow-test: .venv/installed-test
	$(PYTEST) -m 'slow and not exhaustive'

exhaustive-test: .venv/installed-test
	$(PYTEST) -m exhaustive

docs: .venv/installed-docs
	$(BIN)/python docs/generate
	$(BIN)/zensical build --clean

# mypy finds modules by their folders, so it is shown the source under its installed name.
lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing/surgecast
	for package in ensemble regions storage jobs; do ln -sfn ../../../$$package build/typing/surgecast/$$package; done
	cd build/typing && ../../$(BIN)/mypy --config-file ../../pyproject.toml surgecast
	cd build/typing && PYTHONPATH=. ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Surgecast needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@ .venv/installed
