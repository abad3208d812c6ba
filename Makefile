PYTHON ?= python3
BIN := .venv/bin
# Both install the same pinned files; uv, where there is one, in a tenth of the time.
INSTALL := $(if $(shell command -v uv),uv pip install --python $(BIN)/python,$(BIN)/pip install) -q --no-deps
PIN := uv pip compile pyproject.toml --universal --python-version 3.11 --generate-hashes --no-header -q
QUICK := tests/core tests/calendar tests/channels tests/simulation/test_driver.py

.PHONY: demo install test quick lint pins

demo: install
	@$(BIN)/allocator demo

install: .venv/.runtime

# The tests start many processes, and without cached bytecode each takes seconds.
test: .venv/.dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n auto --dist worksteal

# The tests that need no server and start no daemon.
quick: .venv/.dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n auto --dist worksteal $(QUICK)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs uv. The two files hold versions and hashes, and name no index.
pins:
	$(PIN) --extra dev -o requirements-dev.txt
	$(PIN) --constraint requirements-dev.txt --no-annotate -o requirements.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed")'
	$(PYTHON) -m venv .venv

.venv/.runtime: requirements.txt pyproject.toml | $(BIN)/pip
	$(INSTALL) --require-hashes -r requirements.txt
	$(INSTALL) -e .
	@touch $@

.venv/.dev: requirements-dev.txt .venv/.runtime
	$(INSTALL) --no-compile --require-hashes -r requirements-dev.txt
	@touch $@
