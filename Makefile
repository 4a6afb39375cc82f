PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes. Without cached bytecode, each would compile every library again.
TESTING := OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=

.PHONY: demo quick test test-newest test-lowest lint benchmarks schemas

demo: .venv/installed
	$(BIN)/autodesign run --out runs/demo

# The tests of tests/quick.txt, for use between commits.
quick: .venv/installed-dev
	$(TESTING) AUTODESIGN_CACHE="$(CURDIR)/.venv/kernels" $(BIN)/pytest -n auto --dist worksteal @tests/quick.txt

test: .venv/installed-dev
	$(TESTING) $(BIN)/pytest -n auto --dist worksteal

# The tests again, on the newest and on the lowest versions that pyproject.toml allows. PYTHON picks the interpreter.
test-newest test-lowest: test-%: | $(BIN)/pip
	$(BIN)/pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(PYTHON) .venv/$*
	$(BIN)/uv pip install --quiet --python .venv/$* --resolution $(if $(filter lowest,$*),lowest-direct,highest) \
		-e ".[dask,parquet,postgres,xlsx]"
	$(BIN)/uv pip install --quiet --python .venv/$* -e ".[dev]"
	$(TESTING) .venv/$*/bin/pytest -n auto --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: .venv/installed-dev
	for name in quality samplers speed waiting reading markets delays flights bad_days limits gates stories rules campaigns cost_caps audits adaptations fleet simulator; do $(BIN)/python -m benchmarks.$$name || exit; done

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
