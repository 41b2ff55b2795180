# `make demo` and `make test` set up all that they need, in VENV.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ENGINE := fold_native/_engine.abi3.so

.PHONY: demo test test-installed install setup lint test-c bench native bytecode pins

demo: install
	$(BIN)/fold-dedup demo --store fold-demo

# Three workers keep two cores busy, since many tests wait for a server or the disk.
test: setup
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(PYTEST_OPTIONS)

# As a user gets it, with none of our pins. VERSIONS=lowest takes the oldest that are allowed.
VERSIONS ?= newest
test-installed:
	sh tools/test_installed.sh $(PYTHON) $(VERSIONS)

install: $(VENV)/.installed
	@$(MAKE) -s native bytecode

setup: $(VENV)/.installed-dev
	@$(MAKE) -s native bytecode

lint: setup
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Needs clang, an Arm cross-compiler and qemu-user: .ci/run names the Debian packages.
test-c:
	$(MAKE) -C tests/c test test-neon fuzz

bench: install
	$(BIN)/python -m benchmarks $(BENCH_OPTIONS)

native: $(ENGINE)

bytecode:
	$(BIN)/python -m compileall -q fold_assets fold_native

$(ENGINE): $(wildcard fold_native/csrc/*/*) fold_native/_build.py
	$(BIN)/python setup.py -q build_ext --inplace --force
	@touch $@

$(BIN)/uv:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q uv -c constraints.txt

# uv is several times faster, but only pip knows of a mirror that is named in pip's configuration.
# Without bytecode, every command would spend seconds on importing Dagster.
define install
$(BIN)/uv pip install -q --python $(BIN)/python --compile-bytecode -c constraints.txt $1 \
	|| $(BIN)/pip install -q -c constraints.txt $1
@touch $@
endef

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/uv
	$(call install,-e . setuptools)

$(VENV)/.installed-dev: $(VENV)/.installed
	$(call install,-e '.[dev]')

# Moves the tested versions to the newest that pyproject.toml allows.
pins: | $(BIN)/uv
	echo uv | $(BIN)/uv pip compile -q - pyproject.toml --extra dev --universal --upgrade \
		--python-version 3.11 --no-annotate --no-header --output-file constraints.txt
