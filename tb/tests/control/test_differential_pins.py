"""The build with Yeager's differential stimulator, at its control pins."""

from dataclasses import asdict

import pytest

from control.pin_level.fabric import *  # noqa: F403
from control.pin_level.hostile import (
    any_build_follows_the_reference_under_a_hostile_host,  # noqa: F401
)
from control.pin_level.packages import any_build_tells_its_sizes  # noqa: F401
from control.pin_level.switched import *  # noqa: F403
from launch import each_simulator, run_bench
from neurocore_model.protocol.config import ChipConfig, StimulatorKind

CONFIG = ChipConfig(16, 4, huffman=False, stimulator=StimulatorKind.DIFFERENTIAL)


# The multipolar and the adiabatic build have all parts of this one, and CI runs their benches.
@pytest.mark.nightly
@each_simulator
def test_differential_core(simulator):
    run_bench(CONFIG, __file__, simulator, parameters=asdict(CONFIG))
