PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
TORCH := .venv/.torch
RIVALS := .venv/.rivals
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo setup test test-slow lint format image bench clean

demo: $(READY)
	$(BIN)/meanwire run examples/paper.toml -o runs/demo --overwrite
	$(BIN)/meanwire run examples/default.toml -o runs/demo-default --overwrite

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "meanwire needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable '.[dev]'
	touch $@

# PyTorch takes gigabytes, so only the slow tests and the benchmarks install it.
$(TORCH): $(READY)
	$(INSTALL) torch
	touch $@

# nncodec needs a C++ compiler. Its own requirements are for whole models, which we do not use.
$(RIVALS): $(TORCH)
	$(INSTALL) h5py pcodec
	$(INSTALL) --no-deps nncodec
	touch $@

test: $(READY)
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

# The slow tests and those that need containers. Here a skip is a failure.
test-slow: $(TORCH)
	$(BIN)/pytest --quiet --numprocesses 2 --dist worksteal --slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

format: $(READY)
	$(BIN)/ruff check --fix .
	$(BIN)/ruff format .

image: $(READY)
	$(BIN)/python -m orchestrator.containers.image $(IMAGE_OPTIONS)
	chmod a+w reports

# Some parts alone: make bench PARTS="planning codec". docs/results.md says how to add your own data.
needed_by = $(if $(filter $1,$(or $(PARTS),$1)),$2)
bench: $(READY) $(call needed_by,hooks,$(TORCH)) $(call needed_by,updates,$(RIVALS))
	$(BIN)/python -m benchmarks $(PARTS)

clean:
	rm -rf .venv build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
