# `make help` lists the targets. Each one sets up all that it needs.

PYTHON ?= python3
SCENARIO ?= bidirectional
ENGINE ?= verilator
SEEDS ?= 10
FIRST_SEED ?= 2
# Hostile hosts for each build and seed of `make regress`.
CASES ?= 100
# With INPUT, only this many seconds are played. DURATION=all plays the whole recording.
INPUT_CAP_S := 2
ifdef INPUT
DURATION ?= $(INPUT_CAP_S)
endif

# Tests and benchmarks use real recordings where a folder of them lies beside the checkout.
export NEUROCORE_RECORDINGS ?= $(abspath $(wildcard ../shared/recordings))
# The sign-off's example of a user's library needs the cells of IHP's 130 nm process.
export NEUROCORE_CELLS ?= $(abspath $(wildcard ../shared/cells))

BIN := .venv/bin
SIGNOFF := $(BIN)/python -m neurocore_signoff
MUTANT_SEED = $(if $(SEED),NEUROCORE_MUTANT_SEED="$(SEED)")
LIBRARY_FLAG = $(if $(LIBRARY),--library "$(LIBRARY)")
INSTALLED := .venv/installed
CHOSEN_TESTS = -m "not nightly"
PARALLEL := -n auto --maxprocesses 8 --dist worksteal
# Some of each package, with the release's promises and one system run among them.
QUICK_TESTS := model/tests/control model/tests/power rtl/tests/test_record_parameters.py \
	tb/tests/test_cdc.py tb/tests/control/test_released_core.py \
	sim/tests/test_api.py sim/tests/test_release.py sim/tests/test_scenario_files.py \
	signoff/tests/test_structure.py signoff/tests/test_summary.py
RUN_FLAGS = --engine $(ENGINE) $(if $(INPUT),--input "$(INPUT)") \
	$(if $(filter-out all,$(DURATION)),--duration "$(DURATION)") $(FLAGS)

.PHONY: help setup sim waves verilog check test test-all test-manual regress lint figures bench bench-codec encoders docs clean
.PHONY: bench-driver cross-tools fuzz-tools
.PHONY: lint-verilog formal formal-all coverage mutate faults synth oracles signoff abc spice cell-library
.PHONY: equivalence scan conformance library own-signoff timing-tools
.DEFAULT_GOAL := help

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' Makefile | expand -t 14

setup: $(INSTALLED) ## build .venv, and find or install the simulators
	@sh scripts/require.sh --optional iverilog iverilog

$(INSTALLED): pyproject.toml constraints.txt
	@sh scripts/make-venv.sh "$(PYTHON)" .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.[dev]'
	@touch $@

sim: setup ## run a scenario into build/sim; takes SCENARIO=, INPUT=, ENGINE=, DURATION=, FLAGS=
ifeq ($(origin DURATION),file)
	@echo "note: make plays at most $(INPUT_CAP_S) s of INPUT; DURATION=all plays the whole of it"
endif
	$(BIN)/neurocore run "$(SCENARIO)" --out build/sim $(RUN_FLAGS)

waves: SCENARIO = stim
waves: setup ## run `stim`, or SCENARIO=, with traces into build/waves, and open GTKWave
	$(BIN)/neurocore run "$(SCENARIO)" --out build/waves --waves $(RUN_FLAGS)
	@command -v gtkwave >/dev/null || { \
		echo "GTKWave is not installed. On Debian or Ubuntu: sudo apt-get install gtkwave"; exit 1; }
	cd build/waves && gtkwave waves.gtkw

verilog: setup ## write the default core to build/neurocore.v; takes FLAGS=
	$(BIN)/neurocore generate -o build/neurocore.v $(FLAGS)

check: lint ## lint, and a quick test of each package
	@sh scripts/require.sh iverilog iverilog
	$(BIN)/pytest -q $(PARALLEL) $(CHOSEN_TESTS) $(QUICK_TESTS)

test: setup encoders abc spice ## run the tests, in Icarus and Verilator; leaves build/junit.xml; takes FLAGS=
	@sh scripts/require.sh iverilog iverilog
	$(BIN)/pytest $(PARALLEL) $(CHOSEN_TESTS) --junitxml build/junit.xml $(FLAGS)

test-all: CHOSEN_TESTS =
test-all: cross-tools fuzz-tools test ## the same, with the slow repeats on a second engine, and the C library's fuzzing

test-manual: setup ## run every command of the README and docs/ whole, and the report in Chromium
	@sh scripts/require.sh iverilog iverilog
	@sh scripts/require.sh chromium chromium
	NEUROCORE_WHOLE_MANUAL=1 $(BIN)/pytest $(PARALLEL) sim/tests/test_manual.py sim/tests/test_report.py

regress: setup ## run every bench over many seeds; takes SEEDS=, FIRST_SEED=, CASES=, FLAGS=
	@sh scripts/require.sh iverilog iverilog
	@NEUROCORE_CASES=$(CASES) sh scripts/regress.sh "$(FIRST_SEED)" "$(SEEDS)" $(PARALLEL) tb/tests $(FLAGS)

lint: setup ## ruff, mypy and import-linter
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/mypy --cache-dir .mypy_cache/examples examples
	$(BIN)/lint-imports

lint-verilog: setup ## lint the generated Verilog, and check its latches, loops and clock crossings
	$(SIGNOFF) structure

formal: setup ## prove the safety properties, each with its cover and its seeded bug
	@sh scripts/require.sh iverilog iverilog
	$(SIGNOFF) proofs

formal-all: export NEUROCORE_WHOLE_PROOFS = 1
formal-all: formal ## the same on all designs, with the default core's 32 stimulators

coverage: setup ## measure the benches' coverage of the Verilog and of the test plan
	$(SIGNOFF) coverage

mutate: setup abc ## count the netlist mutants that the benches kill; takes SEED=
	$(MUTANT_SEED) $(SIGNOFF) mutation

faults: setup ## flip each control flip-flop during a pulse and during balancing
	$(SIGNOFF) faults

synth: setup cell-library ## area, timing and power at 180 nm, the gate-level run, two FPGAs, and the chips' power
	$(SIGNOFF) asic fpga chips

oracles: setup spice ## compare the analog models with ngspice, SciPy and theory
	$(SIGNOFF) oracles

equivalence: setup abc ## prove the delivered Verilog, with its clock gates, equal to Amaranth's own
	$(SIGNOFF) equivalence

scan: setup ## prove that no current flows in test mode, and insert and shift scan chains
	@sh scripts/require.sh iverilog iverilog
	$(SIGNOFF) scan

conformance: setup abc ## count the tied inputs and the mutants that `neurocore verify` catches; takes SEED=
	$(MUTANT_SEED) $(SIGNOFF) conformance

library: setup timing-tools ## area and timing of all front ends in a library with corners; takes LIBRARY=
	$(SIGNOFF) library $(LIBRARY_FLAG)

own-signoff: setup abc timing-tools ## sign off the build of SCENARIO=; takes LIBRARY=, FLAGS=
	$(SIGNOFF) --scenario "$(SCENARIO)" $(LIBRARY_FLAG) $(FLAGS)

signoff: setup abc cell-library spice ## all steps on our own builds, and the figures; writes build/signoff/summary.json; takes SEED=
	$(MUTANT_SEED) $(SIGNOFF)

figures: setup ## measure the published figures; TOPICS= prints the tables of other pages, on ENGINE=
ifdef TOPICS
	$(BIN)/python -m neurocore.studies $(ENGINE) $(TOPICS)
else
	$(BIN)/neurocore figures $(if $(filter file,$(origin ENGINE)),,--engine $(ENGINE))
endif

bench: setup ## measure the engines side by side; takes FLAGS=
	@sh scripts/require.sh iverilog iverilog
	$(BIN)/python -m neurocore.studies.benchmarks.speed $(FLAGS)

bench-codec: setup encoders ## compare the codecs with FLAC and WavPack; takes INPUT=, FLAGS=
	$(BIN)/python -m neurocore.studies.benchmarks.codecs $(if $(INPUT),--input "$(INPUT)") $(FLAGS)

bench-driver: setup cross-tools ## the C library's size and instructions on Cortex-M and RV32; takes FLAGS=
	$(BIN)/python -m neurocore.studies.benchmarks.driver $(FLAGS)

cross-tools:
	@sh scripts/require.sh arm-none-eabi-gcc gcc-arm-none-eabi
	@sh scripts/require.sh riscv64-unknown-elf-gcc gcc-riscv64-unknown-elf
	@sh scripts/require.sh qemu-arm qemu-user

# Debian keeps libFuzzer and the sanitizers of clang in a package of their own.
fuzz-tools:
	@sh scripts/require.sh clang clang
	@sh scripts/require.sh llvm-cov llvm
	@ls "$$(clang -print-resource-dir)"/lib/*/libclang_rt.fuzzer* >/dev/null 2>&1 || \
		sh scripts/apt-install.sh "libclang-rt-$$(clang -dumpversion | cut -d. -f1)-dev"

encoders:
	@sh scripts/require.sh flac flac
	@sh scripts/require.sh wavpack wavpack

abc:
	@sh scripts/require.sh berkeley-abc berkeley-abc

spice:
	@sh scripts/require.sh ngspice ngspice

timing-tools:
	@sh scripts/require.sh iverilog iverilog
	@sh scripts/require.sh sta opensta

cell-library: timing-tools
	@test -d /usr/share/qflow/tech/osu018 || sh scripts/apt-install.sh qflow-tech-osu018

docs: setup ## rewrite the tables in docs/ that come from the code
	$(BIN)/python -m neurocore.integration.reference_tables docs

clean: $(INSTALLED) ## remove build/, but for files that you added or edited
	$(BIN)/python -m neurocore.files.cleaning build
