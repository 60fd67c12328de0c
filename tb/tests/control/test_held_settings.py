"""The last frame of a recording keeps the analog pins of each kind of build."""

import cocotb
import pytest

from control.pin_level.recording import check_the_last_frame
from launch import bench_parameters, run_bench
from neurocore_model.front_ends import usual_specs
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.spikes import SpikeBuffer
from neurocore_tb.bench.control_bench import ControlBench

SMALLEST = {"record_channels": 16, "stim_channels": 1, "huffman": False, "tbcb": False}
WEIGHTED = next(spec for spec in usual_specs() if spec.weighted and spec.setup)
BUILDS = {
    "spikes": ChipConfig(**SMALLEST, spike_buffer=SpikeBuffer.DIGITAL),
    "weighted": ChipConfig(**SMALLEST, front_end=WEIGHTED, decimator_order=WEIGHTED.orders[0]),
}


@pytest.mark.parametrize(
    "simulator", ["icarus", pytest.param("verilator", marks=pytest.mark.nightly)]
)
@pytest.mark.parametrize("build", BUILDS)
def test_held_settings(build, simulator):
    run_bench(BUILDS[build], __file__, simulator, parameters={"build": build})


@cocotb.test
async def the_last_frame_keeps_the_spike_bands_and_the_converters_pins(dut):
    config = BUILDS[bench_parameters()["build"]]
    bench = ControlBench(dut, config, version=registers.CORE_VERSION)
    if config.spikes:
        writes = {registers.SPIKE_SETUP: {"gain": 1, "highpass": 3}}
        changes = {"spike_gain": (2, 1), "spike_highpass": (2, 3)}
    else:
        setup = registers.setup_of(WEIGHTED)
        writes = {setup: {setup.fields[0].name: 1}, registers.WEIGHTS[1]: {"weights": 0x1234_5677}}
        changes = {
            "adc_setup": (0, 1),
            "adc_weights": (0x8888_8888_8888_8888, 0x1234_5677_8888_8888),
        }
    await bench.power_up()
    await check_the_last_frame(bench, writes, changes)
