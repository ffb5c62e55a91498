PYTHON ?= python3
# `make test VENV=.venv-compiled` tests the compiled build.
VENV ?= .venv
SOURCES := pyproject.toml setup.py $(shell find dissectors ilinkcap -type f -not -path '*/__pycache__/*')
# Many tests start the program anew, and each would compile its modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint wheel benchmark samples snapshots docs

demo: .venv/installed
	.venv/bin/ilinkcap samples/busy-day.pcap.gz
	.venv/bin/ilinkcap show samples/morning.pcap --rejects --secdef samples/secdef.dat

test: $(VENV)/installed-for-tests
	$(VENV)/bin/pytest -q -n auto --dist=worksteal

lint: .venv/installed-for-tests
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy --strict
	.venv/bin/lint-imports

wheel: dist/built

benchmark: .venv-compiled/installed-for-tests
	.venv-compiled/bin/python tests/benchmarks/run.py $(OPTIONS)

samples: .venv/installed
	.venv/bin/python -m samples.build

snapshots: .venv/installed-for-tests
	WRITE_SNAPSHOTS=1 .venv/bin/pytest -q tests/rules/test_snapshots.py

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

.venv-compiled/bin/pip:
	$(PYTHON) -m venv .venv-compiled

# Files that an earlier build has left would go into the wheel.
dist/built: $(SOURCES) | .venv-compiled/bin/pip
	rm -rf build dist/ilinkcap-*.whl
	.venv-compiled/bin/pip wheel -q --no-deps -w dist .
	touch $@

.venv-compiled/installed-for-tests: dist/built
	.venv-compiled/bin/pip uninstall -qy ilinkcap
	.venv-compiled/bin/pip install -q "$$(echo dist/ilinkcap-*.whl)[test]"
	touch $@
