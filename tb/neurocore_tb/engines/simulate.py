"""The common entry to all engines: build a core once, and then run plans on it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..board.outcome import Outcome
from ..board.plan import Plan
from ..board.site import POWER_UP_INPUTS
from . import build, cocotb_process, native
from .build_translated import build_translated
from .harness import Harness

ENGINES = ("verilator", "icarus", "native")

#: A simulator runs a plan and reports progress. It leaves link.bin and any waves in the folder.
Simulator = Callable[[Plan, Path, Callable[[float], None]], Outcome]


def build_simulator(plan: Plan, core: str, engine: str, *, edited: bool = False) -> Simulator:
    """Builds a simulator of `core` for plans with this build. `edited` Verilog has any layout."""
    if engine == "native":
        return partial(native.simulate, build_library(plan, core, edited=edited))
    waves = plan.waves_ps is not None
    # Edited Verilog may have delays, which only the simulator's own clocks can be run with.
    stepped = engine == "verilator" and not (edited or waves)
    harness = Harness(plan.config).verilog(
        POWER_UP_INPUTS, plan.tied_inputs, waves=waves, native=False, stepped=stepped
    )
    if stepped:
        command = build.build_verilator_stepped(core, harness, plan.config)
    else:
        builder = {"verilator": build.build_verilator, "icarus": build.build_icarus}[engine]
        command = builder(core, harness, waves)
    return partial(cocotb_process.simulate, command, core)


def build_library(plan: Plan, core: str, *, edited: bool = False) -> Path:
    waves = plan.waves_ps is not None
    harness = Harness(plan.config).verilog(
        POWER_UP_INPUTS, plan.tied_inputs, waves=waves, native=True
    )
    # The translator keeps no signal for the waves, and has been checked on generated cores only.
    if not (edited or waves):
        main = build.library_main("translated_core.cpp", plan.config)
        shown = Harness(plan.config).shared_variables
        if library := build_translated(f"{harness}\n{core}", shown, main):
            return library
    return build.build_native(core, harness, waves, plan.config)
