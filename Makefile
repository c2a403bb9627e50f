# Shortcuts for working on Fragmark. Run the README's test command once first: it makes .venv.
BIN ?= .venv/bin

.PHONY: test lint format

test:
	$(BIN)/pytest -q -n 2

lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format:
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .
