"""The whole core at its control pins. But for pin_level/recording.py, `rec_clk` is held low.

The cocotb tests are in pin_level/. They are gathered here so that they share one build.
"""

from dataclasses import asdict

import pytest

from control.pin_level.aborts import *  # noqa: F403
from control.pin_level.accounts import *  # noqa: F403
from control.pin_level.balancers import *  # noqa: F403
from control.pin_level.balancing import *  # noqa: F403
from control.pin_level.balancing_guards import *  # noqa: F403
from control.pin_level.ceilings import *  # noqa: F403
from control.pin_level.errors import *  # noqa: F403
from control.pin_level.guards import *  # noqa: F403
from control.pin_level.hostile import *  # noqa: F403
from control.pin_level.hostile_guards import *  # noqa: F403
from control.pin_level.hostile_history import *  # noqa: F403
from control.pin_level.long_counts import *  # noqa: F403
from control.pin_level.long_counts_at_random import *  # noqa: F403
from control.pin_level.new_amplitudes import *  # noqa: F403
from control.pin_level.packages import *  # noqa: F403
from control.pin_level.recording import *  # noqa: F403
from control.pin_level.refusals import *  # noqa: F403
from control.pin_level.resets import *  # noqa: F403
from control.pin_level.settings import *  # noqa: F403
from control.pin_level.stimulation import *  # noqa: F403
from control.pin_level.stopping import *  # noqa: F403
from control.pin_level.swings import *  # noqa: F403
from control.pin_level.top_bits import *  # noqa: F403
from control.pin_level.triggers import *  # noqa: F403
from control.pin_level.upsets import *  # noqa: F403
from control.pin_level.voltage import *  # noqa: F403
from control.pin_level.watchdog import *  # noqa: F403
from launch import SEED, each_simulator_and_part, each_simulator_with_icarus_nightly, run_bench
from neurocore_model.protocol.config import ChipConfig

SMALL = ChipConfig(record_channels=16, stim_channels=3, huffman=False)


def run(config, simulator, **options):
    run_bench(config, __file__, simulator, parameters=asdict(config), **options)


@each_simulator_and_part
def test_small_core(simulator, only):
    run(SMALL, simulator, only=only)


@each_simulator_with_icarus_nightly
def test_core_with_32_stimulators(simulator):
    config = ChipConfig(record_channels=16, stim_channels=32, huffman=False)
    run(config, simulator, only="any_build")


def test_core_with_one_stimulator_and_neither_tbcb_nor_voltage_loop():
    config = ChipConfig(
        record_channels=16, stim_channels=1, huffman=False, tbcb=False, voltage_mode=False
    )
    run(config, "icarus", only="any_build")


@pytest.mark.parametrize("seed", [SEED + 1, SEED + 2, SEED + 3])
def test_other_power_up_states(seed):
    run(SMALL, "verilator", only="power_up", seed=seed)
