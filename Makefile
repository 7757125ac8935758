PYTHON ?= python3
BIN := .venv/bin
REQUIREMENTS := --quiet --constraint constraints.txt --editable '.[local,dev]'
# Tests spend much of their time waiting for servers, so more run at once than two cores would suggest.
SPREAD ?= -n 5
SOAKS ?= soak
# tests/suites.py puts the longest files first, and xdist must leave them so.
PYTEST := $(BIN)/pytest --dist loadfile --no-loadscope-reorder
export OPENBLAS_NUM_THREADS = 1
# Without cached bytecode, each Python that the tests start would compile the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-quick test-soak test-kafka chaos bench test-wheel lint pins

# With UV_VERSION, that release of uv installs in place of pip. It is quicker, but does not read pip's settings.
install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
ifdef UV_VERSION
	$(BIN)/pip install --quiet uv==$(UV_VERSION)
	$(BIN)/uv pip install --python $(BIN)/python $(REQUIREMENTS)
else
	$(BIN)/pip install $(REQUIREMENTS)
endif
	$(BIN)/python -m compileall -q $(dir $(wildcard */__init__.py))
	touch $@

demo: install
	$(BIN)/makewhole demo

test: install
	$(PYTEST) $(SPREAD)

# Needs no server.
test-quick: install
	$(PYTEST) -n 2 --quick

# Whole months, the deployment's day, every field at its limits, and the rest of the random seeds.
test-soak: install
	$(PYTEST) -n 3 -m '$(SOAKS)'

# These two need Java 17, Maven, redis-server, kcat and openssl.
test-kafka: install
	$(PYTEST) -n 3 --apache -m 'not wheel and not soak'

chaos: install
	$(BIN)/python -m tests.chaos $(if $(SEED),--seed $(SEED))

# Needs Java 17, Maven and redis-server. ONLY names scenes, such as ONLY='day latency'.
bench: install .venv/quix/.installed
	$(BIN)/python -m bench --quix .venv/quix/bin/python $(ONLY)

.venv/quix/.installed: bench/quix-requirements.txt
	$(PYTHON) -m venv .venv/quix
	.venv/quix/bin/pip install --quiet --requirement $<
	touch $@

# Installs a built wheel, and the last commit by its git URL, outside the checkout, and runs the demo from each.
test-wheel: install
	$(BIN)/pytest -m wheel tests/makewhole/test_packaging.py

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Records the versions that are installed now.
pins:
	$(BIN)/pip freeze --exclude-editable --exclude uv | sort -f > constraints.txt
