PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
TYPED := build/typed
PACKAGES := cli codegen files harness model problem search solver trainer

.PHONY: demo test test-c test-python lint lint-python lint-c types clean

demo: $(VENV)/.installed
	$(BIN)/warmqp demo

test: test-c test-python

test-python: $(VENV)/.installed-dev
	$(BIN)/pytest -n 2 --dist worksteal --durations 15

test-c: $(VENV)/.installed-dev
	cmake -S . -B build/c
	cmake --build build/c --parallel 2
	ctest --test-dir build/c --output-on-failure

lint: lint-python types lint-c

lint-python: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

lint-c: $(VENV)/.installed-dev
	$(BIN)/python .ci/lint_c.py

# mypy cannot follow setuptools' folder mapping, so it is shown the package as it is once installed.
types: $(VENV)/.installed-dev
	mkdir -p $(TYPED)/warmqp
	ln -sfn $(abspath api/__init__.py api/py.typed $(PACKAGES)) $(TYPED)/warmqp/
	MYPYPATH=$(TYPED):benchmarks $(BIN)/mypy -p warmqp
	MYPYPATH=$(TYPED):benchmarks:examples $(BIN)/mypy benchmarks examples

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.installed

clean:
	rm -rf build
