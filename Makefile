PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BUILD := pyproject.toml setup.py $(wildcard native/*.*)
# pyalsaaudio builds only where ALSA's headers are; without it, its tests skip.
ALSA := $(wildcard /usr/include/alsa/asoundlib.h)
DEV := dev$(ALSA:%=,alsa)
RUN := $(BIN)/python -m benchmarks

BENCHMARKS := audio_memory convolution cortex_a53 dashboard logs metered server terminal
STUDIES := chaos clipping coverage lden_coverage long_term microphone planning real_noise running_leq \
	fuzz_api fuzz_logs fuzz_outbox fuzz_wav
BENCH_TARGETS := $(subst _,-,$(BENCHMARKS:%=bench-%))
STUDY_TARGETS := $(subst _,-,$(STUDIES))

.PHONY: demo test test-vm bundle lint docs bench $(BENCH_TARGETS) $(STUDY_TARGETS)

demo: $(VENV)/.demo
	@$(BIN)/noisepost-server demo $(ARGS)

test: lint
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

test-vm: $(VENV)/.dev
	$(BIN)/python -m tests.vm $(ARGS)

bundle: $(VENV)/.dev
	$(BIN)/python -m deploy.bundle $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: $(VENV)/.dev
	$(BIN)/noisepost selftest --markdown > docs/conformance.md
	$(BIN)/python -c 'import json, noisepost.reports as r; print(json.dumps(r.report_schema(), indent=2))' \
		> docs/report.schema.json

bench: $(VENV)/.dev
	$(RUN).kernel $(ARGS)

$(BENCH_TARGETS): bench-%: $(VENV)/.dev
	$(RUN).$(subst -,_,$*) $(ARGS)

$(STUDY_TARGETS): $(VENV)/.dev
	$(RUN).$(subst -,_,$@) $(ARGS)

fuzz-api: $(VENV)/.fuzz

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[demo]'
	@touch $@

$(VENV)/.dev: $(BUILD) $(ALSA) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$(DEV)]'
	@touch $@ $(VENV)/.demo

$(VENV)/.fuzz: $(VENV)/.dev
	$(BIN)/python -m pip install --quiet --editable '.[fuzz]'
	@touch $@
