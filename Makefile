PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL := pyproject.toml setup.py $(wildcard native/*.*)

.PHONY: demo test lint docs clean

demo: $(VENV)/.demo
	$(BIN)/noisepost-server demo $(ARGS)

test: lint
	$(BIN)/pytest -n auto $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[demo]'
	touch $@

# pyalsaaudio builds only where ALSA's headers are; without it, its tests skip.
$(VENV)/.dev: $(KERNEL) $(wildcard /usr/include/alsa/asoundlib.h) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev$(if $(wildcard /usr/include/alsa/asoundlib.h),$(COMMA)alsa)]'
	touch $@ $(VENV)/.demo

COMMA := ,
