"""The multipolar build at its control pins."""

from dataclasses import asdict

from control.pin_level.attenuator import *  # noqa: F403
from control.pin_level.fabric import *  # noqa: F403
from control.pin_level.hostile import (
    any_build_follows_the_reference_under_a_hostile_host,  # noqa: F401
)
from control.pin_level.hostile_guards import *  # noqa: F403
from control.pin_level.hostile_history import *  # noqa: F403
from control.pin_level.multipolar import *  # noqa: F403
from control.pin_level.new_amplitudes import (  # noqa: F401
    a_new_amplitude_may_reach_each_limit_and_not_one_step_more,
    any_build_gives_each_lcu_the_last_of_its_new_amplitudes,
    new_ampl_mends_a_damaged_amplitude_and_hides_no_damaged_polarity,
    new_ampl_on_each_clock_of_a_period_leaves_whole_passes,
    new_ampl_sets_no_polarity_mode_or_gain_and_initialises_no_lcu,
)
from control.pin_level.packages import any_build_tells_its_sizes  # noqa: F401
from control.pin_level.recording import *  # noqa: F403
from control.pin_level.settings import *  # noqa: F403
from control.pin_level.upsets import *  # noqa: F403
from control.pin_level.watchdog import (
    any_build_stops_the_current_when_the_host_has_been_silent_for_the_time,  # noqa: F401
)
from launch import each_simulator_and_part, run_bench
from neurocore_model.protocol.config import ChipConfig, StimulatorKind

CONFIG = ChipConfig(
    record_channels=16, stim_channels=4, huffman=False, stimulator=StimulatorKind.MULTIPOLAR
)


@each_simulator_and_part
def test_multipolar_core(simulator, only):
    run_bench(CONFIG, __file__, simulator, parameters=asdict(CONFIG), only=only)
