PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUBS ?= proto
STUB_TOOLS := .venv-stubs

.PHONY: demo cluster test quick timings lint stubs oldest newest benchmark soak clean

demo: $(VENV)/.installed  ## Map handwritten digits on local Dask workers, and draw them
	$(BIN)/trigpoint demo

test: lint  ## Run every check
	$(BIN)/pytest -n 2 --dist worksteal

quick: $(VENV)/.installed-dev  ## Run ruff, and the quickest tests: a minute
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

timings: $(VENV)/.installed-dev  ## Time all tests, with warm kernels, and choose those of `make quick`
	$(BIN)/pytest -n 2 --dist worksteal --record-slow

cluster: $(VENV)/.installed-dev  ## Test the Compose cluster in containers; ONLY=WORD selects tests
	$(BIN)/pytest -ra --durations 0 --durations-min 1 -k "$(ONLY)" tests/cluster/scenarios.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/buf lint
	$(BIN)/buf breaking --against tests/fixtures/api-0.1.binpb
	$(BIN)/buf breaking --against tests/fixtures/api-0.2.binpb
	rm -rf build/stubs && mkdir -p build/stubs && $(MAKE) --no-print-directory stubs STUBS=build/stubs
	diff -r -x __pycache__ -x __init__.py -x '*.proto' build/stubs/trigpoint_proto/v1 proto/trigpoint_proto/v1

stubs: $(STUB_TOOLS)/.installed | $(VENV)/.installed-dev  ## Generate the Python stubs from the .proto files
	PATH="$(abspath $(BIN)):$$PATH" $(STUB_TOOLS)/bin/python -m grpc_tools.protoc -I proto --python_out=$(STUBS) \
		--grpc_python_out=$(STUBS) --mypy_out=quiet:$(STUBS) --mypy_grpc_out=quiet:$(STUBS) \
		proto/trigpoint_proto/v1/*.proto

oldest: $(VENV)/.installed-dev  ## Run a short suite with each dependency at its lower bound
	$(call short-suite,.venv-oldest,$(BIN)/python,--resolution lowest-direct --extra hdf5)

newest: $(VENV)/.installed-dev  ## Run it with the newest releases, on the Python NEWEST=PATH
	$(call short-suite,.venv-newest,$(or $(NEWEST),$(PYTHON)),--upgrade)

define short-suite
	$(BIN)/uv venv --quiet --allow-existing --python $(2) $(1)
	$(BIN)/uv pip install --quiet --python $(1) $(3) --extra postgres --extra s3 -r pyproject.toml
	$(BIN)/uv pip install --quiet --python $(1) --editable . hypothesis psutil pytest pytest-timeout pytest-xdist
	NUMBA_CACHE_DIR=$(abspath $(1))/kernels $(1)/bin/pytest -n 2 --dist worksteal @tests/short-suite.txt
endef

benchmark: $(VENV)/.installed-benchmark  ## Run beside the peers, and rewrite docs/benchmarks.md
	$(BIN)/python -m benchmarks $(ONLY)

soak: $(VENV)/.installed-dev  ## Kill or freeze processes FAULTS=60 times while clients write; SEED=N varies the order
	SOAK_FAULTS=$(or $(FAULTS),60) SOAK_SEED=$(or $(SEED),0) SOAK_FREEZE_SECONDS=40 $(BIN)/pytest --timeout 0 \
		tests/end_to_end/faults/test_soak.py tests/end_to_end/faults/long_freezes.py

clean:
	rm -rf $(VENV) .venv-* build

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("trigpoint needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# Stubs refuse a grpcio or protobuf older than the tools that made them. These need Python 3.13 or older.
$(STUB_TOOLS)/.installed: | $(BIN)/python
	$(BIN)/python -m venv $(STUB_TOOLS)
	$(STUB_TOOLS)/bin/python -m pip install --quiet grpcio-tools==1.68.0
	touch $@

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
