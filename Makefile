PYTHON ?= python3
WORKERS ?= 3
BIN := .venv/bin
INSTALLED := .venv/installed
# Tests start hundreds of processes, and each would compile the whole source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test interop docs pictures bench lint lock install browser postgres pgbouncer oldest prometheus jars clean

demo: $(INSTALLED)
	@$(BIN)/theatreflow demo $(ARGS)

test: $(INSTALLED) browser postgres prometheus
	$(BIN)/pytest --numprocesses $(WORKERS) --dist loadfile --no-loadscope-reorder $(ARGS)

interop: $(INSTALLED) browser postgres prometheus pgbouncer oldest jars
	$(BIN)/pytest tests/interop $(ARGS)

docs: $(INSTALLED)
	$(BIN)/python -m docs.tools.build

pictures: $(INSTALLED) browser
	$(BIN)/python -m docs.tools.refresh $(ARGS)

bench: $(INSTALLED) browser postgres jars
	$(BIN)/python -m benchmarks $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

lock: $(BIN)/uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--group dev --group docs pyproject.toml --output-file requirements.lock

browser: $(INSTALLED)
	@sh .ci/install-browser $(BIN)

postgres: $(INSTALLED)
	@sh .ci/install-postgres .venv

pgbouncer: $(INSTALLED)
	@sh .ci/install-pgbouncer .venv

oldest: $(INSTALLED)
	@sh .ci/install-oldest $(BIN)

prometheus: $(INSTALLED)
	@sh .ci/install-prometheus $(BIN)

jars: $(INSTALLED)
	@sh .ci/install-java
	@$(BIN)/python -m tests.interop.maven

clean:
	rm -rf .venv .interop .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache build dist

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Theatreflow needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

$(INSTALLED): pyproject.toml requirements.lock $(wildcard scheduler/solve/kernel/*.[ch]) | $(BIN)/uv
	@echo "Installing into .venv. The first time, this takes a minute or two."
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python \
		--requirement requirements.lock --reinstall-package theatreflow --editable .
	@touch $@
