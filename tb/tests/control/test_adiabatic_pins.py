"""The adiabatic build at its control pins."""

from dataclasses import asdict

from control.pin_level.accounts import any_build_books_its_channels_in_turn_and_stops_a_train  # noqa: F401
from control.pin_level.adiabatic import *  # noqa: F403
from control.pin_level.ceilings import (
    any_build_lets_the_amplitude_reach_its_ceiling_and_not_one_step_more,  # noqa: F401
)
from control.pin_level.hostile import (
    any_build_follows_the_reference_under_a_hostile_host,  # noqa: F401
)
from control.pin_level.hostile_guards import *  # noqa: F403
from control.pin_level.hostile_history import *  # noqa: F403
from control.pin_level.packages import any_build_tells_its_sizes  # noqa: F401
from launch import each_simulator_and_part, run_bench
from neurocore_model.protocol.config import ChipConfig, StimulatorKind

CONFIG = ChipConfig(
    record_channels=16, stim_channels=2, huffman=False, stimulator=StimulatorKind.ADIABATIC
)


@each_simulator_and_part
def test_adiabatic_core(simulator, only):
    run_bench(CONFIG, __file__, simulator, parameters=asdict(CONFIG), only=only)
