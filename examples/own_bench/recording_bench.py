"""Your own cocotb test of the whole core. `RecordingBench` checks every packet while it runs."""

from typing import Any

import cocotb
import numpy as np
from numpy.typing import NDArray
from pulse_bench import set_up_pulse

from neurocore_tb.kit import RecordingBench, commands, registers

HUFFMAN, STIMULATION = 1, 1
#: Each of the 16 channels has a peak of its own.
PEAKS_V = np.linspace(100e-6, 400e-6, 16)


def tone(time_s: NDArray[np.float64]) -> NDArray[np.float64]:
    return PEAKS_V * np.sin(2 * np.pi * 2000 * time_s)


@cocotb.test
async def a_tone_is_recorded_and_a_pulse_is_marked(dut: Any) -> None:  # noqa: ANN401
    bench = await set_up_pulse(dut)
    await bench.send(commands.reg_write(registers.REC_CODEC, codec=HUFFMAN))
    await bench.send(commands.reg_write(registers.REC_KEY_INTERVAL, frames=4))
    async with RecordingBench(bench, volts=tone) as recorder:
        await recorder.start()
        await recorder.frames(5)
        recorder.hold_link(True)
        await bench.send(commands.start_stim())
        await recorder.frames(4)
        recording = await recorder.stop()

    assert recording.valid.all()
    peaks_v = recording.continuous_uv[:5].max(axis=0) * 1e-6
    cocotb.log.info("channel 15 peaks at %.0f µV", peaks_v[15] * 1e6)
    assert np.allclose(peaks_v, PEAKS_V, rtol=0.1, atol=30e-6)
    marked_frames = np.flatnonzero(recording.flags[:, 15] & STIMULATION)
    assert marked_frames[0] == 5
