PYTHON ?= python3
RUN := .venv
DEV := .venv-dev
DOCS := .venv-docs
# The versions that passed the tests. With `CONSTRAINTS=`, pip takes the newest that we allow.
CONSTRAINTS ?= constraints.txt
INSTALL = install --quiet --disable-pip-version-check $(if $(CONSTRAINTS),--constraint $(CONSTRAINTS))
LINKS := cachegym/agents cachegym/experiments

.PHONY: compare test lint types docs compatibility constraints

compare: $(RUN)/installed | $(LINKS)
	$(RUN)/bin/cachegym compare --seeds 100

test: $(DEV)/installed | $(LINKS)
	$(DEV)/bin/pytest -n 2 --dist worksteal

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .

types: $(DEV)/installed | $(LINKS)
	$(DEV)/bin/mypy --package cachegym

docs: $(DOCS)/installed | $(LINKS)
	NO_MKDOCS_2_WARNING=1 $(DOCS)/bin/mkdocs build --strict
	@echo "To read it with search, run: $(PYTHON) -m http.server --bind 127.0.0.1 --directory site"

# Install the newest versions, and write them to constraints.txt only if the tests pass with them.
constraints:
	rm -rf $(DEV)
	$(MAKE) test lint types CONSTRAINTS=
	$(DEV)/bin/pip install --quiet --disable-pip-version-check --editable '.[docs]'
	$(DEV)/bin/mkdocs build --strict
	$(DEV)/bin/python tests/constraints.py

# The oldest gymnasium, numpy and numba that we allow, then the newest Python at hand, without torch.
# NEWEST_PYTHON names another Python, ONLY is oldest or newest, and TESTS goes to pytest.
compatibility: | $(LINKS)
	$(PYTHON) tests/compatibility.py $(if $(NEWEST_PYTHON),--newest-python '$(NEWEST_PYTHON)') $(if $(ONLY),--only $(ONLY)) $(TESTS)

# agents/ and experiments/ install inside cachegym. These links show editors and mypy the same.
$(LINKS):
	ln -sfn ../$(@F) $@

$(RUN)/installed: pyproject.toml $(CONSTRAINTS)
	@echo "Installing cachegym and its libraries into $(RUN). This is done once, and can take a few minutes."
	$(PYTHON) -m venv $(RUN)
	$(RUN)/bin/pip $(INSTALL) --editable .
	touch $@

$(DEV)/installed: pyproject.toml $(CONSTRAINTS)
	@echo "Installing cachegym, torch and the test tools into $(DEV). This is done once, and can take several minutes."
	$(PYTHON) -m venv $(DEV)
	$(DEV)/bin/pip $(INSTALL) torch==2.13.0 --editable '.[train,cluster,multiagent,offline,video,dev]'
	touch $@

$(DOCS)/installed: pyproject.toml $(CONSTRAINTS)
	@echo "Installing cachegym and the tools for the manual into $(DOCS). This is done once, and can take a few minutes."
	$(PYTHON) -m venv $(DOCS)
	$(DOCS)/bin/pip $(INSTALL) --editable '.[docs]'
	touch $@
