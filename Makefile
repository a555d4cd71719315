PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test install compile lint test-docker

demo: install
	$(BIN)/ensweep sweep=demo
	@echo
	@echo "Open ensweep-out/demo/report.html in a browser, or serve MLflow's pages with: $(BIN)/ensweep ui"

test: compile
	$(BIN)/pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder

install: .venv/installed

compile: install
	$(BIN)/python -m ensweep.analysis.precompile

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-docker:
	docker/test/run.sh

# pip would compile bytecode on one core, and for every package's own tests too.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv: a minute or two."
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -c constraints.txt -e '.[dev,benchmarks,postgres]'
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib ensweep || true
	@touch $@
