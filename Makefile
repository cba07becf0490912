PYTHON ?= python3
BIN := .venv/bin

.PHONY: help setup demo test test-slow wheel lint kafka cluster bench

help:  ## this list
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-10s %s\n", $$1, $$2 }' Makefile

setup: .venv/.dev-installed  ## install the project and its development tools into .venv

demo: .venv/.installed  ## start everything on the embedded server and feed it a stream; PORT=8000
	@exec $(BIN)/nfamily demo $(if $(filter command line,$(origin PORT)),--port $(PORT)) $(ARGS)

test: setup  ## the tests; pass pytest options as ARGS="-k window"
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

test-slow: setup  ## the long forms that `make test` leaves out; it ends by naming any that it had to skip, and why
	$(BIN)/python -m tools.rehearsal
	$(BIN)/pytest -m slow $(ARGS)

wheel: setup  ## a wheel in dist/ for this platform and Python, which holds its kernels
	$(BIN)/python -m tools.wheel dist

lint: setup  ## style, types and the layering of imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: .venv/.installed  ## a real Apache Kafka on 127.0.0.1, PORT=19092; needs Java 17 and Maven
	@exec $(BIN)/python -m tools.kafka_server $(or $(PORT),19092)

cluster: setup  ## a Dask scheduler and its workers on 127.0.0.1, PORT=8786, WORKERS=2
	@exec $(BIN)/python -m tools.dask_cluster $(or $(PORT),8786) $(or $(WORKERS),2)

bench: setup  ## the benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

ifeq ($(shell command -v uv),)
CREATE := $(BIN)/python -m pip --version >/dev/null 2>&1 || $(PYTHON) -m venv .venv
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --no-compile
else
CREATE := test -x $(BIN)/python || uv venv --quiet --python "$$(command -v $(PYTHON))" .venv
INSTALL := uv pip install --compile-bytecode --python $(BIN)/python
endif

# The demo does not wait for the development tools.
.venv/.dev-installed: EXTRAS := [dev]
.venv/.installed .venv/.dev-installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("nfamily needs Python 3.11 or later; name one with PYTHON=")'
	@echo "Installing nfamily into .venv; the first time takes a minute or two."
	@$(CREATE)
	@$(INSTALL) --constraint constraints.txt --editable '.$(EXTRAS)'
	@touch $@ .venv/.installed
