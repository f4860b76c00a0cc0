# `make run` and `make test` need only Python 3.11 to 3.13; they build .venv themselves.
PYTHON ?= python3
BIN := .venv/bin
# Quicker than pip's own compiling: on all cores, and without the packages' tests.
COMPILE := $(BIN)/python -m compileall -qq -j0 -x /tests/ .venv/lib fmsjax orchestration || true

.PHONY: run test lint gpu-counts benchmark-tools

run: .venv/.run
	$(BIN)/fmsjax $(ARGS)

# Many slow tests wait for clusters, so they get one worker more than two cores would.
test: .venv/.test
	$(BIN)/pytest --dist worksteal $(if $(SLOW),-n 3,-n 2 -m "not slow") $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

benchmark-tools: .venv/.benchmark

gpu-counts: .venv/.cuda
	PYTHONPATH=.venv/cuda PATH="$$PWD/.venv/cuda/nvidia/cu13/bin:$$PATH" \
		$(BIN)/python benchmarks/gpu_counts.py $(ARGS)

# XLA's CUDA compiler, kept apart so that nothing else looks for a GPU.
.venv/.cuda: .venv/.run
	version=$$($(BIN)/python -c 'import jaxlib.version as v; print(v.__version__)'); \
	$(BIN)/python -m pip install --quiet --upgrade --no-deps --target .venv/cuda absl-py \
		jax-cuda13-plugin==$$version jax-cuda13-pjrt==$$version nvidia-cuda-nvcc nvidia-nvvm
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	$(COMPILE)
	touch $@

.venv/.test .venv/.benchmark: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[$*]"
	$(COMPILE)
	touch $@ .venv/.run
