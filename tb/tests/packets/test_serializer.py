from collections import deque

import cocotb

from launch import each_simulator
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import PacketKind
from neurocore_rtl.record.packets.serializer import Serializer
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import bit_string, run_clocked_bench, words_of


@each_simulator
def test_serializer(simulator):
    run_clocked_bench(Serializer(), __file__, simulator)


def link_bits(packet):
    return bit_string(int.from_bytes(packet.to_bytes()), packet.link_bits)


class Bench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, "i__valid", "i__payload", "hold")

    def packet(self, payload_words):
        rng = self.rng
        header = rng.choice(list(PacketKind)), rng.randrange(8), rng.getrandbits(12)
        return Packet(*header, rng.getrandbits(32), rng.randbytes(2 * payload_words))

    async def send(self, packets, holds):
        """Runs a clock for each of `holds`; returns the line's bits and the words not taken."""
        words = deque(word for packet in packets for word in words_of(packet.to_bytes())[1:-2])
        line = []
        for hold in holds:
            await self.clock(i__valid=bool(words), i__payload=words[0] if words else 0, hold=hold)
            line.append(str(self["data"]))
            if self["i__ready"]:
                words.popleft()
        return "".join(line), len(words)


@cocotb.test()
async def packets_from_empty_to_longest_follow_with_one_idle_bit(dut):
    bench = Bench(dut)
    await bench.reset()
    await bench.stays_low("data", "i__ready")
    packets = [bench.packet(words) for words in (0, 1, 2, 0, 1023, 7)]
    expected = "00" + "0".join(map(link_bits, packets)) + "0" * 40
    assert await bench.send(packets, [0] * len(expected)) == (expected, 0)


@cocotb.test()
async def hold_delays_a_packet_but_never_breaks_one(dut):
    bench = Bench(dut)
    await bench.reset()
    packets = [bench.packet(bench.rng.randrange(4)) for _ in range(12)]
    holds, expected = [], "00"
    for packet in packets:
        wait = bench.rng.randrange(30)
        holds += [1] * wait + [0] + bench.rng.choices([0, 1], k=packet.link_bits)
        expected += "0" * wait + link_bits(packet) + "0"
    assert await bench.send(packets, [*holds, 0, 0]) == (expected, 0)


@cocotb.test()
async def a_reset_in_any_part_of_a_packet_leaves_nothing_behind(dut):
    bench = Bench(dut)
    await bench.reset()
    for clocks in range(3, 130, 9):
        await bench.send([bench.packet(1)], [0] * clocks)
        await bench.reset()
        packet = bench.packet(0)
        expected = "00" + link_bits(packet) + "00"
        assert await bench.send([packet], [0] * len(expected)) == (expected, 0)
