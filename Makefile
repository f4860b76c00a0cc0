# `make run` and `make test` need only Python 3.11 to 3.13; they build .venv themselves.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint benchmark-tools

run: .venv/.run
	$(BIN)/fmsjax $(ARGS)

test: .venv/.test
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

benchmark-tools: .venv/.benchmark

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.test .venv/.benchmark: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@ .venv/.run
