"""Plays the modulators and the host round `RecordingPath`. Python wakes only when a pin moves."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, RisingEdge

from launch import bench_parameters
from neurocore_model.host.decoder import decode_all
from neurocore_model.host.deframer import Deframer
from neurocore_model.host.link_file import LinkHeader, LinkWriter
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.stream import FIFO_WORDS, LANE_CHANNELS, Flag, PacketKind
from neurocore_model.reference.decimator import CodeSummer, Decimator
from neurocore_model.reference.marks import Marks, MarkTail, overloads
from neurocore_model.reference.packets import Packetizer
from neurocore_rtl.record.streams import RecordSettings
from neurocore_tb.bench.block_bench import PERIOD_NS, BlockBench
from record.clocked_bench import pack

#: How often `finish` looks for the END packets.
POLL_CLOCKS = 300
ACTIVITY = ("stimulating", "pulse", "blanked")


def host_decode(settings, packets):
    """What a host makes of the packets, by way of link.bin."""
    header = LinkHeader(settings, 2000.0, 1.0, tuple(map(str, range(settings.channels))))
    with TemporaryDirectory() as folder:
        path = Path(folder, "link.bin")
        with path.open("wb") as file:
            writer = LinkWriter(file, header)
            for packet in packets:
                writer.write(packet)
        return decode_all(path)


class Recording:
    """What the pins showed of one recording."""

    def __init__(self, settings, first_sample, tail):
        self.settings, self.first_sample, self.tail = settings, first_sample, tail
        self.bits = []
        #: (modulator clock, stimulating, pulse, blanked) for each clock that had any.
        self.activity = []
        #: Filled in by `PathBench.finish`: the packets of all lanes, and each lane's drops.
        self.packets, self.dropped = [], []

    @property
    def counts(self):
        assert len(self.bits) % 32 == 0, "mod_run fell within a frame"
        channels = self.settings.channels
        return Decimator(channels, self.settings.order).feed(np.array(self.bits)[:, :channels])

    @property
    def codes(self):
        return CodeSummer(self.settings.channels, self.settings.order).feed(self.counts)

    @property
    def marks(self):
        channels = self.settings.channels
        marks = Marks.none(len(self.bits) // 32, channels)
        marks.flags[overloads(np.array(self.bits)[:, :channels])] = Flag.OVERLOAD
        for modulator_clock, stimulating, pulse, blanked in self.activity:
            frame, step = divmod(modulator_clock, 32)
            marks.pulses[frame] |= pulse << step
            marks.flags[frame] |= Flag.STIMULATION.value * (stimulating or pulse)
            marks.flags[frame, [c for c in range(channels) if blanked >> c & 1]] |= (
                Flag.BLANKING.value
            )
        MarkTail(self.tail).extend(marks)
        return marks

    def check_decoded(self):
        """The host must get each delivered sample exactly, and count each of the others as lost."""
        settings = replace(self.settings, first_sample=self.first_sample)
        decoded = host_decode(settings, self.packets)
        codes, valid, report = decoded.codes, decoded.valid, decoded.report
        delivered = ~np.array(self.dropped).T[:, np.arange(settings.channels) // LANE_CHANNELS]
        assert np.array_equal(valid, delivered)
        assert np.array_equal(codes, np.where(delivered, self.codes, 0))
        assert np.array_equal(decoded.flags, np.where(delivered, self.marks.flags, 0))
        assert np.array_equal(decoded.pulses, self.marks.pulses * delivered.any(axis=1))
        assert valid.sum() + report.lost_samples == len(self.bits) // 32 * settings.channels
        assert (report.complete, report.damaged_packets, report.paused_samples) == (True, 0, 0)


class PathBench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, "run", "link_hold", "settings", "rec_tail", "mod_bits", *ACTIVITY)
        self.config = ChipConfig(**bench_parameters())
        self.frame_clocks = 32 * self.config.clock_multiple
        self.generator = np.random.default_rng(self.rng.getrandbits(32))
        #: Gives the bits[32, channels] of a frame, from its number in the recording.
        self.source = self.full_scale_noise
        self._tasks = []

    def full_scale_noise(self, frame):
        density = self.generator.random(self.config.record_channels)
        return self.generator.random((32, len(density))) < density

    def silence(self, frame):
        """A pattern whose counts are all exactly 512."""
        return np.tile([[1], [0], [0], [1]], (8, self.config.record_channels))

    def small_noise(self, frame):
        """Swapping two neighbouring bits moves a count by 1, so most residuals have code words."""
        pairs = self.silence(frame).reshape(16, 2, -1)
        swapped = self.generator.random((16, 1, pairs.shape[2])) < 0.5
        return np.where(swapped, pairs[:, ::-1], pairs).reshape(32, -1)

    def now(self):
        return int(get_sim_time("ns")) // PERIOD_NS

    async def reset(self):
        for task in self._tasks:
            task.cancel()
        await super().reset()
        self.recordings, self._changes = [], [(self.now(), self["link_data"])]
        self._time_zero = None
        self._tasks = [cocotb.start_soon(self._modulators()), cocotb.start_soon(self._receiver())]

    async def _modulators(self):
        while True:
            await RisingEdge(self.dut.mod_clk)
            row = self.generator.integers(0, 2, self.config.record_channels, np.uint8)
            if self["mod_run"]:
                bits = self.recordings[-1].bits
                frame, step = divmod(len(bits), 32)
                if step == 0:
                    frame_bits = self.source(frame).astype(np.uint8)
                row = frame_bits[step]
                bits.append(row)
            self.dut.mod_bits.value = int.from_bytes(np.packbits(row, bitorder="little"), "little")

    async def _receiver(self):
        while True:
            await self.dut.link_data.value_change
            self._changes.append((round(get_sim_time("ns") / PERIOD_NS), self["link_data"]))

    async def start(self, settings, tail=0):
        """Ends in the second clock of the recording."""
        fields = {name: getattr(settings, name) for name, _ in RecordSettings}
        await self.clock(run=1, settings=pack(RecordSettings, **fields), rec_tail=tail)
        await RisingEdge(self.dut.mod_run)
        await self.clock()
        if self._time_zero is None:
            self._time_zero = self.now(), settings.first_sample
        first_clock, first_sample = self._time_zero
        frames, late_clocks = divmod(self.now() - first_clock, self.frame_clocks)
        assert late_clocks == 0, "mod_run rose within a frame"
        channels = min(settings.channels, self.config.record_channels)
        built = replace(settings, channels=channels, order=self.config.decimator_order)
        self._start_clock = self.now()
        self.recordings.append(Recording(built, (first_sample + frames) % 2**32, tail))
        await self.clock()

    async def act(self, clock, stimulating=0, pulse=0, blanked=0):
        """Raises these inputs for just that clock of the recording, and ends in the next."""
        await self.skip(self._start_clock + clock - 1 - self.now())
        await self.clock(stimulating=stimulating, pulse=pulse, blanked=blanked)
        await self.clock(**dict.fromkeys(ACTIVITY, 0))
        modulator_clock = clock // self.config.clock_multiple
        self.recordings[-1].activity.append((modulator_clock, stimulating, pulse, blanked))

    async def run_frames(self, frames):
        await self.skip(frames * self.frame_clocks)

    async def stop(self):
        """From here on the settings are noise, as they may be while `run` is low."""
        settings, tail = self.rng.getrandbits(RecordSettings.size), self.rng.getrandbits(32)
        await self.clock(run=0, settings=settings, rec_tail=tail)
        await FallingEdge(self.dut.mod_run)
        await self.clock()

    async def record(self, settings, frames):
        await self.start(settings)
        await self.run_frames(frames - 1)
        await self.stop()
        assert len(self.recordings[-1].bits) == 32 * frames

    def line(self, lane):
        clocks, values = np.array([*self._changes, (self.now(), 0)]).T
        return np.repeat(values[:-1] >> lane & 1, np.diff(clocks)).astype(np.uint8)

    def line_in_recording(self, lane):
        """The line from the first clock of the first recording on."""
        return self.line(lane)[self._time_zero[0] - self._changes[0][0] :]

    def _packets(self, lane):
        deframer = Deframer()
        packets = deframer.feed(np.packbits(self.line(lane)).tobytes()) + deframer.finish()
        return packets, deframer.rejected

    def _all_ended(self):
        return all(
            [packet.kind for packet in self._packets(lane)[0]].count(PacketKind.END)
            >= sum(lane < recording.settings.lanes for recording in self.recordings)
            for lane in range(self.config.lanes)
        )

    async def finish(self, may_drop=False):
        """Drains the links and checks all since reset; returns each lane's packets and drops."""
        await self.clock(link_hold=0)
        deadline = self.now() + 2 * self.frame_clocks + 2 * 16 * FIFO_WORDS
        while not self._all_ended():
            assert self.now() < deadline, "a lane sent no END"
            await self.skip(POLL_CLOCKS)
        await self.skip(20)
        results = [self._check_lane(lane) for lane in range(self.config.lanes)]
        assert may_drop or not any(dropped.any() for _, drops in results for dropped in drops)
        for recording in self.recordings:
            recording.check_decoded()
        return results

    def _check_lane(self, lane):
        packets, rejected = self._packets(lane)
        assert rejected == 0, f"lane {lane} sent bits outside a valid packet"
        expected, drops = [], []
        for recording in self.recordings:
            if lane >= recording.settings.lanes:
                continue
            counts = recording.counts
            # The frames that no packet holds must be just those that the reference then omits.
            dropped = np.ones(len(counts), bool)
            for packet in packets:
                first = (packet.first_sample - recording.first_sample) % 2**32
                dropped[first : first + packet.frames] = False
            reference = Packetizer(recording.settings, lane)
            earlier = len(expected)
            expected += reference.start(recording.first_sample)
            expected += reference.feed(counts, dropped, recording.marks) + reference.stop()
            recording.packets += packets[earlier : len(expected)]
            recording.dropped.append(dropped)
            drops.append(dropped)
        assert packets == expected
        return packets, drops
