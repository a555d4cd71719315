PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/pip --disable-pip-version-check
PACKAGES := --quiet -c constraints.txt -e '.[dev,docs,postgres]'

# Where it can be had, a process namespace: a test that kills can then reach only the tests' own processes,
# and none of them outlives the run. The shell is its process 1, which buries orphans.
NAMESPACE := --pid --fork --mount-proc --kill-child
CONTAINED = $(shell for user in '' --map-current-user; do \
	unshare $$user $(NAMESPACE) true 2>/dev/null && echo unshare $$user $(NAMESPACE) && break; done) \
	sh -c '"$$@"; exit $$?' -

# Each of the tests' many processes would otherwise compile Ray and MLflow again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test install compile lint docs benchmarks test-docker

demo: install
	$(BIN)/ensweep sweep=demo
	@echo
	@echo "Open ensweep-out/demo/report.html in a browser, or serve MLflow's pages with: $(BIN)/ensweep ui"

test: compile
	$(CONTAINED) $(BIN)/pytest --numprocesses=2 --dist=loadfile --no-loadscope-reorder

install: .venv/bytecode

compile: .venv/installed
	$(BIN)/python -m ensweep.analysis.precompile

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A link to a page or a heading that does not exist is a warning, and a warning fails the build.
docs: .venv/installed
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/docs
	@echo "Open build/docs/index.html in a browser."

# benchmarks/common.py explains RECORDINGS=, OUTSIDE= and BINE=.
SUBJECTS ?= robust questions study samplers speed sweeps reading
benchmarks: compile
	set -e; for subject in $(SUBJECTS); do $(BIN)/python benchmarks/$$subject.py; done

test-docker:
	docker/test/run.sh

# uv is ten times quicker than pip, but knows nothing of an index or a certificate that is set for pip.
.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	@echo "Installing into .venv: a minute or two."
	@{ ! $(PIP) config list | grep -q index \
		&& $(PIP) install --quiet -c constraints.txt uv \
		&& $(BIN)/uv pip install --python $(BIN)/python $(PACKAGES); } \
		|| $(PIP) install --no-compile $(PACKAGES)
	@touch $@

# The installers would compile every package's own tests too.
.venv/bytecode: .venv/installed
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x /tests/ .venv/lib ensweep || true
	@touch $@
