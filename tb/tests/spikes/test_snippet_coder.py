from collections import deque

import cocotb
import numpy as np

from launch import each_simulator
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.spikes import SpikePart
from neurocore_model.protocol.stream import PacketKind
from neurocore_model.reference.spike_packets import coded_snippet
from neurocore_rtl.spikes.snippet_coder import SnippetCoder
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench, words_of

LANE = 5


@each_simulator
def test_snippet_coder(simulator):
    run_clocked_bench(SnippetCoder(LANE), __file__, simulator)


def stored(part, frames, index, payload):
    """The words of a packet, without its sync word and its CRC."""
    padded = payload + bytes(len(payload) % 2)
    return words_of(Packet(PacketKind.SPIKES, LANE, frames, index, padded, part).to_bytes())[1:-2]


async def exchange(dut, snippets, offering, readiness):
    bench = BlockBench(dut, "i__valid", "i__payload", "o__ready")
    await bench.reset()
    rng = bench.rng
    given = stored(SpikePart.START, 0, rng.getrandbits(32), b"")
    wanted = list(given)
    for samples in snippets:
        index, prefix = rng.getrandbits(32), rng.randbytes(6)
        given += stored(SpikePart.EPOCH, len(samples), index, prefix + samples)
        wanted += stored(SpikePart.EPOCH, len(samples), index, prefix + coded_snippet(samples))
    end = stored(SpikePart.END, 0, rng.getrandbits(32), rng.randbytes(4))
    waiting, wanted, found, offers = deque(given + end), wanted + end, [], False
    for _ in range(40 * len(wanted)):
        offers = bool(waiting) and (offers or rng.random() < offering)
        payload = waiting[0] if offers else rng.getrandbits(16)
        await bench.clock(i__valid=offers, i__payload=payload, o__ready=rng.random() < readiness)
        if offers and bench["i__ready"]:
            offers = waiting.popleft() is None
        if bench["o__valid"] and bench["o__ready"]:
            found.append(bench["o__payload"])
        if bench["empty"] and not waiting:
            break
    assert found == wanted


@cocotb.test()
async def snippets_of_any_length_and_roughness_equal_the_reference(dut):
    generator = np.random.default_rng(cocotb.RANDOM_SEED)
    snippets = [
        (128 + generator.normal(0, sigma, length)).clip(0, 255).astype(np.uint8).tobytes()
        for sigma in (0, 3, 8, 200)
        for length in (1, 2, 33, 75, 100)
    ]
    await exchange(dut, snippets, offering=0.5, readiness=0.7)


@cocotb.test()
async def the_longest_snippets_wait_for_room_behind_a_slow_link(dut):
    await exchange(dut, [bytes([0, 255] * 50), bytes([128] * 100)] * 3, offering=1, readiness=0.06)
