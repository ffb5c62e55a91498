PYTHON ?= python3
# `make test VENV=.venv-compiled` tests the compiled build.
VENV ?= .venv

.PHONY: demo test lint benchmark samples docs

demo: .venv/installed
	.venv/bin/ilinkcap show samples/morning.pcap --secdef samples/secdef.dat
	.venv/bin/ilinkcap samples/busy-day.pcap.gz

test: $(VENV)/installed-for-tests
	$(VENV)/bin/pytest -q -n auto

lint: .venv/installed-for-tests
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy --strict
	.venv/bin/lint-imports

benchmark: .venv-compiled/installed-for-tests
	.venv-compiled/bin/python tests/benchmarks/run.py $(OPTIONS)

samples: .venv/installed
	.venv/bin/python -m samples.build

docs: .venv/installed
	.venv/bin/python -m docs.findings_table
	.venv/bin/python -m docs.examples
	.venv/bin/python -m docs.pictures

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/pip install -q -e .
	touch $@

.venv/installed-for-tests: .venv/installed
	.venv/bin/pip install -q -e '.[test,lint]'
	touch $@

.venv-oldest/installed-for-tests: pyproject.toml
	$(PYTHON) -m venv .venv-oldest
	$(PYTHON) tests/oldest_versions.py >.venv-oldest/constraints.txt
	.venv-oldest/bin/pip install -q -c .venv-oldest/constraints.txt -e '.[test]'
	touch $@

.venv-compiled/installed-for-tests: pyproject.toml setup.py $(shell find dissectors ilinkcap -name '*.py' -o -name '*.txt')
	$(PYTHON) -m venv .venv-compiled
	rm -rf build
	.venv-compiled/bin/pip install -q '.[test]'
	touch $@
