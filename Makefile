PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
ENGINE := fold_native/_engine.abi3.so

.PHONY: native
native: $(ENGINE)

$(ENGINE): $(wildcard fold_native/csrc/*) fold_native/_build.py
	$(BIN)/python setup.py -q build_ext --inplace --force
	@touch $@
