import cocotb
import numpy as np
from cocotb.simtime import get_sim_time

from launch import each_simulator
from neurocore_model.downlinks.ask.channel import AskChannel
from neurocore_model.downlinks.ask.host import STEPS_PER_CLOCK, break_frame, frame, group, keying
from neurocore_model.downlinks.ask.reference import AskReference, selections
from neurocore_rtl.downlinks.ask import AskDownlink
from neurocore_tb.bench.block_bench import PERIOD_NS, BlockBench
from record.clocked_bench import run_clocked_bench

ID = 0xB38D
START_STIM = [0xD000, 0x500B]
BREAK = "break"
#: The logic needs none of the preamble, so most tests leave out these halves of it.
SETTLING = 62
#: In a frame without those: where the delimiter, the identifier and the words begin.
DELIMITER, IDENTIFIER, WORDS = 2, 18, 52


@each_simulator
def test_ask(simulator):
    only = "^(?!.*(every|random))" if simulator == "icarus" else None
    run_clocked_bench(AskDownlink(), __file__, simulator, only=only)


def short(halves):
    return halves[SETTLING:]


def levels(halves, **errors):
    return keying(halves, **errors)[::STEPS_PER_CLOCK]


def inverted(halves, *places):
    return [half ^ (place in places) for place, half in enumerate(halves)]


class Bench(BlockBench):
    """Python wakes only when a pin changes. Each change must be the reference's, to the edge."""

    def __init__(self, dut):
        super().__init__(dut, "ask_envelope", "ask_id", "csb_i")
        self.random = np.random.default_rng(cocotb.RANDOM_SEED)

    async def play(self, envelope, identifier=ID, held=()):
        """From reset. Other members hold select low at the rises of each range in `held`."""
        others = np.ones(len(envelope), int)
        for rises in held:
            others[rises.start : rises.stop] = 0
        # The reset leaves all inputs 0 for rise 0.
        reference, inputs, pins = AskReference(), [(0, 0, 0)], [(1, 0)]
        for level, free in zip(envelope[1:].tolist(), others[1:].tolist(), strict=True):
            reference.clock(*inputs[-1])
            pins.append(reference.pins)
            inputs.append((level, identifier, free & reference.pins[0]))
        csb, data = np.array(pins).T
        for seen, expected in zip(await self._drive(inputs), (csb, data), strict=True):
            edges = np.flatnonzero(np.diff(expected)) + 1
            assert seen == [(edge, expected[edge]) for edge in edges.tolist()]
        self.sent = selections(csb, data)
        assert not (csb & data).any()
        for each in self.sent:
            assert (each.clocks, each.first_edge % 8) == (16, 0) or each.clocks >= 32
        return [each.bits if each.clocks == 16 else BREAK for each in self.sent]

    async def _drive(self, inputs):
        await self.reset()
        assert (self["ask_csb"], self["ask_data"]) == (1, 0)
        edge_0_ns = get_sim_time("ns") - 2
        seen = {"ask_csb": [], "ask_data": []}

        async def watch(pin):
            while True:
                await self.dut[pin].value_change
                seen[pin].append(
                    (round((get_sim_time("ns") - edge_0_ns) / PERIOD_NS, 2), self[pin])
                )

        watchers = [cocotb.start_soon(watch(pin)) for pin in seen]
        changes = np.flatnonzero(np.diff(np.array(inputs), axis=0).any(axis=1)) + 1
        now = 0
        for edge in sorted({*changes.tolist(), len(inputs) - 1}):
            await self.skip(edge - now - 1)
            await self.clock(**dict(zip(self._inputs, inputs[edge], strict=True)))
            now = edge
        for watcher in watchers:
            watcher.cancel()
        return seen.values()


@cocotb.test()
async def words_go_out_in_the_hosts_slot_and_a_break_at_once(dut):
    bench = Bench(dut)
    await bench.play(levels(short(frame(ID, START_STIM)) + short(break_frame(ID))))
    assert bench.sent == [(1384, 16, 0xD000), (1928, 16, 0x500B), (2818, 32, 0)]


@cocotb.test()
async def packages_cross_the_circuit_from_a_fast_host_and_a_slow_one(dut):
    bench = Bench(dut)
    for error in (0.05, -0.05):
        words = [bench.rng.getrandbits(16) for _ in range(3)]
        keyed = keying(frame(ID, words) + break_frame(ID), clock_error=error, jitter_s=100e-9)
        assert await bench.play(AskChannel().receive(keyed).envelope) == [*words, BREAK]


@cocotb.test()
async def a_word_waits_for_a_free_slot(dut):
    bench = Bench(dut)
    envelope = levels(short(frame(ID, [0xFFFF])) + [1] * 8)
    for held, first_edge in [
        (range(1367, 1383), 1384),
        (range(1383, 1384), 1392),
        (range(1377, 1500), 1504),
    ]:
        await bench.play(envelope, held=[held])
        assert bench.sent == [(first_edge, 16, 0xFFFF)]


@cocotb.test()
async def a_word_that_finds_no_room_ends_the_frame(dut):
    bench = Bench(dut)
    envelope = levels(short(frame(ID, [0xAAAA, 0x5555, 0x1234])))
    for free_from, words in [(1903, [0xAAAA, 0x5555, 0x1234]), (1904, [0xAAAA]), (2000, [0xAAAA])]:
        assert await bench.play(envelope, held=[range(free_from)]) == words


@cocotb.test()
async def a_break_needs_no_free_bus_and_drops_the_word_in_hand(dut):
    bench = Bench(dut)
    envelope = levels(short(frame(ID, [0xFFFF])) + short(break_frame(ID)))
    await bench.play(envelope, held=[range(2280)])
    assert bench.sent == [(2274, 32, 0)]
    await bench.play(envelope, held=[range(2270)])
    assert bench.sent == [(2272, 34, 0b11 << 32)]


@cocotb.test()
async def a_break_frame_may_cut_into_a_frame_and_carries_no_words(dut):
    bench = Bench(dut)
    halves = short(frame(ID, START_STIM))[: WORDS + 45] + short(break_frame(ID))[:WORDS]
    assert await bench.play(levels(halves + group(ID) + group(1) + [1] * 4)) == [0xD000, BREAK]


@cocotb.test()
async def a_reset_frees_the_bus_with_no_clock(dut):
    bench = Bench(dut)
    envelope = levels(short(frame(ID, [0xFFFF])))
    await bench.play(envelope[:1400])
    assert (bench["ask_csb"], bench["ask_data"]) == (0, 1)
    assert await bench.play(envelope) == [0xFFFF]


@cocotb.test()
async def every_bit_of_the_identifier_counts(dut):
    bench = Bench(dut)
    for own in (ID, ID ^ 0xFFFF):
        halves = short(break_frame(own ^ 1))
        for bit in range(16):
            halves += short(frame(own ^ 1 << bit, [own]))
        assert await bench.play(levels(halves + short(frame(own, [7]))), own) == [7]


@cocotb.test()
async def every_half_of_a_delimiter_counts(dut):
    bench = Bench(dut)
    for whole, gives in ((short(frame(ID, [7])), 7), (short(break_frame(ID)), BREAK)):
        halves = [half for n in range(DELIMITER, IDENTIFIER) for half in inverted(whole, n)]
        assert await bench.play(levels(halves + whole)) == [gives]


@cocotb.test()
async def every_violation_and_every_wrong_bit_ends_the_frame(dut):
    bench = Bench(dut)
    whole = short(frame(ID, START_STIM))
    for first in range(WORDS, WORDS + 34, 2):
        halves = inverted(whole, first + 1) + inverted(whole, first, first + 1)
        assert await bench.play(levels(halves)) == []
    for whole in (short(frame(ID, [7])), short(break_frame(ID))):
        halves = inverted(whole, WORDS - 2, WORDS - 1) + inverted(whole, IDENTIFIER + 1)
        assert await bench.play(levels(halves)) == []


@cocotb.test()
async def at_every_cut_the_footer_stays_back_and_the_next_frame_arrives(dut):
    bench = Bench(dut)
    for cut in range(WORDS + 34, WORDS + 67, 4):
        halves = short(frame(ID, START_STIM))[:cut] + [cut // 4 % 2] * 6 + short(frame(ID, [7]))
        assert await bench.play(levels(halves)) == [0xD000, 7]


@cocotb.test()
async def every_run_may_be_eight_clocks_short_or_seven_long(dut):
    bench = Bench(dut)
    halves = np.array(short(frame(ID, START_STIM)), np.uint8)
    ends_a_run = np.diff(halves, append=halves[-1]) != 0
    for extra, words in ((-9, []), (-8, START_STIM), (7, START_STIM), (8, [])):
        assert await bench.play(np.repeat(halves, 16 + extra * ends_a_run)) == words


@cocotb.test()
async def random_frames_glitches_and_replies_follow_the_reference(dut):
    bench = Bench(dut)
    rng, delivered = bench.rng, []
    for trial in range(40):
        own, halves = rng.getrandbits(16), []
        for _ in range(2):
            words = [rng.getrandbits(16) for _ in range(rng.randint(0, 3))]
            halves += short(rng.choice([frame(own, words), break_frame(own)]))
        errors = {"clock_error": rng.uniform(-0.12, 0.15), "jitter_s": rng.uniform(0, 200e-9)}
        envelope = levels(halves, seed=trial, **errors)
        envelope = envelope ^ (bench.random.random(len(envelope)) < rng.choice([0, 0.02, 0.1]))
        starts = rng.sample(range(len(envelope)), 40)
        delivered += await bench.play(envelope, own, [range(at, at + 16) for at in starts])
    assert 10 < delivered.count(BREAK) < len(delivered) - 10
