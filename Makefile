# Every target does its own set-up in .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
OLDEST ?= .venv-oldest
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: docs demo test test-slow test-oldest bench gmsh-libraries

demo: gmsh-libraries
	$(BIN)/femfiber disorder examples/paper_pcf.toml --overwrite

test: .venv/installed-dev gmsh-libraries
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-slow: .venv/installed-dev gmsh-libraries
	$(BIN)/pytest -m slow

# The oldest numpy has wheels for Python 3.11 and 3.12 only.
test-oldest: $(OLDEST)/installed
	@sh .ci/gmsh-libraries $(OLDEST)/bin/python
	$(OLDEST)/bin/pytest --numprocesses 2 --dist loadfile

$(OLDEST)/installed: pyproject.toml .ci/oldest.py
	$(PYTHON) -m venv $(OLDEST)
	$(OLDEST)/bin/python .ci/oldest.py > $(OLDEST)/floors.txt
	$(OLDEST)/bin/python -m pip install --quiet --disable-pip-version-check --only-binary numpy,scipy \
		--constraint $(OLDEST)/floors.txt --editable '.[dev]'
	@touch $@

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs docs/_build/html
	@echo "Open docs/_build/html/index.html"

bench: .venv/installed-bench gmsh-libraries
	$(BIN)/python examples/benchmarks/run.py

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("femfiber needs Python 3.11 or newer. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(PIP) --editable .
	@touch $@

.venv/installed-dev: .venv/installed
	$(PIP) --editable '.[dev]'
	@touch $@

.venv/installed-docs: .venv/installed
	$(PIP) --editable '.[docs]'
	@touch $@

# femwell's solver runs on our own dependencies; the rest of its list serves its mesher.
.venv/installed-bench: .venv/installed
	$(PIP) --editable '.[bench]'
	$(PIP) --no-deps femwell
	@touch $@

gmsh-libraries: .venv/installed
	@sh .ci/gmsh-libraries $(BIN)/python
