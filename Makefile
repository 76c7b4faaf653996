VENV ?= .venv
PYTHON ?= python3
NEWEST_PYTHON ?= python3.14
OLDEST_PYTHON ?= python3.10
CONDA ?= micromamba
# One more than two cores can run, because the tests of SLURM mostly wait.
WORKERS ?= 3
BIN := $(VENV)/bin
INSTALL := -m pip install --quiet --no-compile
PYTEST := -m pytest --numprocesses $(WORKERS) --dist worksteal
# The inversion, the default method, the readers, the manual, and one run from end to end.
QUICK := tests/core/test_inversion.py tests/simulate tests/diagnostics/test_verdict.py \
	$(addprefix tests/estimators/test_,joint_exact.py joint_steps.py) tests/steps/test_on_arrays.py \
	$(addprefix tests/io/test_,gnss_files.py pair_list.py text.py) \
	tests/io/test_files.py::test_single_steps_equal_run tests/test_docs.py tests/test_packaging.py

.PHONY: demo quick test test-conda test-newest test-oldest lint docs

demo: $(VENV)/.runtime
	$(BIN)/phasebias demo phasebias-demo

quick: $(VENV)/.tools
	$(BIN)/python -m pytest --quiet $(QUICK)

test: $(VENV)/.tools
	$(BIN)/python $(PYTEST)

test-conda: .venv-conda/.tools
	$(CONDA) run --prefix ./.venv-conda python -c 'from osgeo import gdal_array'
	$(CONDA) run --prefix ./.venv-conda phasebias demo phasebias-demo
	$(CONDA) run --prefix ./.venv-conda python $(PYTEST)

test-newest test-oldest: test-%: .venv-%/.tools
	.venv-$*/bin/python $(PYTEST)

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
	$(BIN)/python $(INSTALL) --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.runtime
	$(BIN)/python $(INSTALL) --editable '.[test,dev]'
	touch $@

.venv-conda/.tools: environment.yml conda/tests.yml setup.cfg
	mkdir -p build
	grep -vE '^ +- (mintpy|isce2)' environment.yml > build/environment.yml
	$(CONDA) create --yes --quiet --prefix ./$(@D) --file build/environment.yml --file conda/tests.yml
	$(@D)/bin/python $(INSTALL) --editable '.[test]'
	touch $@

.venv-newest/.tools: setup.cfg
	$(NEWEST_PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python $(INSTALL) --editable '.[test]'
	touch $@

# Every lower bound in setup.cfg becomes the exact version.
.venv-oldest/.tools: setup.cfg
	$(OLDEST_PYTHON) -m venv --clear $(@D)
	sed -nE 's/^ +([a-z0-9_-]+)>=([0-9.]+)$$/\1==\2/p' setup.cfg > $(@D)/oldest.txt
	$(@D)/bin/python $(INSTALL) --constraint $(@D)/oldest.txt --editable '.[test]'
	touch $@
