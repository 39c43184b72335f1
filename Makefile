PYTHON ?= python3
RUN := .venv
DEV := .venv-dev

.PHONY: compare test lint types

compare: $(RUN)/installed
	$(RUN)/bin/cachegym compare --seeds 100

test: $(DEV)/installed
	$(DEV)/bin/pytest -n 2 --dist worksteal

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .

# mypy cannot follow the folder mapping of an editable install, so it reads a copy laid out as the wheel is.
types: $(DEV)/installed
	rm -rf build/types && mkdir -p build/types
	cp -R cachegym build/types/ && cp -R agents experiments build/types/cachegym/
	cd build/types && $(abspath $(DEV))/bin/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache cachegym

$(RUN)/installed: pyproject.toml
	$(PYTHON) -m venv $(RUN)
	$(RUN)/bin/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(DEV)/installed: pyproject.toml
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip install --quiet --disable-pip-version-check torch==2.13.0 --editable '.[train,cluster,video,dev]'
	touch $@
