PYTHON ?= $(shell command -v python3.11 || command -v python3)
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow lint everyday measures starter axes

demo: $(VENV)/.has-demo
	$(BIN)/wearsplit demo

test: $(VENV)/.has-dev
	$(BIN)/pytest -q -n 4 --dist worksteal -m "not slow"

test-slow: $(VENV)/.has-dev
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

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

# Rebuilds the default model: make everyday WISDM=FOLDER WRIST=FOLDER (see docs/models.md).
# With these settings glibc keeps freed memory, which makes training twice as fast.
SETS = paal selfback dsads geotec fallalld pebble ichi14 nurses
everyday: $(VENV)/.has-deep
	MALLOC_MMAP_THRESHOLD_=100000000 MALLOC_TRIM_THRESHOLD_=1000000000 $(BIN)/wearsplit train \
		'$(WISDM)' $(SETS:%='$(WRIST)/%') --timezone UTC --recipe everyday \
		--out cloud/wearsplit_cloud/inference/everyday.model

measures: $(VENV)/.has-deep
	$(BIN)/python -m wearsplit_cloud.training.measures '$(WRIST)' '$(WISDM)'

axes: $(VENV)/.has-cloud
	$(BIN)/python -m wearsplit_cloud.training.axes_finder '$(WISDM)'

starter: $(VENV)/.has-deep
	$(BIN)/wearsplit train '$(WISDM)' --recipe starter --out cloud/wearsplit_cloud/inference/starter.model
