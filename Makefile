PYTHON ?= python3
BIN = .venv/bin

.PHONY: demo test soak digests oldest lint gallery bench

demo: .venv/installed
	$(BIN)/rxdsl run models/sir.rxn

test: .venv/installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal

soak: .venv/installed-dev
	$(BIN)/python tests/soak.py $(SOAK)

digests: .venv/installed-dev
	$(BIN)/python tests/test_seeded_results.py

oldest: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct --editable . 'SALib>=1.5.1'
	$(BIN)/uv pip install --quiet --python .venv/oldest hypothesis pytest
	.venv/oldest/bin/python -m pytest -q tests/test_recipes.py tests/formats/test_saved_results.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

gallery: .venv/installed
	$(BIN)/python gallery/reproduce.py $(RECORDINGS)

bench: .venv/installed-bench
	$(BIN)/python benchmarks/peers.py $(NETWORKS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q rxdsl
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	$(BIN)/python -m compileall -q rxdsl
	touch $@ .venv/installed
