PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test boot-test recipe-test lint bench accuracy

# Only a demo with --boxes has a station, and needs its extra.
demo: $(VENV)/$(if $(findstring --boxes,$(ARGS)),.station,.base)
	$(BIN)/tissox demo $(ARGS)

# The whole-stack tests mostly wait, so more workers than cores pays. They start hundreds of
# processes, which would each compile their modules if they could not keep the bytecode.
test: $(VENV)/.dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 4 --dist worksteal $(ARGS)

# It needs root, debootstrap and systemd-container, and takes some minutes.
boot-test: $(VENV)/.dev
	$(BIN)/pytest deploy/boot_test $(ARGS)

# It installs Node-RED with npm, and needs Mosquitto.
recipe-test: $(VENV)/.dev
	$(BIN)/pytest examples $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Each rewrites its page in docs/. ARGS names the sections to measure; the default is all.
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.performance $(ARGS)

accuracy: $(VENV)/.bench
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Tissox needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.station $(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@ $(VENV)/.base
