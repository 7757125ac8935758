PYTHON ?= python3
BIN := .venv/bin
# Tests spend much of their time waiting for servers, so more run at once than two cores would suggest.
SPREAD ?= -n 3 --dist loadfile
# These use a broker, but run only on the local one. On Apache Kafka, the day of faults closes days and rebuilds Redis.
ANY_BROKER := automatic_close closing faults month nyiso_files rebuild revisions stored walkthrough
export OPENBLAS_NUM_THREADS = 1
# Tests start hundreds of processes, and without cached bytecode each would compile the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-kafka chaos bench test-wheel lint pins

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[local,dev]'
	$(BIN)/python -m compileall -q $(dir $(wildcard */__init__.py))
	touch $@

demo: install
	$(BIN)/makewhole demo

test: install
	$(BIN)/pytest $(SPREAD)

# These two need Java 17, Maven, redis-server, kcat and openssl.
# Left to reorder, xdist starts files of one test last, and the day of faults is the longest of all.
test-kafka: install
	$(BIN)/pytest $(SPREAD) --no-loadscope-reorder --apache -m 'not wheel' --ignore tests/console \
		$(foreach name,$(ANY_BROKER),--ignore-glob "*/test_$(name).py")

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
	$(BIN)/pip freeze --exclude-editable | sort -f > constraints.txt
