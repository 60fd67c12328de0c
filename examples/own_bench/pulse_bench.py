"""Your own cocotb tests of the core. `ControlBench` checks every control pin while they run."""

from typing import Any

import cocotb

from neurocore_tb.kit import (
    ChipConfig,
    Command,
    ControlBench,
    Electrode,
    Entry,
    Stimulator,
    commands,
    probe_electrodes,
    registers,
)

#: The sizes that were given to `neurocore generate`.
BUILD = ChipConfig(record_channels=16, stim_channels=1)
CHIP_ID = 1
AMPLITUDE_STEPS = 10
PHASE_CLOCKS = 80
#: Steps of 32 µA, for clocks of 125 ns.
PHASE_CHARGE_C = AMPLITUDE_STEPS * 32e-6 * PHASE_CLOCKS * 125e-9
BIPHASIC = [
    Entry(Command.STIM_ON, 0),
    Entry(Command.INV_POL, PHASE_CLOCKS),
    Entry(Command.END_STIM, PHASE_CLOCKS),
]


async def set_up_pulse(dut: Any) -> ControlBench:  # noqa: ANN401
    bench = ControlBench(dut, BUILD, CHIP_ID)
    await bench.power_up()
    limits = commands.Limits(
        phase_charge_nc=4, net_charge_nc=1, longest_phase_us=20, shortest_rest_us=1
    )
    amplitude = commands.amplitude_word(CHIP_ID, 0, AMPLITUDE_STEPS, anodic_first=True)
    await bench.send(commands.limits(limits))
    await bench.send(commands.timing(BIPHASIC))
    await bench.send(commands.ampl([amplitude]))
    await bench.send(commands.reg_write(registers.DISCHARGE_TIME, clocks=100))
    return bench


@cocotb.test
async def a_mismatch_leaves_its_share_of_the_charge(dut: Any) -> None:  # noqa: ANN401
    bench = await set_up_pulse(dut)
    await bench.send(commands.start_stim())
    await bench.until_rest()
    (on, _), (off, _) = bench.history("stim_anodic")
    assert off - on == PHASE_CLOCKS
    assert await bench.read(registers.FAULT) == 0

    probe = probe_electrodes(bench, Electrode(c_dl_f=100e-9), Stimulator(mismatch=0.2))
    cocotb.log.info("%.2f mV are left on the electrode", probe.double_layer_v[0] * 1e3)
    assert abs(probe.charge_c[0] / PHASE_CHARGE_C - 0.2) < 1e-3


@cocotb.test
async def halt_stops_the_current_with_no_clock(dut: Any) -> None:  # noqa: ANN401
    bench = await set_up_pulse(dut)
    await bench.send(commands.start_stim())
    await bench.clocks(PHASE_CLOCKS // 2)
    await bench.stand_still(duration_ns=500)
    assert bench.outputs.stim_anodic == 1
    await bench.drive(halt=1)
    assert bench.outputs.stim_anodic == 0

    await bench.drive(halt=0)
    await bench.until_rest()
    assert registers.STATUS.unpack(await bench.read(registers.STATUS))["aborted"]
