PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PEERS := .venv/peers/.ready

.PHONY: run test soak lint docs reference bench ui pin

run: $(READY)  ## the whole pipeline; pass options as ARGS="--preset quick"
	$(BIN)/bornline run $(ARGS)

# The tests' own processes fill two cores, so other threads must not compete for them. The commands that they start
# are much quicker if bytecode is cached, and NumPy is quicker if freed memory is not given back to the system at once.
test: $(READY)
	OPENBLAS_NUM_THREADS=1 OMP_WAIT_POLICY=passive PYTHONDONTWRITEBYTECODE= MALLOC_TOP_PAD_=268435456 \
		$(BIN)/pytest --shared-servers --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

soak: $(READY)  ## the full sizes of the slowest tests, twenty kills, and the main job from two new environments
	$(BIN)/pytest -m soak $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/deptry src flows tasks

docs: $(READY)  ## the manual and the API reference, in site/
	$(BIN)/mkdocs build --strict

reference: $(READY)  ## rewrite the tables of docs/params.md from the settings
	$(BIN)/python docs/reference.py

bench: $(READY) $(PEERS)
	$(BIN)/python -m benchmarks $(ARGS)

ui: $(READY)
	$(BIN)/bornline ui

pin: $(READY)  ## record the versions now in .venv
	$(BIN)/pip freeze --exclude-editable | sed -e 's/+cpu$$//' -e 's/^xgboost-cpu.*/&; sys_platform != "darwin"/' > requirements.txt

$(READY): requirements.txt pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --no-deps --requirement requirements.txt
	$(BIN)/pip install --quiet --no-build-isolation --constraint requirements.txt --editable .
	$(BIN)/python -m compileall -q src/bornline src/bornline/flows src/bornline/tasks
	touch $@

$(PEERS): benchmarks/peers/requirements.txt  # the tools that the benchmarks compare with, kept apart
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/pip install --quiet --requirement $<
	touch $@
