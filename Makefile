PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
SOURCE := $(wildcard *.py) py.typed cli compiler dsl lsp runtime specs workflow

.PHONY: demo test examples lint types installed lowest grammar docs picture bench vsix clean

demo: $(VENV)/.installed
	$(BIN)/shockspec run specs/demo.shock --out demo.out

# An idle BLAS thread would otherwise spin on the core that the other worker needs.
PYTEST := OPENBLAS_THREAD_TIMEOUT=4 $(BIN)/pytest -q -n 2

test: $(VENV)/.installed-dev
	$(PYTEST) --dist loadfile -m "not example"

examples: $(VENV)/.installed-dev
	$(PYTEST) -m example

lint: types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/shockspec fmt --check specs/*.shock
	PYTHONPATH=build/typecheck $(BIN)/lint-imports

# mypy cannot see that the checkout installs as `shockspec`, so it gets a folder of links by that name.
types: $(VENV)/.installed-dev
	@mkdir -p build/typecheck/shockspec
	@for part in $(SOURCE); do ln -sfn ../../../$$part build/typecheck/shockspec/$$part; done
	cd build/typecheck && $(abspath $(BIN))/mypy --config-file ../../pyproject.toml

installed: $(VENV)/.installed-dev
	.ci/installed $(abspath $(BIN))/python

lowest: | $(BIN)/python
	$(BIN)/python .ci/lowest.py

grammar: $(VENV)/.installed
	$(BIN)/python -m shockspec.dsl.tables

docs: $(VENV)/.installed
	$(BIN)/python docs/reference.py

picture: $(VENV)/.installed-dev
	$(BIN)/python docs/first_page.py

# A BLAS that is held to older kernels would slow the NumPy peers.
bench: $(VENV)/.installed-dev
	$(PIP) --requirement benchmarks/requirements.txt
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(ONLY)

vsix:
	mkdir -p dist
	cd editors/vscode && npm install --no-package-lock --no-audit --no-fund && npm run package

clean:
	rm -rf build dist *.egg-info *.out

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) --editable '.[dev]'
	@touch $@ $(VENV)/.installed
