PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-slow lint docs wheel

run: .venv/installed
	$(BIN)/qtel run

# The matrices are small: two single-threaded workers beat one threaded process.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 -q --dist worksteal

test: .venv/installed-dev
	$(PYTEST) -m "not slow"

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed-dev
	$(BIN)/sphinx-build -W -q -b html docs docs/_build

# Builds the sdist and, from it, the wheel. Then installs that, and a git URL of this folder's
# files, each into a new environment, and runs them away from here.
wheel: .venv/installed-dev
	rm -rf dist && $(BIN)/python -m build --outdir dist >/dev/null
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; cd "$$away"; \
	git init --quiet copy; git -C "$(CURDIR)" --git-dir="$$away/copy/.git" --work-tree=. add --all; \
	git -C copy -c user.name=qtel -c user.email=qtel@invalid commit --quiet --message=Copy; \
	for source in "$(CURDIR)"/dist/*.whl "git+file://$$away/copy"; do \
		"$(CURDIR)/$(BIN)/python" -m venv --clear env; \
		env/bin/pip install --quiet --no-compile "$$source"; \
		test -f env/lib/*/site-packages/qiskit_qtel/py.typed; \
		env/bin/qtel run --out env/results; env/bin/qtel plan dual-rail --out env/plan; \
	done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
