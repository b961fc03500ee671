PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
SOURCES := golden hdl sim boards cli

.PHONY: run setup test lint clean

run: $(READY)
	$(BIN)/unbraid vector --report build/vector.html

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

test: $(READY)
	$(BIN)/pytest --numprocesses auto -m "not system" --junitxml build/junit.xml

# mypy does not follow setuptools' package-dir mapping, so it reads a folder of links.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/mypy/unbraid
	for folder in $(SOURCES); do ln -sfn ../../../$$folder build/mypy/unbraid/$$folder; done
	MYPYPATH=build/mypy $(BIN)/mypy --package unbraid

clean:
	rm -rf build .venv
