# Every target sets up what it needs in $(VENV), and keeps the torch that is already there.
PYTHON ?= python3
VENV ?= .venv
PY = $(VENV)/bin/python
PIP = $(PY) -m pip install --quiet --disable-pip-version-check
METADATA = settings.ini setup.py pyproject.toml
OLDEST = $(shell sed -nE '/^requirements/,/^$$/ s/^ +((torch|numpy|scipy|pillow|opencv|safetensors).*)>=/\1~=/p' settings.ini | sed 's/$$/.0/')

.PHONY: help demo lab test test-all test-install test-oldest lint types export check-export refresh docs dist

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-14s %s\n", $$1, $$2}' Makefile

$(PY):
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: $(METADATA) | $(PY)
	$(PIP) -e .
	@touch $@

$(VENV)/.lab: $(METADATA) | $(PY)
	$(PIP) -e ".[lab]"
	@touch $@ $(VENV)/.base

# invisible-watermark asks for the desktop build of OpenCV, which does not import on a server without libGL.
$(VENV)/.dev: $(METADATA) | $(PY)
	$(PIP) -e ".[dev]"
	$(PIP) --no-deps invisible-watermark
	@touch $@ $(VENV)/.base $(VENV)/.lab

demo: $(VENV)/.base ## Mark an image, edit it and find the mark again
	$(VENV)/bin/raw-nbdev demo

lab: $(VENV)/.lab ## Open the first lesson in JupyterLab
	$(PY) -m jupyterlab $(LAB_OPTIONS) --ServerApp.root_dir=. nbs/01_problem.ipynb

test: $(VENV)/.dev ## Run every notebook, or those in NBS, in a fresh kernel
	$(PY) -m tools.run_notebooks $(NBS)

test-all: $(VENV)/.dev ## The same with the slow cells, which need the network, Chromium and every extra
	$(PIP) -e ".[diffusers,ray]"
	$(PY) -m tools.run_notebooks --slow $(NBS)

test-install: dist ## Try the wheel in a clean environment; PINS="torch==2.2.2 ..." chooses versions
	PYTHON=$(PYTHON) bash tools/try_install.sh $(PINS)

test-oldest: ## The same with the oldest versions that settings.ini allows; needs Python 3.10 or 3.11
	$(MAKE) test-install PINS="$(OLDEST)"

lint: $(VENV)/.dev ## Run ruff on the notebooks, the package and the tools
	$(PY) -m ruff check
	$(PY) -m ruff format --check

types: $(VENV)/.dev ## Run mypy on the package
	$(PY) -m mypy

export: $(VENV)/.dev ## Write the package, the README and the set-up cells from the notebooks
	$(PY) -m tools.export

check-export: $(VENV)/.dev ## Fail if `make export` would change anything
	$(PY) -m tools.export --check

refresh: export ## Run every notebook, or those in NBS, and store its outputs
	$(PY) -m tools.run_notebooks --save $(NBS)
	$(PY) -m tools.export

docs: $(VENV)/.dev ## Build the site in _docs/ and check its links
	$(PY) -m tools.docs

dist: $(VENV)/.dev ## Build the wheel and the sdist in dist/ and check them
	rm -rf dist
	$(PY) -m build --quiet
	$(PY) -m twine check --strict dist/*
	$(PY) -m tools.check_dist dist/*
