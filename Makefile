# Shortcuts for working on Fragmark. Run the README's test command once first: it makes .venv.
BIN ?= .venv/bin

SERVERS = $(or $(FRAGMARK_SERVERS),.servers)

.PHONY: test lint format servers standalone

test:
	$(BIN)/pytest -q -n 2

lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format:
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

# The real print servers for tests/servers, each in a Python of its own.
servers:
	python3 -m venv $(SERVERS)/octoprint && $(SERVERS)/octoprint/bin/pip install -q OctoPrint==1.11.8
	python3 -m venv $(SERVERS)/moonraker && $(SERVERS)/moonraker/bin/pip install -q moonraker==0.11.0

# dist/fragmark: the tagging side, for people without Python.
standalone:
	$(BIN)/pip install -q -e ".[standalone]"
	$(BIN)/python -m standalone.build
