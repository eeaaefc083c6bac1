PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

# Many tests start a process, which would otherwise compile every host anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint test-install test-oldest docs benchmarks

demo: $(VENV)/.examples
	$(BIN)/python examples/optuna_scikit_learn.py
	$(BIN)/python examples/nevergrad_mixture.py
	$(BIN)/python examples/pymoo_g14.py
	$(BIN)/python examples/pymoo_front.py
	$(BIN)/python examples/explained_run.py

test: $(VENV)/.test
	$(BIN)/pytest -q -n auto --dist worksteal

test-all: $(VENV)/.test
	$(BIN)/pytest -q -n auto --dist worksteal --all

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test-install:
	PYTHON=$(PYTHON) bash .ci/install-check

test-oldest:
	PIP_CONSTRAINT=$(CURDIR)/.ci/oldest.txt $(MAKE) test VENV=.venv-oldest

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

BENCH = $(BIN)/python -m benchmarks --write

benchmarks: $(VENV)/.benchmarks
	$(BIN)/pip install --quiet --no-deps fcmaes==2.1.0 minionpy==1.9.1 statsmodels==0.15.0 patsy==1.0.3 simoptlib==1.2.4 enoppy==0.1.1
	$(BENCH) wide report --method auto
	$(BENCH) answers minimize least_squares
	$(BENCH) error-bars --seeds 20
	$(BENCH) simulations simopt
	$(BENCH) simulations report --draws 0 1 2 3
	$(BENCH) mixes --draw 220 221 222
	$(BENCH) ablation
	$(BENCH) arena all --method DFO --plot docs/images/arena.png
	$(BENCH) arena discrete --method DFOCategoricalSearch
	$(BENCH) coco
	$(BENCH) tuning other-fits --seeds 5
	$(BENCH) transfer --seeds 5 6
	$(BENCH) costs steps fronts work time
	$(BENCH) sampler-time
	$(BENCH) fronts --method auto trust-region-front direct-multisearch --nsga2 --few optuna-gp-60
	$(BENCH) residuals squares squares-noisy squares-large absolute --time
	$(BENCH) nist
	$(BENCH) scores smooth --method auto --plot docs/images/data-profile.png
	$(BENCH) scores smooth nonsmooth --method all
	$(BENCH) scores bounds linear large --method auto
	$(BENCH) scores noisy --method auto trust-region response-surface storm astro-df
	$(BENCH) scores box --method auto kriging evolution-strategy multistart mcs direct annealing pswarm mads-vns
	$(BENCH) engineering --method auto trust-region-filter augmented-lagrangian exact-penalty progressive-barrier merit-search
	$(BENCH) designs compared
	$(BENCH) designs report --seeds 0 1
	$(BENCH) arrangements report --seeds 5
	$(BENCH) coarse --seeds 0
	$(BENCH) explanations --time
	$(BENCH) workers
	$(BENCH) overhead smooth noisy large
	$(BENCH) growth long_run
	$(BENCH) thesis
	$(BIN)/python docs/outputs.py

# The environment, with the extra that the stamp is named after.
$(VENV)/.%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable ".[$*]"
	touch $@
