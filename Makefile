PYTHON ?= $(shell command -v python3.11 || echo python3)
UV ?= uv
VENV := .venv
BIN := $(VENV)/bin
BREAKING := $(BIN)/buf breaking --against schemas/baseline.binpb
BASELINE := $(BIN)/buf build --exclude-source-info -o schemas/baseline.binpb

.PHONY: demo test bench chaos chaos-short lint lock kafka proto proto-baseline

demo: .venv/installed
	@exec $(BIN)/damcast demo

test: .venv/installed-dev
	@$(BIN)/python -m compileall -q schemas models service  # the tests start damcast a hundred times
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

# Speed beside the alternatives: see docs/speed.md. It wants the machine to itself.
bench:
	@$(MAKE) --no-print-directory VENV=.venv-bench .venv-bench/installed-bench
	.venv-bench/bin/python -m benchmarks.speed $(ARGS)

# Faults against real servers: see docs/guarantees.md. SEED=2 gives other readings and other moments.
chaos: .venv/installed-dev
	$(BIN)/python -m tests.chaos $(ARGS)

chaos-short: .venv/installed-dev
	$(BIN)/python -m tests.chaos --short $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BREAKING)

# After a change to a .proto file. The baseline moves only if the change breaks no client.
proto: .venv/installed-dev
	$(BREAKING)
	$(BIN)/python schemas/generate.py
	$(BASELINE)

# Accepts a change that does break clients.
proto-baseline: .venv/installed-dev
	$(BASELINE)

kafka:
	@exec $(PYTHON) tools/kafka/broker.py

# Keeps the present pins. To move them: make lock ARGS=--upgrade
COMPILE = pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-annotate \
	--custom-compile-command "make lock" $(ARGS)

lock: $(BIN)/python
	@command -v $(UV) >/dev/null || $(PIP) uv
	PATH="$$PATH:$(BIN)" $(UV) $(COMPILE) --extra dev -o requirements-dev.txt
	PATH="$$PATH:$(BIN)" $(UV) $(COMPILE) -c requirements-dev.txt -o requirements.txt
	PATH="$$PATH:$(BIN)" $(UV) $(COMPILE) --extra bench -o requirements-bench.txt

PIP = $(BIN)/python -m pip install --quiet --disable-pip-version-check

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("damcast needs Python 3.11: set PYTHON")'
	$(PYTHON) -m venv --without-pip $(VENV)

# An environment that uv made has no pip, and Debian's Python has no ensurepip without python3-venv.
define install
	@echo "Installing $(1) into $(VENV) (a minute or so, the first time)..."
	@$(BIN)/python -c 'import pip' 2>/dev/null || $(BIN)/python -m ensurepip >/dev/null 2>&1 \
		|| $(PYTHON) -m pip --python $(BIN)/python install --quiet pip \
		|| { echo "This Python has no pip. On Debian or Ubuntu: apt-get install python3-venv"; exit 1; }
	@$(PIP) -r $(1) -e .
	@touch $@
endef

.venv/installed: requirements.txt pyproject.toml | $(BIN)/python
	$(call install,requirements.txt)

.venv/installed-dev: requirements-dev.txt pyproject.toml | $(BIN)/python
	$(call install,requirements-dev.txt)
	@touch .venv/installed

.venv-bench/installed-bench: requirements-bench.txt pyproject.toml | $(BIN)/python
	$(call install,requirements-bench.txt)
