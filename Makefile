PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint starter

demo: $(VENV)/.has-demo
	$(BIN)/wearsplit demo

test: $(VENV)/.has-dev
	$(BIN)/pytest -q -n 3 --dist worksteal

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.PRECIOUS: $(VENV)/.has-%
$(VENV)/.has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@

# Rebuilds the shipped model: make starter WISDM=path/to/wisdm-dataset
starter: $(VENV)/.has-deep
	$(BIN)/wearsplit train '$(WISDM)' --recipe starter --out cloud/wearsplit_cloud/inference/starter.model
