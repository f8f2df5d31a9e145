# Each target sets up what it needs in .venv. Only Python 3.11 or later must be there.
PYTHON ?= python3
ifeq ($(OS),Windows_NT)
RUN := .venv/Scripts/python
else
RUN := .venv/bin/python
endif

.PHONY: demo test docs benchmarks clean

demo: .venv/has-base
	$(RUN) -m statespace.gallery.compressor demo

test: .venv/has-test
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) tools/typecheck.py
	$(RUN) -m pytest -n auto --maxprocesses 4 --dist worksteal

docs: .venv/has-docs
	$(RUN) -m mkdocs build --strict

benchmarks: .venv/has-peers
	$(RUN) benchmarks/storm.py --runs 3

clean:
	rm -rf .venv build demo dist site *.egg-info

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | .venv/pyvenv.cfg
	$(RUN) -m pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | .venv/pyvenv.cfg
	$(RUN) -m pip install --quiet --editable ".[$*]"
	touch $@
