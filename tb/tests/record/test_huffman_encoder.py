import itertools

import cocotb

from launch import each_simulator
from neurocore_model.protocol.frames import longest_frame_bits
from neurocore_model.protocol.huffman import CODE_WORDS
from neurocore_model.protocol.stream import Codec, Spatial
from neurocore_model.reference.encoder import encode_group
from neurocore_rtl.record.huffman_encoder import HuffmanEncoder
from neurocore_rtl.record.streams import Symbol
from record.clocked_bench import FrameReaderBench, bit_string, run_clocked_bench


@each_simulator
def test_huffman_encoder(simulator):
    run_clocked_bench(HuffmanEncoder(), __file__, simulator)


class Bench(FrameReaderBench):
    def __init__(self, dut):
        super().__init__(dut, Symbol, "spatial", "reference_member")

    async def check(self, counts, spatial=Spatial.NONE, reference=0):
        """Returns the frame's bits."""
        symbols, clocks = await self.frame(counts, spatial=spatial, reference_member=reference)
        sent = "".join(bit_string(symbol["bits"], symbol["length"]) for symbol in symbols)
        groups = [counts[start : start + 16] for start in range(0, len(counts), 16)]
        assert sent == "".join(
            bit_string(*encode_group(group, Codec.HUFFMAN, spatial, reference)) for group in groups
        ), f"{counts=}, {spatial=}, {reference=}"
        assert len(sent) <= longest_frame_bits(len(counts), Codec.HUFFMAN, 2)
        assert clocks[-1] == 2 * len(counts) + len(groups) + 2
        return sent

    def scatter(self, channels, spread):
        centre = self.rng.choice([512, self.rng.randint(0, 1024)])
        offsets = (self.rng.randint(-spread, spread) for _ in range(channels))
        return [min(max(centre + offset, 0), 1024) for offset in offsets]


@cocotb.test()
async def silent_until_started(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low("o__valid", "o__payload", "counts__enable", "counts__channel")


@cocotb.test()
async def each_code_word_and_the_residuals_that_share_its_low_bits(dut):
    bench = Bench(dut)
    await bench.reset()
    near = range(min(CODE_WORDS) - 3, max(CODE_WORDS) + 4)
    far = [sign * (1 << power) + 1 for sign in (-1, 1) for power in range(4, 9)]
    for residual in [*near, *far]:
        sent = await bench.check([512 + residual, 512, 512])
        assert sent[0] == "0"


@cocotb.test()
async def the_flag_rises_exactly_past_the_length_of_the_counts(dut):
    bench = Bench(dut)
    await bench.reset()
    count_by_length = {word.length: 512 + residual for residual, word in CODE_WORDS.items()}
    escaped = 0
    for length, flag in ((5, "0"), (6, "0"), (7, "1")):
        sent = await bench.check([escaped, count_by_length[length]])
        assert sent[0] == flag


@cocotb.test()
async def minimum_and_maximum_in_turn(dut):
    bench = Bench(dut)
    await bench.reset()
    # Among equal neighbours, a residual of ±1,024 is escaped with no fall-back to hide it.
    patterns = ([0, 1024] * 8, [0] * 8 + [1024] * 8, [1024] * 13 + [0] * 3, [0] * 13 + [1024] * 3)
    for counts, spatial in itertools.product(patterns, Spatial):
        await bench.check(counts, spatial)


@cocotb.test()
async def each_reference_in_each_size_of_group(dut):
    bench = Bench(dut)
    await bench.reset()
    for channels, reference in itertools.product(range(1, 17), range(16)):
        spatial = bench.rng.choice(list(Spatial))
        await bench.check(bench.scatter(channels, 7), spatial, reference)


@cocotb.test()
async def random_frames_and_resets_in_flight(dut):
    bench = Bench(dut)
    await bench.reset()
    for channels in [128, 128, *(bench.rng.randint(17, 127) for _ in range(16))]:
        spreads = bench.rng.choices([0, 3, 14, 25, 1024], k=8)
        counts = [count for spread in spreads for count in bench.scatter(16, spread)][:channels]
        await bench.check(counts, bench.rng.choice(list(Spatial)), bench.rng.randrange(16))
        if bench.rng.random() < 0.5:
            await bench.frame(bench.scatter(64, 1024), stop_after=bench.rng.randint(2, 70))
            await bench.reset()
