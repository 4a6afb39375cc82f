PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint benchmarks schemas

demo: .venv/installed
	$(BIN)/autodesign run --out runs/demo

test: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: .venv/installed-dev
	for name in quality speed reading markets flights adaptations fleet; do $(BIN)/python -m benchmarks.$$name || exit; done

schemas: .venv/installed
	for kind in study design; do $(BIN)/autodesign schema $$kind > docs/schemas/$$kind.schema.json || exit; done

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile -e ".[dev]"
	touch $@ .venv/installed
