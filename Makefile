# Each target sets up what it needs in .venv. It takes Python 3.11 or later: make demo PYTHON=python3.12
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo check test lint bench dashboards

demo: .venv/demo.installed
	$(BIN)/fieldrel demo $(ARGS)

# These tests do not wait, and each worker takes seconds to start, so two are enough.
check: lint
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

# Most tests wait for servers, so more of them run at once than there are cores.
test: .venv/dev.installed
	$(BIN)/pytest -n 4 --dist worksteal $(ARGS)

lint: .venv/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/dev.installed .venv/bench.installed
	$(BIN)/python -m benchmarks $(ARGS)

dashboards: .venv/dev.installed
	$(BIN)/python -m deploy.grafana.build

.PRECIOUS: .venv/%.installed
.venv/%.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[$*]'
	@touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fieldrel needs Python 3.11 or later: set PYTHON.")'
	$(PYTHON) -m venv .venv
