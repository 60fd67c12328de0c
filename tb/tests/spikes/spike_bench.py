"""Plays the signals and the host round `WithConverters`, and checks all that the pins then show."""

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, RisingEdge, Timer, with_timeout

from launch import bench_parameters
from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.loop import LoopSettings
from neurocore_model.protocol.spikes import SpikeBuffer, SpikePart, SpikeSettings
from neurocore_model.protocol.stream import DECIMATION_RATIO, GROUP_CHANNELS, WORD_BITS, PacketKind
from neurocore_rtl.record.streams import RecordSettings
from neurocore_tb.bench.block_bench import PERIOD_NS, BlockBench
from record.clocked_bench import pack
from spikes.converter_wrapper import MODULATOR_ROWS, stride_clocks, traced_pins
from spikes.recording_checks import Recording, check_pins

#: Long enough to send all that the FIFOs and the slots of a lane can hold.
DRAIN_CLOCKS = 8000 * WORD_BITS
LOOP_OFF = LoopSettings()


def bus(bits):
    return int.from_bytes(np.packbits(bits, axis=None, bitorder="little").tobytes(), "little")


def register_values(spikes, enable, loop):
    setup = {name: getattr(spikes, name) for name in ("window", "lag", "tracking", "detector")}
    values = {
        "spike_setup": registers.SPIKE_SETUP.pack(enable=enable, **setup),
        "spike_levels": registers.SPIKE_LEVELS.pack(upper=spikes.upper, lower=spikes.lower),
        "spike_rates": spikes.rate_window,
        "loop_setup": registers.LOOP_SETUP.pack(
            source=loop.source, channel=loop.channel, shift=loop.shift, hold_off=loop.hold_off
        ),
        "loop_filter": loop.interpolate,
        "loop_threshold": loop.threshold,
        "loop_band": registers.LOOP_BAND.pack(frequency=loop.frequency, damping=loop.damping),
    }
    # Channels that are not sent get all modes in turn, which must have no effect.
    modes = [*spikes.modes, *(n % 4 for n in range(GROUP_CHANNELS * len(registers.SPIKE_MODES)))]
    for group, register in enumerate(registers.SPIKE_MODES):
        own = modes[group * GROUP_CHANNELS :][:GROUP_CHANNELS]
        values[register.name.lower()] = sum(mode << 2 * n for n, mode in enumerate(own))
    return values


class SpikeBench(BlockBench):
    """Clocks count from the first start after reset."""

    def __init__(self, dut):
        self.config = config = ChipConfig(**bench_parameters())
        names = (register.name.lower() for register in registers.built(config))
        self._registers = [name for name in names if name.startswith(("spike_", "loop_"))]
        levels = "run", "link_hold", "stimulating", "pulse", "blanked", "rec_tail"
        super().__init__(dut, *levels, "settings", "samples", "mod_rows", *self._registers)
        self.generator = np.random.default_rng(self.rng.getrandbits(32))
        self.channels = config.record_channels
        self.analog = config.spike_buffer == SpikeBuffer.ANALOG
        self.period_clocks = stride_clocks(config)
        self.frame_clocks = DECIMATION_RATIO * config.clock_multiple
        #: Gives the modulators' bits[32, channels] of a frame, from its number.
        self.modulation = self._bits_without_overload
        self._visits = None

    def _bits_without_overload(self, frame):
        bits = self.generator.random((DECIMATION_RATIO, self.channels)) < 0.5
        bits[1::16] = ~bits[::16]
        return bits

    def noise(self, periods, sigma=3.0, spikes=0.0):
        """Gaussian codes, of which the part `spikes` is replaced by any codes at all."""
        shape = periods, self.channels
        codes = np.clip(self.generator.normal(128, sigma, shape), 0, 255).astype(np.uint8)
        wild = self.generator.integers(0, 256, shape, np.uint8)
        return np.where(self.generator.random(shape) < spikes, wild, codes)

    def now(self):
        return (round(get_sim_time("ns")) - self._origin_ns) // PERIOD_NS

    async def until(self, clock, **inputs):
        """Go to the middle of that clock, and set inputs."""
        assert clock > self.now(), f"clock {clock} has passed"
        await self.skip(clock - self.now() - 1)
        await self.clock(**inputs)

    async def run_periods(self, periods):
        await self.skip(periods * self.period_clocks)

    async def reset(self):
        if self._visits:
            self._visits.cancel()
        await super().reset()
        self.recordings, self._visits, self._frames = [], None, []
        self._traces = {pin: bytearray() for pin in traced_pins(self.config)}
        self._deframers = {pin: Deframer() for pin in self._traces if pin[1] is not None}
        #: The packets of each (port, lane), in their order.
        self.lines = {line: [] for line in self._deframers}
        self._deframed_bytes = 0

    async def start(self, spikes, codes=None, loop=LOOP_OFF, tail=0):
        """Ends in the recording's first clock. `codes` repeat; without them the path is off.

        `spikes` may be just the number of channels to send.
        """
        if isinstance(spikes, int):
            spikes = SpikeSettings((1,) * spikes, tracking=False)
        values = register_values(spikes, codes is not None, loop)
        settings = {"channels": len(spikes.modes), "first_sample": spikes.first_sample}
        await self.clock(
            run=1,
            rec_tail=tail,
            settings=pack(RecordSettings, key_interval=1024, **settings),
            **{name: values[name] for name in self._registers},
        )
        await with_timeout(RisingEdge(self.dut.mod_run), DRAIN_CLOCKS * PERIOD_NS, "ns")
        if not self.recordings:
            self._origin_ns, self._first_sample = round(get_sim_time("ns")), spikes.first_sample
            self._visits = cocotb.start_soon(self._visit_each_period())
        self.recordings.append(
            Recording(self.config, spikes, codes, loop, self.now(), self._first_sample, tail)
        )
        await self.clock()
        return self.recordings[-1]

    async def lower_run(self):
        """From here on the registers are noise, as they may be while `run` is low."""
        noise = {name: self.rng.getrandbits(32) for name in self._registers}
        await self.clock(run=0, settings=self.rng.getrandbits(RecordSettings.size), **noise)
        return cocotb.start_soon(self._note_end(self.recordings[-1]))

    async def _note_end(self, recording):
        await with_timeout(FallingEdge(self.dut.mod_run), self.frame_clocks * PERIOD_NS, "ns")
        recording.end_clock = self.now()
        frames = slice(recording.first_clock // self.frame_clocks, self.now() // self.frame_clocks)
        recording.bits = np.concatenate(self._frames[frames])

    async def stop(self):
        await (await self.lower_run())
        await self.clock()

    async def record(self, spikes, codes, loop=LOOP_OFF):
        """All of `codes`, and on to the end of that frame."""
        recording = await self.start(spikes, codes, loop)
        await self.run_periods(len(codes) - 1)
        await self.stop()
        return recording

    async def _visit_each_period(self):
        await Timer(2, "ns")
        stride, row_bytes = Timer(self.period_clocks * PERIOD_NS, "ns"), self.period_clocks // 8
        while True:
            self._supply_modulators()
            recording = self.recordings[-1]
            sampled = recording if self["mod_run"] and recording.enabled else None
            if sampled:
                self.dut.samples.value = int.from_bytes(sampled.next_codes().tobytes(), "little")
            await stride
            rows = self["traces"].to_bytes(row_bytes * len(self._traces))
            for number, trace in enumerate(self._traces.values()):
                trace += rows[number * row_bytes :][:row_bytes]
            if sampled and self.analog:
                sampled.converted.append(self["converted"])

    def _supply_modulators(self):
        first, rows = self.now() // self.config.clock_multiple, 0
        for clock in range(first, first + MODULATOR_ROWS):
            frame, step = divmod(clock, DECIMATION_RATIO)
            if frame == len(self._frames):
                self._frames.append(self.modulation(frame).astype(np.uint8))
            rows |= bus(self._frames[frame][step]) << clock % MODULATOR_ROWS * self.channels
        self.dut.mod_rows.value = rows

    def trace(self, port):
        """The pin's level in each clock."""
        return np.unpackbits(np.array(self._traces[port, None], np.uint8)).astype(bool)

    def _deframe(self):
        for line, deframer in self._deframers.items():
            self.lines[line] += deframer.feed(bytes(self._traces[line][self._deframed_bytes :]))
            assert not deframer.rejected, f"{line} sent bits outside a valid packet"
        self._deframed_bytes = len(self._traces["link_data", 0])

    def _ends_missing(self):
        self._deframe()
        due = sum(recording.lanes * (1 + recording.enabled) for recording in self.recordings)
        return due - sum(_is_end(packet) for line in self.lines.values() for packet in line)

    async def drain(self):
        await self.clock(link_hold=0)
        deadline = self.now() + DRAIN_CLOCKS
        while self._ends_missing() > 0:
            assert self.now() < deadline, "a lane sent no END"
            await self.skip(256)

    async def finish(self, may_drop=()):
        """Drains the links, and checks all since reset. `may_drop` names variants of SPIKES."""
        await self.drain()
        await self.skip(2 * self.period_clocks + 3 * self.config.clock_multiple)
        self._deframe()
        spike_port = "spike_data" if self.config.spike_lane else "link_data"
        for (port, lane), packets in self.lines.items():
            assert all(packet.lane == lane for packet in packets)
            senders = [recording for recording in self.recordings if lane < recording.lanes]
            spikes = [packet for packet in packets if packet.kind == PacketKind.SPIKES]
            others = [packet for packet in packets if packet.kind != PacketKind.SPIKES]
            spike_senders = [each for each in senders if each.enabled and port == spike_port]
            for recording, own in zip(spike_senders, _by_recording(spikes), strict=True):
                recording.spike_packets += own
            lfp_senders = senders if port == "link_data" else []
            for recording, own in zip(lfp_senders, _by_recording(others), strict=True):
                recording.lfp_packets.append(own)
        stimulated = self.config.closed_loop and self.trace("stimulating").any()
        for recording in self.recordings:
            recording.check_spike_packets(may_drop)
            # The marks are left to the benches of the LFP path.
            if self.modulation == self._bits_without_overload and not stimulated:
                recording.check_lfp_packets()
        check_pins(self.config, self.recordings, self.trace)


async def ready(dut):
    bench = SpikeBench(dut)
    await bench.reset()
    return bench


def _is_end(packet):
    return (packet.kind, packet.variant) in {
        (PacketKind.END, 0),
        (PacketKind.SPIKES, SpikePart.END),
    }


def _by_recording(packets):
    assert not packets or _is_end(packets[-1]), "a packet came after the last END"
    stops = [place + 1 for place, packet in enumerate(packets) if _is_end(packet)]
    return [packets[first:stop] for first, stop in zip([0, *stops], stops, strict=False)]
