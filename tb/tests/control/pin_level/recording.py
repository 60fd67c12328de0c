"""Both clocks together: a recording that is set up over SPI, and marked by a pulse."""

import random

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer

from control.pin_level.setups import SHORT_PULSE, powered, ready, stimulate, write
from neurocore_model.host import commands
from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol import registers
from neurocore_model.protocol.stream import Codec, Flag, StreamSettings
from neurocore_model.reference.marks import Marks
from neurocore_model.reference.packets import Packetizer
from record.path_bench import Recording, host_decode

#: No multiple of `spi_clk`'s, so the two clocks meet in every phase.
REC_PERIOD_PS = 71_002


class Recorder:
    """Plays the modulators, and keeps the line."""

    def __init__(self, dut, config, settings):
        self._dut, self._channels = dut, config.record_channels
        self._generator = np.random.default_rng(cocotb.RANDOM_SEED)
        self.recording = Recording(settings, settings.first_sample, tail=0)
        self.line = []
        #: The modulator clock in which each current began.
        self.currents = []
        for task in (self._modulators(), self._receiver(), self._watch_current()):
            cocotb.start_soon(task)

    async def _modulators(self):
        while True:
            await RisingEdge(self._dut.mod_clk)
            if self._dut.mod_run.value:
                # Never half a frame of equal decisions, which would be an overload.
                row = self._generator.integers(0, 2, self._channels, np.uint8)
                if len(self.recording.bits) % 8 == 1:
                    row = 1 - self.recording.bits[-1]
                self.recording.bits.append(row)
                self._dut.mod_bits.value = sum(int(bit) << n for n, bit in enumerate(row))

    async def _receiver(self):
        while True:
            await FallingEdge(self._dut.rec_clk)
            self.line.append(int(self._dut.link_data.value))

    async def _watch_current(self):
        while True:
            await self._dut.stim_anodic.value_change
            if int(self._dut.stim_anodic.value):
                self.currents.append(len(self.recording.bits))

    def packets(self):
        deframer = Deframer()
        packets = deframer.feed(np.packbits(self.line).tobytes()) + deframer.finish()
        assert deframer.rejected == 0
        return packets


@cocotb.test
async def any_build_records_what_spi_set_and_marks_each_pulse(dut):
    rng = random.Random(cocotb.RANDOM_SEED)
    Clock(dut.rec_clk, REC_PERIOD_PS, "ps", impl="gpi").start(start_high=False)
    bench = await ready(dut, SHORT_PULSE)
    if bench.config.multipolar:
        await write(bench, registers.FABRIC, connect_0=1, electrode_0=0)
    frame_clocks = 32 * bench.config.clock_multiple * REC_PERIOD_PS // 125_000
    first_sample = 2**32 - rng.randint(2, 5)
    settings = StreamSettings(
        rng.randint(2, 15), Codec.RAW, key_interval=3, first_sample=first_sample
    )
    await write(bench, registers.REC_CHANNELS, channels=settings.channels)
    await write(bench, registers.REC_KEY_INTERVAL, frames=settings.key_interval)
    await write(bench, registers.REC_FIRST_SAMPLE, index=first_sample)
    recorder = Recorder(dut, bench.config, settings)
    dut.link_hold.value = 1
    await write(bench, registers.REC_RUN, run=1)
    await bench.clocks(2 * frame_clocks)
    assert not any(recorder.line), "the link was not held"
    dut.link_hold.value = 0
    for _ in range(2):
        await stimulate(bench)
        await bench.clocks(2 * frame_clocks)
    await write(bench, registers.REC_RUN, run=0)
    await bench.clocks(5 * frame_clocks)
    assert not dut.mod_run.value

    packets, recording = recorder.packets(), recorder.recording
    decoded = host_decode(settings, packets)
    assert np.array_equal(decoded.codes, recording.codes)
    pulses = np.unpackbits(decoded.pulses.astype("<u4").view(np.uint8), bitorder="little")
    # A modulator clock begins half a period before the rise that counts it.
    delays = np.flatnonzero(pulses) - np.array(recorder.currents)
    assert len(delays) == 2
    assert set(delays) <= {-1, 0, 1}
    stimulated = (decoded.flags[:, 0] & Flag.STIMULATION.value) != 0
    assert stimulated[decoded.pulses != 0].all()
    assert 2 <= stimulated.sum() <= 4
    blanked = (decoded.flags & Flag.BLANKING.value) != 0
    assert blanked[decoded.pulses != 0, 0].all()
    assert not blanked[~stimulated].any()
    assert not blanked[:, 1:].any()

    reference = Packetizer(settings, 0)
    marks = Marks(decoded.flags, decoded.pulses)
    expected = reference.start(first_sample)
    expected += reference.feed(recording.counts, np.zeros(len(stimulated), bool), marks)
    assert packets == expected + reference.stop()


async def check_the_last_frame(bench, writes, changes):
    """Stops a recording early in a frame, and writes. `changes` has each pin's two levels."""
    dut, frame_clocks = bench.dut, 900
    period_ps = 2 * (frame_clocks * 125_000 // (64 * bench.config.clock_multiple)) + 2
    clock = Clock(dut.rec_clk, period_ps, "ps", impl="gpi")
    clock.start(start_high=False)
    assert await bench.read(registers.REC_STATUS) == 1
    asked = await write(bench, registers.REC_RUN, run=1)
    while not dut.mod_run.value:
        assert bench.now < asked + 4 * frame_clocks, "the recording does not start"
        await bench.clocks(4)
    began = bench.now - 4
    assert await bench.read(registers.REC_STATUS) == 0
    await write(bench, registers.REC_RUN, run=0)
    for register, fields in writes.items():
        await write(bench, register, **fields)
    assert await bench.read(registers.REC_STATUS) == 0
    while dut.mod_run.value:
        assert bench.now < began + 2 * frame_clocks, "the recording does not stop"
        for pin, (before, _) in changes.items():
            assert getattr(bench.outputs, pin) == before, pin
        await bench.clocks(1)
    assert bench.now >= began + frame_clocks
    for pin, (_, after) in changes.items():
        assert getattr(bench.outputs, pin) == after, pin
    assert await bench.read(registers.REC_STATUS) == 1
    clock.stop()


@cocotb.test
async def any_build_keeps_the_amplifiers_settings_through_the_last_frame(dut):
    bench = await powered(dut)
    # Each pin is held low once and high once.
    for before, after in [((0, 3, 2), (1, 0, 1)), ((1, 0, 1), (0, 3, 2))]:
        fields = dict(zip(("lfp_band", "lowpass", "gain"), after, strict=True))
        changes = {
            f"afe_{name}": levels for name, *levels in zip(fields, before, after, strict=True)
        }
        await check_the_last_frame(bench, {registers.AFE_SETUP: fields}, changes)


@cocotb.test
async def rec_status_follows_mod_run_by_two_rises(dut):
    bench = await powered(dut)
    read = commands.reg_read(registers.REC_STATUS)
    for lead_clocks, stopped in [(0, 0), (1, 1)]:
        await write(bench, registers.REC_RUN, run=1)
        await bench.clocks(4)
        await toggle_rec_clk_until(dut, mod_run=1)
        await write(bench, registers.REC_RUN, run=0)
        await bench.send(read[:-1])
        await bench.free_slot()
        # The footer ends 16 clocks from now, and the register is read one rise later.
        stopping = cocotb.start_soon(stop_after(dut, 16 - lead_clocks))
        await bench.send(read[-1:])
        await bench.clocks(110)
        assert stopping.done()
        assert bench.chip_words[-1].word == 0x8400 | stopped


async def stop_after(dut, clocks):
    await Timer(clocks * 125, "ns")
    await toggle_rec_clk_until(dut, mod_run=0)


async def toggle_rec_clk_until(dut, mod_run):
    """`rec_clk` is so fast here that a whole frame passes between two edges of `spi_clk`."""
    for _ in range(4000):
        if dut.mod_run.value == mod_run:
            return
        for level in (1, 0):
            dut.rec_clk.value = level
            await Timer(5, "ps")
    raise AssertionError(f"mod_run does not become {mod_run}")
