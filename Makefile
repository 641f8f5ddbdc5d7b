PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PYTEST := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist loadfile --no-loadscope-reorder

.PHONY: demo test test-all lint typecheck docs
demo: $(READY)
	$(BIN)/sposhcat demo

test: $(READY)
	$(PYTEST) -m "not slow"

test-all: $(READY)
	$(PYTEST) --real-engines

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy cannot follow the package-dir mapping, so it reads a copy laid out as the wheel is.
typecheck: $(READY)
	rm -rf build/typed && mkdir -p build/typed
	cp -r sposhcat build/typed/ && cp -r schema ingest reduce build/typed/sposhcat/
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p sposhcat

docs: $(READY)
	$(BIN)/sposhcat schema > docs/schema.md
	$(BIN)/python docs/pages.py
	$(BIN)/python docs/tutorial.py
	$(BIN)/python docs/gallery.py

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -e ".[dev]"
	$(BIN)/pip install -q --no-deps --upgrade --target .venv/oldest-client duckdb==1.4.0
	$(BIN)/python -m compileall -q sposhcat schema ingest reduce
	touch $@
