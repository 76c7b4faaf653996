VENV ?= .venv
PYTHON ?= python3
BIN := $(VENV)/bin

.PHONY: demo test lint docs

demo: $(VENV)/.runtime
	$(BIN)/phasebias demo phasebias-demo

test: $(VENV)/.tools
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.tools
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --strict

$(VENV)/.runtime: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.runtime
	$(BIN)/python -m pip install --quiet --editable '.[test,dev]'
	touch $@
