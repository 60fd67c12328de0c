"""The bench plays the summer and the encoder, and hands each frame over in random pieces."""

import cocotb
import numpy as np

from launch import each_simulator_with_icarus_nightly
from neurocore_model.protocol.stream import FIFO_WORDS, PacketKind, Spatial, StreamSettings
from neurocore_model.reference.decimator import CodeSummer
from neurocore_model.reference.encoder import encode_frames
from neurocore_model.reference.packets import Packetizer as ReferencePacketizer
from neurocore_rtl.record.packets.packetizer import Packetizer
from neurocore_rtl.record.streams import Code, FramePlace, Symbol
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import pack, run_clocked_bench, words_of

LANE, CHANNELS = 5, 128
LONGEST_FRAME_BITS = 8 * (1 + 16 * 11)
#: Padding, two headers without their sync, a code for each channel, 211 bits of marks and a frame.
ROOM_FOR_A_FRAME_WORDS = 1 + 2 * 4 + 128 + 102


@each_simulator_with_icarus_nightly
def test_packetizer(simulator):
    run_clocked_bench(Packetizer(LANE, CHANNELS, LONGEST_FRAME_BITS), __file__, simulator)


class Bench(BlockBench):
    PULSES = ("start", "frame__valid", "codes__valid", "symbols__valid")

    def __init__(self, dut):
        payloads = ("frame__payload", "codes__payload", "symbols__payload")
        payloads += ("marked", "marks__valid", "marks__payload")
        super().__init__(dut, "key_interval", "sample_index", "o__ready", *payloads, *self.PULSES)
        self.ready_chance = 1
        self.received = []

    def noise(self, frames, channels, spread=512):
        generator = np.random.default_rng(self.rng.getrandbits(32))
        return generator.integers(512 - spread, 512 + spread, (frames, channels), endpoint=True)

    async def step(self, **inputs):
        ready = self.rng.random() < self.ready_chance
        await self.clock(**dict.fromkeys(self.PULSES, 0) | inputs, o__ready=ready)
        if ready and self["o__valid"]:
            self.received.append(self["o__payload"])

    async def comes_within(self, clocks, port):
        for _ in range(clocks):
            await self.step()
            if self[port]:
                return True
        return False

    async def hand_over(self, codes, bits, **place):
        """Returns whether the frame was dropped."""
        await self.step(frame__valid=1, frame__payload=pack(FramePlace, **place))
        assert await self.comes_within(3, "sum_frame")
        for channel, code in enumerate(codes):
            payload = pack(Code, code=code, last=channel == len(codes) - 1)
            await self.step(codes__valid=1, codes__payload=payload)
        dropped = not await self.comes_within(1, "encode_frame")
        while bits and not dropped:
            length = min(self.rng.choice([16, 16, 16, self.rng.randint(1, 16)]), len(bits))
            piece, bits = bits[:length], bits[length:]
            payload = pack(Symbol, bits=int(piece, 2), length=length, last=not bits)
            await self.step(symbols__valid=1, symbols__payload=payload)
            if bits and self.rng.random() < 0.1:
                await self.step()
        assert not await self.comes_within(10, "encode_frame")
        return dropped

    async def record(self, counts, first_sample=0, ready_chance=lambda frame: 1, **settings):
        """Checks a whole recording against the reference; returns its packets and its drops."""
        frames, channels = counts.shape
        settings = StreamSettings(LANE * 128 + channels, spatial=Spatial.NONE, **settings)
        bits, offsets = encode_frames(counts, settings)
        text = "".join(map(str, bits))
        codes = [[0] * channels, *CodeSummer(channels).feed(counts).astype(np.uint16).tolist()]

        self.received, self.ready_chance = [], ready_chance(0)
        await self.step(start=1, sample_index=first_sample, key_interval=settings.key_interval)
        assert not await self.comes_within(5, "empty")
        dropped = np.zeros(frames, bool)
        for frame in range(frames):
            self.ready_chance = ready_chance(frame)
            await self.step(sample_index=(first_sample + frame + 1) % 2**32)
            frame_bits = text[offsets[frame] : offsets[frame + 1]]
            place = {"first": frame == 0, "last": frame == frames - 1}
            dropped[frame] = await self.hand_over(codes[frame], frame_bits, **place)
        self.ready_chance = 1
        assert await self.comes_within(FIFO_WORDS + 2, "empty")

        reference = ReferencePacketizer(settings, LANE)
        all_lanes = np.pad(counts, ((0, 0), (LANE * 128, 0)))
        packets = reference.start(first_sample) + reference.feed(all_lanes, dropped)
        packets += reference.stop()
        assert self.received == [
            word for packet in packets for word in words_of(packet.to_bytes())[1:-2]
        ]
        return packets, dropped


@cocotb.test()
async def empty_until_started(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low("o__valid", "sum_frame", "encode_frame")
    assert bench["empty"]


@cocotb.test()
async def key_intervals_under_stalls_across_the_wrap_of_the_index(dut):
    bench = Bench(dut)
    await bench.reset()
    for key_interval in (1, 2, 5):
        counts = bench.noise(11, bench.rng.randint(1, 20), spread=12)
        packets, dropped = await bench.record(
            counts, 2**32 - 5, lambda frame: 0.5, key_interval=key_interval
        )
        assert not dropped.any()
        assert len(packets) == 2 + -(-11 // key_interval)


@cocotb.test()
async def the_default_key_interval_is_counted_exactly(dut):
    bench = Bench(dut)
    await bench.reset()
    packets, _ = await bench.record(bench.noise(1025, 1, spread=3))
    keys = [packet.first_sample for packet in packets if packet.kind == PacketKind.KEY]
    assert keys == [0, 1024]


@cocotb.test()
async def a_packet_ends_before_its_frame_count_would_wrap(dut):
    bench = Bench(dut)
    await bench.reset()
    # Only the adaptive codec gets a frame down to one bit.
    await bench.step(start=1, key_interval=25_000)
    assert not await bench.comes_within(5, "empty")
    for frame in range(4096):
        await bench.hand_over([0], "1", first=frame == 0, last=frame == 4095)
    assert await bench.comes_within(FIFO_WORDS, "empty")
    assert bench.received[5] == 4095
    assert bench.received[-9:-7] == [0x3401, 1]


@cocotb.test()
async def a_packet_ends_at_exactly_its_target(dut):
    bench = Bench(dut)
    await bench.reset()
    # The key and 23 frames of 128 idle channels take 2,048 + 23 × 264 bits, 72 short of the
    # target. Each residual of 1 adds a bit.
    for extra_bits, first_packet_frames in ((71, 24), (72, 23)):
        counts = np.full((25, 128), 512)
        counts[0, :extra_bits] = 513
        packets, _ = await bench.record(counts)
        assert [packet.frames for packet in packets[1:3]] == [
            first_packet_frames,
            25 - first_packet_frames,
        ]


@cocotb.test()
async def a_full_fifo_drops_whole_frames_and_recovers_with_a_key(dut):
    bench = Bench(dut)
    await bench.reset()
    packets, dropped = await bench.record(
        bench.noise(15, 128), ready_chance=lambda frame: frame >= 11
    )
    assert dropped[8:11].all()
    assert not dropped[-1]
    assert [packet.kind for packet in packets].count(PacketKind.KEY) == 2


@cocotb.test()
async def frames_are_taken_up_to_the_last_word_of_room_and_the_end_still_fits(dut):
    bench = Bench(dut)
    await bench.reset()
    # Idle key frames make packets of 4 + 128 + 17 words. Five of them, 37 more words and START,
    # less the word that waits at `o`, leave exactly the room for another frame.
    assert 5 * 149 + 37 + 3 + ROOM_FOR_A_FRAME_WORDS == FIFO_WORDS
    # An escape is 14 bits longer than a residual of 0: 42 of them add 37 words, and 43 add 38.
    for escapes, frames_taken in ((42, 6), (43, 5)):
        counts = np.full((7, 128), 512)
        counts[0, : 2 * escapes : 2] = 0
        _, dropped = await bench.record(counts, ready_chance=lambda frame: 0, key_interval=1)
        assert dropped.tolist() == [False] * frames_taken + [True] * (7 - frames_taken)


@cocotb.test()
async def a_reset_in_flight_leaves_no_stale_word(dut):
    bench = Bench(dut)
    await bench.reset()
    bench.ready_chance = 0
    await bench.step(start=1, key_interval=9)
    assert not await bench.comes_within(5, "empty")
    await bench.hand_over([1, 2], "10111", first=1)
    await bench.reset()
    assert bench["empty"]
    await bench.record(bench.noise(3, 5))
