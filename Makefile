PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python
FOLDERS := app core data tables geo estimators layers service
# The strict editable install links each file, so a new or removed file needs a re-install.
FILES := $(shell find $(FOLDERS) -type f -not -path '*/__pycache__/*' | sort | cksum | cut -d' ' -f1)
INSTALLED := .venv/installed-$(FILES)
# Without stored bytecode, each of the tests' many processes would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-quick test-long lint format wheel-check bench docs

install: $(INSTALLED)

$(INSTALLED): pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	test -x $(BIN)/uv || $(BIN)/pip install --quiet uv
	$(INSTALL) --compile-bytecode --editable '.[dev]' --config-settings-package riskatlas:editable_mode=strict --reinstall-package riskatlas
	$(INSTALL) --no-deps gdal-utils  # Its GeoPackage validator needs no GDAL bindings.
	rm -f .venv/installed-*
	touch $@

demo: install
	$(BIN)/riskatlas demo

test: install
	$(BIN)/pytest --numprocesses 2 --dist loadgroup

test-quick: install
	$(BIN)/pytest --numprocesses 2 -m quick

test-long: install
	$(BIN)/pytest --numprocesses 2 -m long

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	bash .ci/lint-web

format: install
	$(BIN)/ruff format .
	$(BIN)/ruff check --fix --output-format concise .
	bash .ci/lint-web --write

wheel-check: install
	bash .ci/wheel-check

bench: install
	$(BIN)/python benchmarks/run_all.py $(ONLY)

docs: install
	$(BIN)/python docs/tools/reference.py
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/tools docs build/site
