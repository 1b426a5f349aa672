# Every target sets up the virtual environment that it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PINS ?=
TESTS ?= tests
PYTEST := $(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

# An interpreter of one minor version, from pyenv or else from the PATH.
find_python = $(or $(lastword $(wildcard $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions/$(1).*/bin/python)),python$(1))
PYTHON311 ?= $(call find_python,3.11)
PYTHON313 ?= $(call find_python,3.13)

.PHONY: demo test lint notebooks matrix package

demo: $(VENV)/.core
	$(BIN)/ksubjax demo

test: $(VENV)/.test
	$(PYTEST) -m "not notebook" $(TESTS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

notebooks: $(VENV)/.test
	$(PYTEST) -m notebook tests/docs

matrix:
	$(MAKE) test PYTHON=$(PYTHON313) VENV=.venv-colab PINS='jax==0.7.2 "numpy==2.1.*"'
	$(MAKE) test PYTHON=$(PYTHON311) VENV=.venv-3.11
	$(MAKE) test PYTHON=$(PYTHON313) VENV=.venv-newest PINS='--upgrade jax'

package:
	PYTHON=$(PYTHON) .ci/package

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable . $(PINS)
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]" $(PINS)
	touch $@
