# Each target sets up what it needs in .venv. Only Python 3.11 or later must be there.
PYTHON ?= python3
ifeq ($(OS),Windows_NT)
BIN := Scripts
else
BIN := bin
endif
# Without cached bytecode, every process that a test starts would compile the package again.
unexport PYTHONDONTWRITEBYTECODE
RUN := .venv/$(BIN)/python
LOWEST_TESTS := tests/cli/test_command_line.py tests/cli/test_arguments.py tests/product/test_stored_files.py \
	tests/solvers/core tests/solvers/numerics/test_chains.py

.PHONY: demo test test-slow test-lowest docs benchmarks clean

demo: .venv/has-base
	$(RUN) -m statespace.gallery.compressor demo
	$(RUN) -m statespace report gallery/equipment-list.csv -o demo/equipment-list.html
	@echo "The report on the equipment list is demo/equipment-list.html"

test: .venv/has-test
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) tools/typecheck.py
	$(RUN) -m pytest -n auto --maxprocesses 4 --dist worksteal -m "not slow"

# The tests that take long, or that need a peer or a browser. Those whose tool is missing are skipped.
test-slow: .venv/has-test
	$(RUN) -m pytest -n auto --maxprocesses 4 --dist worksteal -m slow

# A quick slice of the tests, on the lowest versions that pyproject.toml allows.
test-lowest: build/lowest/installed
	build/lowest/$(BIN)/python -m pytest -n auto --maxprocesses 4 $(LOWEST_TESTS)

docs: .venv/has-docs
	$(RUN) -m mkdocs build --strict

benchmarks: .venv/has-peers
	$(RUN) benchmarks/storm.py --runs 3

clean:
	rm -rf .venv build demo dist site *.egg-info

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

build/lowest/installed: pyproject.toml
	$(PYTHON) -m venv --clear build/lowest
	$(PYTHON) tools/lowest_versions.py > build/lowest/versions.txt
	build/lowest/$(BIN)/python -m pip install --quiet --constraint build/lowest/versions.txt --editable . pytest pytest-xdist
	touch $@

.venv/has-base: pyproject.toml | .venv/pyvenv.cfg
	$(RUN) -m pip install --quiet --editable .
	touch $@

# Most modules of the test tools are never imported, and compiling them all takes longer than installing them.
.venv/has-%: pyproject.toml | .venv/pyvenv.cfg
	$(RUN) -m pip install --quiet --no-compile --editable ".[$*]"
	touch $@
