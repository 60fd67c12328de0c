"""The very words that a release's host sent still stimulate and record on today's core.

The analog models answer the core's comparator pins. Each command leaves at its recorded time, or
once the core is at rest, as it did from that host. Only long waits at rest are cut short.
"""

import json
from dataclasses import asdict

import cocotb
import numpy as np
import pytest
from cocotb.clock import Clock

from control.pin_level.recording import Recorder
from control.pin_level.setups import powered, status
from launch import bench_parameters, run_bench
from neurocore_model import analog
from neurocore_model.host import replies
from neurocore_model.protocol import registers, words
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.stream import Codec, StreamSettings
from neurocore_tb.seam import SPI_PERIOD_PS
from record.path_bench import host_decode
from releases import RELEASES

#: The build of test_control_pins.py, so that nothing more is compiled.
SHARED_BUILD = ChipConfig(record_channels=16, stim_channels=3, huffman=False)
RECORDED_BUILD = ChipConfig(record_channels=16, stim_channels=4)
MISMATCH = {"stim": 0.2, "bidirectional": 0.1, "voltage": 0.1}
#: Python answers each period of `rec_clk`, so it runs slower than on a board.
REC_PERIOD_PS = {"stim": 2_000_002, "bidirectional": 20_000_002, "voltage": 1_000_002}
LONGEST_STEP_CLOCKS = 400
MOST_DRAIN_FRAMES = 40
IDLE_LINE_BITS = 256


class Electrodes:
    """Lets time pass, with the electrodes' answers on the core's inputs."""

    def __init__(self, bench, mismatch):
        self._bench, self._seen = bench, 0
        stimulator = analog.Stimulator(mismatch=mismatch)
        self._array = analog.ElectrodeArray(bench.config.electrodes, analog.Electrode(), stimulator)

    async def until(self, clock):
        bench = self._bench
        while bench.now < clock:
            for change in bench.trace[self._seen :]:
                self._array.apply(change.clock * SPI_PERIOD_PS, change.outputs)
            self._seen = len(bench.trace)
            await bench.drive(**self._array.feedback(bench.now * SPI_PERIOD_PS)._asdict())
            is_watched = bench.outputs.wait_o or bench.outputs.cb_enable
            step = words.SLOTS if is_watched else LONGEST_STEP_CLOCKS
            await bench.clocks(min(step, clock - bench.now))

    async def until_rest(self, last_clock):
        await self.until(self._bench.now + words.SLOTS)
        while self._bench.outputs.busy_o:
            assert self._bench.now < last_clock, "the train does not end"
            await self.until(self._bench.now + LONGEST_STEP_CLOCKS)


@cocotb.test
@cocotb.parametrize(scenario=[cocotb.Param(name, name) for name in MISMATCH], release=RELEASES)
async def the_words_are_accepted_and_stimulate_and_record(dut, scenario, release):
    codec = Codec.HUFFMAN if bench_parameters()["huffman"] else Codec.RAW
    run = json.loads((release / "host-words.json").read_text())[codec.name.lower()][scenario]
    Clock(dut.rec_clk, REC_PERIOD_PS[scenario], "ps", impl="gpi").start(start_high=False)
    bench = await powered(dut)
    frame_clocks = 32 * bench.config.clock_multiple * REC_PERIOD_PS[scenario] // SPI_PERIOD_PS
    electrodes = Electrodes(bench, MISMATCH[scenario])
    settings = StreamSettings(16, codec)
    recorder = Recorder(dut, bench.config, settings)
    for line in run["commands"]:
        time_ns, listing = line.split(": ")
        due = int(time_ns) * 1000 // SPI_PERIOD_PS
        await electrodes.until_rest(last_clock=2 * max(due, bench.now) + 10_000)
        await electrodes.until(min(due, bench.now + frame_clocks))
        command = [int(word, 16) for word in listing.split()]
        await bench.send(command)
        if words.PACKAGE_TYPE.get(command[0]) == words.PackageType.REG_READ:
            await bench.clocks(words.REPLY_WORDS * (words.WORD_BITS + words.SLOTS) + words.SLOTS)
    await bench.clocks(3 * frame_clocks)
    for _ in range(MOST_DRAIN_FRAMES):
        if any(recorder.line[-IDLE_LINE_BITS:]):
            await bench.clocks(frame_clocks)

    assert not any(replies.parse_error(sent.word) for sent in bench.chip_words)
    assert not bench.history("fault_o")
    ended = await status(bench)
    assert (ended["passes"], ended["aborted"], ended["late"]) == (run["pulses"], 0, 0)
    assert await bench.read(registers.FAULT) == 0
    for pin in ("stim_anodic", "stim_cathodic"):
        assert sum(level != 0 for _, level in bench.history(pin)) >= run["pulses"], pin
    assert not dut.mod_run.value
    decoded = host_decode(settings, recorder.packets())
    assert len(decoded.codes) >= run["pulses"]
    assert np.array_equal(decoded.codes, recorder.recording.codes)
    assert np.count_nonzero(decoded.pulses) >= run["pulses"]


@pytest.mark.parametrize(
    ("config", "only"),
    [
        pytest.param(SHARED_BUILD, "scenario=(stim|voltage)", id="raw"),
        pytest.param(RECORDED_BUILD, None, id="huffman", marks=pytest.mark.nightly),
    ],
)
def test_released_host(config, only):
    run_bench(config, __file__, "verilator", parameters=asdict(config), only=only)
