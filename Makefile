ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := .venv/Scripts
else
PYTHON ?= python3
BIN := .venv/bin
endif

.PHONY: install demo test test-slow test-services lint constraints check-wheels clean

# What the demo never imports: the UI, models that run only on request, and readers of files.
NOT_FOR_DEMO := dagster-webserver catboost equinox jax lmfit numpyro optax \
	datasus-dbc fastexcel pyarrow pyogrio pyproj
# uv, inside the new environment, installs in a fraction of pip's time.
UV_INSTALL := UV_NATIVE_TLS=1 $(BIN)/uv pip install --quiet --python $(BIN)/python
PIP_INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check
PINNED := --constraint constraints.txt --editable

install: .venv/installed

.venv/created:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Arbowatch needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP_INSTALL) 'uv>=0.10'
	@touch $@

.venv/installed: pyproject.toml constraints.txt | .venv/created
	$(UV_INSTALL) --compile-bytecode $(PINNED) '.[dev,postgres,celery]' \
	|| $(PIP_INSTALL) $(PINNED) '.[dev,postgres,celery]'
	$(BIN)/python -m compileall -q core plugins reports orchestration
	@$(BIN)/python -c 'from arbowatch_reports.common.pdf import pdf_problem; print(pdf_problem() or "Installed.")'
	@touch .venv/installed-for-demo $@

# Python compiles the few modules that the demo imports sooner than uv would compile them all.
.venv/installed-for-demo: pyproject.toml constraints.txt | .venv/created
	@printf '%s\n' $(NOT_FOR_DEMO) > .venv/not-for-demo.txt
	$(UV_INSTALL) --excludes .venv/not-for-demo.txt $(PINNED) . || $(PIP_INSTALL) $(PINNED) .
	@touch $@

demo: .venv/installed-for-demo
	$(BIN)/arbowatch demo
	@test -f .venv/installed || echo 'Only what the demo needs is installed. Run `make install` for the UI, your own files and the other models.'

test: install
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

test-slow: install
	$(BIN)/pytest --numprocesses 2 -m slow

test-services: install
	$(BIN)/pytest -m services tests/end_to_end/services

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

constraints: install
	$(BIN)/uv pip compile --quiet pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --output-file constraints.txt

# Resolves the pinned dependencies from wheels alone, without installing them.
# Dagster's watchdog has no wheel for Python 3.14 on macOS.
check-wheels: install
	@for platform in x86_64-manylinux_2_28 aarch64-apple-darwin x86_64-pc-windows-msvc; do \
	for version in 3.11 3.12 3.13 3.14; do \
		[ $$platform-$$version = aarch64-apple-darwin-3.14 ] && continue; \
		echo "Python $$version on $$platform"; \
		MACOSX_DEPLOYMENT_TARGET=14.0 UV_NATIVE_TLS=1 $(BIN)/uv pip compile --quiet pyproject.toml \
			--constraint constraints.txt --extra postgres --extra celery --only-binary :all: \
			--python-version $$version --python-platform $$platform >/dev/null || exit 1; \
	done; done

clean:
	rm -rf .venv .mypy_cache .ruff_cache .pytest_cache .hypothesis .import_linter_cache
