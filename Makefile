# Every target sets up what it needs in .venv. The machine needs Python 3.11 or later, make and a C compiler.

PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check --quiet

# Compiled navigators are kept here, so that a build redoes only those whose source has changed.
FSW_CACHE ?= $(CURDIR)/build/cache
export FSW_CACHE

# Byte code is written as modules are first used, which is quicker than compiling every package at its installation.
unexport PYTHONDONTWRITEBYTECODE

COMPILED := setup.py fsw/__init__.py $(shell find fsw/core fsw/aot -name '*.py') $(wildcard bindings/* hil/* hil/boards/*/)

# Installs the requirements that a Python expression picks from pyproject.toml, without building the package.
define install
$(BIN)/python -c 'import tomllib; p = tomllib.load(open("pyproject.toml", "rb")); print(*$(1), sep="\n")' > $@.txt
$(PIP) install --no-compile --requirement $@.txt
endef

.PHONY: demo test test-slow lint bench build wheel install-check clean

demo: build
	$(BIN)/fsw demo

test: build .venv/tools
	$(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder -m "not slow" $(ARGS)

# All flight targets, bounds checks of every navigator, and all the benchmarks' peers.
test-slow: build .venv/tools
	$(BIN)/pytest --numprocesses auto --dist worksteal -m slow $(ARGS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(BIN):$$PATH" cython-lint bindings
	$(BIN)/mypy

bench: build .venv/tools
	$(BIN)/pytest bench
	$(BIN)/python bench/race.py
	$(BIN)/python bench/harness.py
	$(BIN)/python bench/scaling.py

build: .venv/built

# Writes an sdist to dist/, and a wheel built from that sdist.
wheel: .venv/tools
	rm -rf dist
	$(BIN)/python -m build --no-isolation --quiet

# Installs from the wheel, the sdist or git into a new environment, and tries it there.
ROUTE ?= wheel
install-check: .venv/tools $(if $(filter git,$(ROUTE)),,wheel)
	bash .ci/install $(ROUTE)

clean:
	rm -rf .venv build dist demo fsw/include fsw/lib fsw/bindings/*.so fsw/hil/c fsw/boards/*/ *.egg-info
	find fsw -type l -delete

.venv/requirements: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv .venv
	$(call install,p["build-system"]["requires"] + p["project"]["dependencies"])
	@touch $@

.venv/tools: .venv/requirements
	$(call install,p["project"]["optional-dependencies"]["dev"])
	@touch $@

.venv/built: .venv/requirements $(COMPILED)
	@echo "Compiling the flight core. The first time, this takes a few minutes."
	$(PIP) install --no-build-isolation --no-deps --editable .
	@touch $@
