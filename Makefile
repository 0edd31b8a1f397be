PYTHON ?= python3
BIN := .venv/bin

# Every worker and test process would otherwise compile our source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test install

demo: install
	@$(BIN)/lotbench study run demo --brief

test: .venv/with-dev-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

install: .venv/with-lotbench

.venv/with-lotbench: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/with-dev-tools: .venv/with-lotbench
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
