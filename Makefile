PYTHON ?= python3
BIN := .venv/bin
SHOT := tests/data/shots/copper-beam

# The tests start hundreds of processes, and each would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

define compile
	@$(BIN)/python -m compileall -q api daq hardware_profiles heatload processing
	@$(BIN)/heatload analyze $(SHOT).toml $(SHOT).csv >/dev/null 2>&1 & \
		$(BIN)/python -c 'import daq.simulation.world, daq.instruments.protocols.decimals'; wait
endef

.PHONY: install demo test lint bench lock

install: .venv/.installed

# The lock is complete, so nothing is resolved here.
.venv/.installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "heatload needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps -r requirements.txt
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	@echo "Compiling the estimators, once..."
	$(compile)
	touch $@

.venv/.tools: .venv/.installed requirements-dev.txt
	$(BIN)/pip install --quiet --no-deps -r requirements-dev.txt
	@# Apart from the lock, since it asks for an old paho-mqtt that its decoder does not need.
	$(BIN)/pip install --quiet --no-deps pysparkplug==0.6.1
	touch $@

demo: install
	$(BIN)/heatload demo $(ARGS)

# After a change to an estimator, each of pytest's workers would otherwise compile it for itself.
test: .venv/.tools
	$(compile)
	$(BIN)/pytest --numprocesses 4 $(ARGS)

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.tools
	$(BIN)/python -m benchmarks $(ARGS)

# Needs uv. Pins for every platform and Python, with no index's address.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --group install -o requirements.txt
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate pyproject.toml --group dev --all-extras \
		--constraint requirements.txt -o requirements-dev.txt
