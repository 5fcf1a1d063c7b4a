PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo test lint peers bench fuzz mutate deb vm-test wheel picture clean

demo: .venv/.agent
	$(BIN)/escort-hil demo

# Tests that compute would starve those that run in real time, so the two never run together.
# The second kind mostly waits, so more workers than cores still pays.
test: lint peers
	$(BIN)/pytest --numprocesses auto --dist worksteal -m "not realtime"
	$(BIN)/pytest --numprocesses 4 --dist worksteal -m "realtime and not alone"
	$(BIN)/pytest -m alone

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

peers: .venv/.agent
	$(BIN)/python -m escort_hil.programs

bench: .venv/.test peers
	$(BIN)/python -m compileall -q agent
	$(BIN)/python -m benchmarks

fuzz: .venv/.fuzz
	$(BIN)/python tests/fuzz/run.py

mutate: .venv/.test
	$(BIN)/python tests/mutation/run.py

deb: .venv/.agent
	$(BIN)/python -m deb $(ARCH)

vm-test: .venv/.agent
	$(BIN)/python -m vm $(CHECKS)

wheel: .venv/.agent
	$(BIN)/pip wheel --quiet --no-deps --wheel-dir dist .

picture: .venv/.test peers
	$(BIN)/python agent/tools/make_cab_picture.py

clean:
	rm -rf .venv .peers build dist

.venv/.agent: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q agent hil
	touch $@

.venv/.test .venv/.fuzz: .venv/.%: .venv/.agent
	$(INSTALL) --editable '.[$*]'
	touch $@
