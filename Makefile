PYTHON ?= python3
CORES ?= all
export PATH := $(CURDIR)/.venv/bin:$(PATH)
READY := .venv/ready
PYTEST ?= .venv/bin/pytest
IN_PARALLEL := --numprocesses auto --maxprocesses 8 --dist loadgroup
QUICK := $(addprefix tests/,estimators estimands screening data io surveys trials/test_rules.py test_threads.py test_api.py test_cli.py)

.PHONY: all test quick lint site benchmark reference pins

all: $(READY)
	.venv/bin/snakemake --cores $(CORES)

test: lint site
	$(PYTEST) $(IN_PARALLEL)

quick: $(READY)
	$(PYTEST) $(IN_PARALLEL) -m "not workflow and not install" $(QUICK)

lint: $(READY)
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports
	.venv/bin/snakefmt --check Snakefile workflow
	.venv/bin/snakemake --lint

site: $(READY)
	.venv/bin/sphinx-build --quiet --fail-on-warning --conf-dir docs . site

benchmark: $(READY)
	.venv/bin/python benchmarks/run.py

reference: $(READY)
	.venv/bin/python docs/make_reference.py

# After a change to the dependencies in pyproject.toml. Needs uv; then update envs/conda.yaml.
pins:
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate \
		--custom-compile-command "make pins" --output-file envs/requirements.txt --quiet

$(READY): pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "robmiss needs Python 3.11 or later: make PYTHON=python3.11")'
	test -x .venv/bin/python || $(PYTHON) -m venv .venv
	.venv/bin/python -m pip install --quiet --no-deps --requirement envs/requirements.txt
	.venv/bin/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
