# Every target keeps its environment in .venv. PYTHON names the interpreter that creates it.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/.installed
STUDENT := .venv/.installed-student
PIP := $(BIN)/python -m pip install --disable-pip-version-check --quiet
SPHINX := $(BIN)/jupyter-book build . --warningiserror --keep-going
# What `make check` leaves to `make test`: whole chapters, long runs and most of the compiling.
SLOW := book browser tools crossings experiments \
	$(patsubst %,models/test_%.py,fast_paths frozen jit_check jit_returns)

.DEFAULT_GOAL := help
.PHONY: help book test lint test-without-numba test-release test-rounding check \
	lab pdf handouts slides wheels refresh reproduce benchmark clean

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-20s %s\n", $$1, $$2}' Makefile

# An environment that exists keeps its Python, so that is the one to check.
define environment
	@if test -x $(BIN)/pip; then $(BIN)/python -m tools.machines; \
		else $(PYTHON) -m tools.machines && $(PYTHON) -m venv .venv; fi
endef

$(STUDENT): requirements-student.txt pyproject.toml
	$(environment)
	$(PIP) -r requirements-student.txt -e .
	@touch $@

$(INSTALLED): requirements.txt requirements-student.txt pyproject.toml
	$(environment)
	$(PIP) -r requirements.txt -e .
	@touch $@ $(STUDENT)

book: $(INSTALLED) ## Execute the chapters and build the site in _build/html
	@# Sphinx warns only about the pages that it reads, so have it read them all.
	rm -rf _build/html _build/.doctrees _build/figures
	$(SPHINX) --quiet

test: export DAKIT_STRICT := 1
test: lint book ## Run ruff, mypy, pytest, nbval and, if Chromium is there, the browser checks
	$(BIN)/pytest -q -n auto --maxprocesses 8

check: lint ## Run the linters and dakit's quick tests, in a minute or two
	$(BIN)/pytest -q -n auto --maxprocesses 8 dakit tests $(addprefix --ignore tests/,$(SLOW))

lint: $(INSTALLED) ## Check style, types and import order
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-without-numba: $(INSTALLED) ## Test dakit on plain NumPy
	DAKIT_NUMBA=0 $(BIN)/pytest -q -n auto --maxprocesses 8 dakit tests \
		--ignore tests/book --ignore tests/browser --ignore tests/tools

test-release: $(INSTALLED) ## Test fresh installs, released notebooks and the oldest versions
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist load -m release tests
	$(BIN)/python -m tools.oldest

test-rounding: $(INSTALLED) ## Run the notebooks under the BLAS kernels of two other processors
	$(BIN)/pytest -q -n auto --maxprocesses 8 --dist load -m rounding tests/tools

lab: $(STUDENT) ## Open the chapters in JupyterLab, installing only what they need
	$(BIN)/jupyter-lab chapters $(ARGS)

pdf: $(INSTALLED) ## Typeset _build/latex/book.pdf
	@command -v xelatex >/dev/null && command -v latexmk >/dev/null || \
		{ echo "make pdf needs xelatex and latexmk: CONTRIBUTING.md lists the packages."; exit 1; }
	rm -rf _build/latex _build/.doctrees
	$(SPHINX) --quiet --builder latex
	cd _build/latex && latexmk -pdf -dvi- -ps- -interaction=nonstopmode -halt-on-error book.tex \
		>latexmk.out 2>&1 || { tail -n 40 latexmk.out; exit 1; }
	@! grep -E "Missing character|There were undefined references" _build/latex/book.log
	@echo "Open file://$(CURDIR)/_build/latex/book.pdf"

handouts: $(INSTALLED) ## Write notebooks without solutions, and dakit's wheel, to _build/handouts
	$(BIN)/python -m tools.handouts $(CHAPTERS)

slides: $(INSTALLED) ## Write a deck for each chapter to _build/slides
	$(BIN)/python -m tools.slides $(CHAPTERS) $(ARGS)

wheels: $(STUDENT) ## Check that every pin has a wheel for each machine and Python (needs a network)
	$(PIP) uv==0.13.15
	$(BIN)/python -m tools.wheels

refresh: $(INSTALLED) ## Store new outputs in the chapters, or in CHAPTERS="mlef three-gains"
	$(BIN)/python -m tools.chapter $(CHAPTERS)
	$(BIN)/python -m tools.chapter --relink

reproduce: $(INSTALLED) ## Recompute the stored studies that are too slow for a build
	$(BIN)/python -m dakit.experiments.reproduce $(ARGS)

benchmark: $(INSTALLED) ## Time dakit beside DAPPER
	$(BIN)/python -m benchmarks.run $(ARGS)

clean: ## Remove everything built
	rm -rf _build
