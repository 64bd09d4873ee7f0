PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)
# Tests and pages do many small sums, which extra threads only slow down.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: book pdf tex test test-all notebooks results backtest bench clean

BUILD := CLOLIB_RECORDS_ONLY=1 $(BIN)/jupyter-book build . -W -n --keep-going
SOURCES := _config.yml _toc.yml $(shell find book clolib -type f -not -name '*.pyc')

book: .venv/ready  # the HTML book, in _build/html
	rm -f _build/executed
	$(BUILD) --all
	touch _build/executed

# The PDF takes its pages from the HTML book, so the chapters run again only after a change.
_build/executed: .venv/ready $(SOURCES)
	$(MAKE) book

pdf: tex _build/executed  # the whole book, as _build/pdf/book.pdf
	rm -rf _build/latex _build/pdf
	$(BUILD) --builder latex
	$(BIN)/python book/_ext/typeset.py _build/latex _build/pdf/book.pdf

tex:  # name what the PDF needs and this machine lacks
	@$(PYTHON) book/_ext/typeset.py

test: .venv/ready  # lint, types, the direction of imports, the docstrings' examples and the tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q --doctest-modules clolib --ignore=clolib/__main__.py
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(addprefix --ignore=,$(SLOW))

SLOW := tests/chapters tests/package tests/processes tests/site
test-all: test book  # also the PDF, papermill on each chapter, signals, the wheel, and Chromium
	$(MAKE) pdf
	$(BIN)/pytest -q -n 2 --dist loadfile $(SLOW)

# The text of a chapter quotes numbers that the book's build computes. A chapter with parameters is
# written for papermill, with only the cells that hold whatever they are.
notebooks: _build/executed  # every chapter, in _build/notebooks
	rm -rf _build/notebooks && mkdir _build/notebooks
	cd _build/html/_sources/book && for file in *.ipynb; do \
	  cp $$file ../../../notebooks/$$(echo $$file | sed -E 's/^([0-9]{2}|[a-f])-//'); done
	$(BIN)/python -m clolib.runner notebooks

results: .venv/ready  # solve every recorded run again
	$(BIN)/python -m clolib.runner results

backtest: .venv/ready  # record the backtests again from the public loans in the folder LOANS
	$(BIN)/python book/backtests/prepare.py "$(LOANS)"

bench: .venv/ready  # measure again what the book's page on speed shows, and fail on a missed target
	$(BIN)/python benchmarks/methods.py
	$(BIN)/python benchmarks/peer.py
	$(BIN)/python benchmarks/losses.py
	$(BIN)/python benchmarks/tape.py
	$(BIN)/python benchmarks/targets.py

clean:
	rm -rf _build

.venv/ready: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check -r requirements.txt
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --editable .
	touch $@
