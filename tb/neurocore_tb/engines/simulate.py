"""The common entry to all engines: build a core once, and then run plans on it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..board.board import POWER_UP_INPUTS
from ..board.outcome import Outcome
from ..board.plan import Plan
from . import build, cocotb_process, native
from .harness import Harness
from .idle_blocks import wrap_idle_blocks

ENGINES = ("verilator", "icarus", "native")

#: A simulator runs a plan and reports progress. It leaves link.bin and any waves in the folder.
Simulator = Callable[[Plan, Path, Callable[[float], None]], Outcome]


def build_simulator(plan: Plan, core: str, engine: str, *, edited: bool = False) -> Simulator:
    """Builds a simulator of `core` for plans with this build. `edited` Verilog has any layout."""
    if engine == "native":
        return partial(native.simulate, build_library(plan, core, edited=edited))
    waves = plan.waves_ps is not None
    harness = Harness(plan.config).verilog(
        POWER_UP_INPUTS, plan.tied_inputs, waves=waves, native=False
    )
    builder = {"verilator": build.build_verilator, "icarus": build.build_icarus}[engine]
    return partial(cocotb_process.simulate, builder(core, harness, waves), core)


def build_library(plan: Plan, core: str, *, edited: bool = False) -> Path:
    waves = plan.waves_ps is not None
    harness = Harness(plan.config).verilog(
        POWER_UP_INPUTS, plan.tied_inputs, waves=waves, native=True
    )
    # In waves, the wrappers would change the signals' paths.
    core = core if edited or waves else wrap_idle_blocks(core)
    return build.build_native(core, harness, waves, plan.config)
