# Every target provides its own set-up. `make help` lists them.
STUDIES := $(sort $(basename $(notdir $(wildcard studies/*.toml))))
BIN := .venv/bin
COARSE := $(filter-out 0,$(QUICK))
STUDY := $(BIN)/chemorepel study $(if $(JOBS),--jobs '$(JOBS)') $(if $(COARSE),--quick)

.PHONY: help setup studies manuscript test soak crosscheck alarms lint bench bench-scale paraview
.NOTPARALLEL:

help: ## This list
	@sed -n 's/^\([a-z%-]*\):.*## /\1\t/p' Makefile | sed 's/%/NAME/' | expand -t 14
	@echo; echo "Studies: $(STUDIES)"
	@echo "JOBS=n sets the number of workers. QUICK=1 runs coarse studies, into results/quick."

setup: ## Provide Firedrake, and this checkout in .venv
	@bash tools/setup.sh

study-%: setup ## Run one study, into results/NAME
	$(STUDY) '$*'

studies: setup ## Run all studies, and judge the paper's claims in results/README.md
	@status=0; for name in $(STUDIES); do $(STUDY) $$name || status=1; done; \
	$(BIN)/chemorepel verdicts results$(if $(COARSE),/quick) && exit $$status

manuscript: ## Compile results/manuscript.tex, with the claims and every table and figure, to a PDF
	@bash tools/manuscript.sh results$(if $(COARSE),/quick)

test: setup ## Run all tests, in parallel (QUICK=1 leaves out the slow ones)
	$(BIN)/python -m pytest -n auto $(if $(COARSE),-m 'not slow')

soak: setup ## Look for false alarms in a seeded sweep far from the paper's scales (RUNS=n)
	$(BIN)/python -m benchmarks.soak $(if $(RUNS),--runs '$(RUNS)') $(if $(JOBS),--jobs '$(JOBS)')

crosscheck: setup ## Compare seeded 1D problems, in two sets of units, with an independent solver (RUNS=n)
	$(BIN)/python -m benchmarks.crosscheck $(if $(RUNS),--runs '$(RUNS)') $(if $(JOBS),--jobs '$(JOBS)')

alarms: setup ## Look for false alarms of verify, in the built-in schemes and the galleries (SEEDS=n)
	$(BIN)/python -m benchmarks.alarms $(if $(SEEDS),--seeds '$(SEEDS)')

lint: setup ## Run the linter and the type checker
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

bench: setup ## Time steps and integrators beside other programs (SECTIONS=... STEPS=n REPEATS=n)
	$(BIN)/python -m benchmarks.speed $(if $(STEPS),--steps '$(STEPS)') $(if $(REPEATS),--repeats '$(REPEATS)') $(SECTIONS)

bench-scale: setup ## Measure time and memory on large meshes, long runs and two ranks
	$(BIN)/python -m benchmarks.scale

paraview: setup ## Add VTK, so that snapshots are also written for ParaView
	$(BIN)/python -m pip install --quiet --constraint tools/versions.txt vtk
