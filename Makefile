PYTHON ?= python3
VENV ?= .venv
CASE ?= cases/advection.yaml
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/pip install
PYTEST := $(BIN)/pytest -q -n 2 --dist worksteal

.PHONY: run test test-all lint docs install

run: install
	$(BIN)/harness run $(CASE)

# CI runs the slow tests too.
test: install
	$(PYTEST) $(if $(CI),,-m "not slow")

test-all: install
	$(PYTEST)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

install: $(VENV)/installed

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --quiet --editable '.[all,dev]'
	touch $@
