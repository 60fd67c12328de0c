"""The surroundings of the bridge alone: unrelated clocks, a bus with chips, and a serializer."""

from collections import deque
from itertools import groupby
from typing import NamedTuple

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, Timer

from bridges.spi_host import SpiHost, now_ps
from neurocore_model.protocol.packet import Packet
from neurocore_model.protocol.stream import PacketKind
from neurocore_model.protocol.words import SLOTS, WORD_BITS
from neurocore_tb.bench.block_bench import BlockBench

FLAGS = ("busy_o", "busy_i", "fault_o", "fault_i")
FRAMING_WORDS = 7


class Selection(NamedTuple):
    first_edge: int
    start_ps: int
    bits: str

    @property
    def word(self):
        assert (len(self.bits), self.first_edge % SLOTS) == (WORD_BITS, 0), self
        return int(self.bits, 2)


class BridgeBench(BlockBench):
    def __init__(self, dut):
        super().__init__(dut, free_running=False)
        self.spi = SpiHost(dut, self.rng)
        self._tasks, self._clocks = [], []

    async def reset(self, rec_period_ps=None, *, selects=False):
        """SCK has no edge, so the next transaction is the first that the port sees."""
        for each in (*(task.cancel for task in self._tasks), *(c.stop for c in self._clocks)):
            each()
        self.spi_period_ps = 2 * self.rng.randrange(60_000, 65_000)
        self.rec_period_ps = rec_period_ps or 2 * self.rng.randrange(10_000, 300_000)
        self.set(**dict.fromkeys((*FLAGS, "data_i", "packet_bit", "bridge_csb"), 0))
        self.set(resetb=1, csb_i=1, packet_bit_counts=1)
        await Timer(1, "ns")
        self.set(resetb=0, bridge_csb=not selects)
        self._clocks = [
            Clock(self.dut.spi_clk, self.spi_period_ps, "ps", impl="gpi"),
            Clock(self.dut.rec_clk, self.rec_period_ps, "ps", impl="gpi"),
        ]
        for clock in self._clocks:
            clock.start()
        await Timer(1, "ns")
        await FallingEdge(self.dut.spi_clk)
        assert [self[pin] for pin in ("bridge_miso", "bridge_miso_oe", "bridge_ready")] == [0] * 3
        self.set(resetb=1)
        #: What the bridge has put on the bus, and the bits that others have yet to send, by slot.
        self.selections = []
        self.to_say = [deque() for _ in range(SLOTS)]
        self._tasks = [cocotb.start_soon(self._play_bus())]

    def stop_spi_clk(self):
        self._clocks[0].stop()

    def start_spi_clk(self):
        self._clocks[0].start(start_high=bool(self["spi_clk"]))

    def say(self, chip, words):
        self.to_say[chip].extend(f"{word:016b}" for word in words)

    async def until_all_is_said(self):
        while any(self.to_say):
            await self.spi_clocks(SLOTS)
        await self.spi_clocks(3 * WORD_BITS)

    async def spi_clocks(self, count):
        await Timer(count * self.spi_period_ps, "ps")

    async def rec_clocks(self, count):
        await Timer(count * self.rec_period_ps, "ps")

    def take_words(self):
        selections, self.selections = self.selections, []
        return [each.word for each in selections]

    def words(self, count):
        return [self.rng.randrange(1, 1 << WORD_BITS) for _ in range(count)]

    def packet(self, words, *, is_sparse=False):
        """A sparse packet has few edges, and so is quick to simulate."""
        payload = bytearray(2 * (words - FRAMING_WORDS))
        for place in range(0, len(payload), 41 if is_sparse else 1):
            payload[place] = self.rng.choice([0, 0xEB, 0x90, self.rng.getrandbits(8)])
        return Packet(PacketKind.SAMPLES, 0, 1, self.rng.getrandbits(32), bytes(payload)).to_bytes()

    async def serialize(self, packets, pace=1.0):
        """Each bit counts in a share `pace` of the clocks. The other clocks have random bits."""
        levels = []
        for packet in packets:
            for bit in "0" * self.rng.randint(1, 20) + "".join(f"{byte:08b}" for byte in packet):
                while self.rng.random() > pace:
                    levels.append((self.rng.getrandbits(1), 0))
                levels.append((int(bit), 1))
        await self.rec_clocks(2)
        await FallingEdge(self.dut.rec_clk)
        for (bit, counts), run in groupby([*levels, *[(0, 1)] * 6]):
            self.set(packet_bit=bit, packet_bit_counts=counts)
            await self.rec_clocks(len(list(run)))

    async def _play_bus(self):
        edge, saying, was_free, bits = 0, "", True, ""
        while True:
            await FallingEdge(self.dut.spi_clk)
            await Timer(1, "ns")
            edge += 1
            if was_free and self.to_say[edge % SLOTS]:
                saying = self.to_say[edge % SLOTS].popleft()
            csb, data = self["bridge_bus_csb"], self["bridge_bus_data"]
            assert not (csb and data)
            if not csb:
                if not bits:
                    start = edge, now_ps() - 1000
                bits += str(data)
            elif bits:
                self.selections.append(Selection(*start, bits))
                bits = ""
            was_free = csb and not saying
            self.set(csb_i=was_free, data_i=data or saying[:1] == "1")
            saying = saying[1:]
