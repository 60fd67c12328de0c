import cocotb
import numpy as np
import pytest

from launch import each_simulator
from neurocore_model.host.deframer import Deframer
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import PacketKind
from neurocore_rtl.uplinks.aggregator import Aggregator
from neurocore_tb.bench.block_bench import BlockBench
from record.clocked_bench import run_clocked_bench

CHIPS, DEPTH = 16, 32


@each_simulator
def test_aggregator(simulator):
    run_clocked_bench(Aggregator(CHIPS, DEPTH), __file__, simulator)


@pytest.mark.usefixtures("refused_blocks")
def test_a_seventeenth_chip_is_refused():
    with pytest.raises(ValueError, match="2 to 16 chips, not 17"):
        Aggregator(17)


class AggregatorBench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, "lanes", "take")
        self.link = []

    def packet(self, words):
        """The payload is rich in sync words."""
        pieces = [self.rng.choice([b"\xeb\x90", self.rng.randbytes(2)]) for _ in range(words)]
        return Packet(PacketKind.SPIKES, 0, 1, self.rng.getrandbits(32), b"".join(pieces))

    async def play(self, packets, readiness, most_gap=0):
        """`packets` has a list for each chip."""
        lanes = [
            "".join(
                "0" * self.rng.randint(0, most_gap) + "".join(f"{b:08b}" for b in each.to_bytes())
                for each in own
            )
            for own in packets
        ]
        for clock in range(max(map(len, lanes))):
            levels = sum(int(lane[clock : clock + 1] or 0) << n for n, lane in enumerate(lanes))
            await self.step(levels, readiness)

    async def step(self, lanes, readiness):
        await self.clock(lanes=lanes, take=self.rng.random() < readiness)
        if self["take"]:
            self.link.append(self["bit"])

    async def heard(self):
        """Empties the queues, and returns each chip's packets and the order of the chips."""
        for _ in range(400):
            await self.step(0, 1)
        while any(self.link[-400:]):
            await self.step(0, 1)
        deframer = Deframer(chips=CHIPS)
        table = deframer.scan(np.packbits(self.link).tobytes(), final=True)
        assert not deframer.rejected
        order, packets = table.rows["chip"].tolist(), table.packets()
        pairs = list(zip(order, packets, strict=True))
        return [[packet for chip, packet in pairs if chip == n] for n in range(CHIPS)], order


@cocotb.test()
async def chips_that_all_send_at_once_arrive_whole_and_in_turn(dut):
    bench = AggregatorBench(dut)
    await bench.reset()
    sent = [[bench.packet(bench.rng.randint(0, 4)) for _ in range(3)] for _ in range(CHIPS)]
    await bench.play(sent, readiness=0.3)
    heard, order = await bench.heard()
    assert heard == sent
    assert (np.diff(order) % CHIPS == 1).all()
    assert bench["dropped"] == 0


@cocotb.test()
async def a_packet_can_leave_while_it_arrives(dut):
    bench = AggregatorBench(dut)
    await bench.reset()
    for chip in (0, 9, 15):
        sent = [[bench.packet(20) for _ in range(2)] if n == chip else [] for n in range(CHIPS)]
        bench.link = []
        await bench.play(sent, readiness=1, most_gap=20)
        assert (await bench.heard())[0] == sent


@cocotb.test()
async def a_packet_without_room_is_dropped_whole_and_counted(dut):
    bench = AggregatorBench(dut)
    await bench.reset()
    # Without its sync word, a packet is six words longer than its payload.
    sizes = [[10, 11, 10, 0], [27], [26], [600], *[[20, 20]] * 12]
    sent = [[bench.packet(words) for words in own] for own in sizes]
    await bench.play(sent, readiness=0)
    heard, _ = await bench.heard()
    assert heard == [sent[0][::2], [], sent[2], [], *(own[:1] for own in sent[4:])]
    assert bench["dropped"] == 16
