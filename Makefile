PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
# Without bytecode, each server and worker that a test starts compiles pandas and Streamlit again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run quick test lint bench pins

run: $(VENV)/.product
	$(BIN)/python -m survcore $(OPTIONS)

test: $(VENV)/.development
	$(BIN)/python -m pytest -q -n 2 --dist worksteal $(OPTIONS)

QUICK = tests/test_architecture.py tests/test_docs.py tests/test_translations.py tests/test_estimators.py \
	tests/recorded tests/engine tests/survival tests/report/test_bounds.py tests/io/test_reading.py

quick: lint
	$(BIN)/python -m pytest -q -x -n 2 $(QUICK) $(OPTIONS)

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The peers have an environment of their own, so that none can become a dependency.
bench: $(VENV)/.development $(VENV)/peers/.installed
	@Rscript -e 'for (p in c("survival", "relsurv", "cmprsk", "msm", "mice", "MatchIt", "rms", "riskRegression")) loadNamespace(p)' || \
		{ echo "First: apt-get install r-cran-survival r-cran-relsurv r-cran-cmprsk r-cran-msm r-cran-mice r-cran-matchit r-cran-rms r-cran-riskregression"; exit 1; }
	$(BIN)/python -m benchmarks.peers $(VENV)/peers/bin/python

pins: $(VENV)/.development
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml -o requirements.txt
	$(BIN)/uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate \
		pyproject.toml --group development -c requirements.txt -o requirements-dev.txt

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: requirements.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -r $<
	touch $@

# uv is several times faster, but does not read pip's settings, which a mirror may need.
$(VENV)/.development: requirements-dev.txt | $(BIN)/python
	$(BIN)/python -m pip install -q -c $< uv
	$(BIN)/uv pip install -q --python $(BIN)/python -r $< || $(BIN)/python -m pip install -q --no-compile -r $<
	touch $@

$(VENV)/peers/.installed: benchmarks/peers.txt | $(BIN)/python
	$(PYTHON) -m venv $(VENV)/peers
	$(VENV)/peers/bin/python -m pip install -q -r $<
	touch $@
