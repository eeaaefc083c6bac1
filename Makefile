PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint test-install test-oldest benchmarks

demo: $(VENV)/.examples
	$(BIN)/python examples/optuna_scikit_learn.py
	$(BIN)/python examples/nevergrad_mixture.py
	$(BIN)/python examples/pymoo_g14.py
	$(BIN)/python examples/pymoo_front.py

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto --dist worksteal

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-install:
	PYTHON=$(PYTHON) bash .ci/install-check

test-oldest:
	PIP_CONSTRAINT=$(CURDIR)/.ci/oldest.txt $(MAKE) test VENV=.venv-oldest

benchmarks: $(VENV)/.benchmarks
	$(BIN)/python -m benchmarks.wide report --method auto
	$(BIN)/python -m benchmarks.tuning fits other-fits
	$(BIN)/python -m benchmarks.tuning fits --workers 4 8
	$(BIN)/python -m benchmarks.pruning
	$(BIN)/python -m benchmarks.sampler_time
	$(BIN)/python -m benchmarks.fronts --method auto direct-multisearch --nsga2 --time
	$(BIN)/python -m benchmarks.residuals squares squares-noisy squares-large absolute --time
	$(BIN)/python -m benchmarks.nist
	$(BIN)/python -m benchmarks.scores smooth --method auto --plot docs/images/data-profile.png
	$(BIN)/python -m benchmarks.scores smooth nonsmooth bounds linear --method all
	$(BIN)/python -m benchmarks.scores noisy large box --method auto
	$(BIN)/python -m benchmarks.engineering --method auto
	$(BIN)/python -m benchmarks.workers
	$(BIN)/python -m benchmarks.overhead smooth noisy large
	$(BIN)/python -m benchmarks.growth
	$(BIN)/python -m benchmarks.thesis

# The environment, with the extra that the stamp is named after.
$(VENV)/.%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable ".[$*]"
	touch $@
