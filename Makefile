PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/pytest -n 2 --dist loadfile

.PHONY: demo test test-slow lint openapi

demo: .venv/with-demo
	$(BIN)/bankfull demo $(ARGS)

test: .venv/with-test
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/with-test
	$(PYTEST) -m slow $(ARGS)

lint: .venv/with-test .venv/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

openapi: .venv/with-test
	$(BIN)/python -m tests.support.openapi > docs/openapi.json

# Debian ships Python without ensurepip; there the system's pip puts one into the new environment.
$(BIN)/pip:
	$(PYTHON) -m venv .venv || \
		{ $(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install pip; }

.venv/with-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --constraint constraints.txt --editable '.[$*]'
	touch $@
