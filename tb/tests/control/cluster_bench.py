"""Seven copies of the generated module `neurocore` on one bus, and a host for them."""

from collections import defaultdict
from itertools import groupby

import cocotb
from amaranth import Const, Instance, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, ReadOnly, RisingEdge

from neurocore_model.protocol import pins
from neurocore_model.protocol.config import ChipConfig

CHIPS = range(1, 8)
CONFIG = ChipConfig(record_channels=16, stim_channels=1, huffman=False, voltage_mode=False)
#: These have a bit for each chip, chip 1 in the lowest.
OWN_INPUTS = ("cb_cp1", "cb_cp2", "stim_compliance")
OWN_OUTPUTS = (
    *("csb_oe", "data_o", "busy_o", "wait_o", "fault_o"),
    *("stim_anodic", "stim_cathodic", "stim_discharge"),
)
#: This output has the lowest bit of each chip's `stim_code`.
ODD_CODES = "odd_codes"
SHARED_INPUTS = ("spi_clk", "resetb", "trigger")


class Cluster(wiring.Component):
    """The board's wiring. The module `neurocore` itself is not part of its Verilog."""

    def __init__(self):
        super().__init__(
            {name: In(1) for name in (*SHARED_INPUTS, "host_selects", "host_data")}
            | {name: In(len(CHIPS)) for name in OWN_INPUTS}
            | {name: Out(len(CHIPS)) for name in (*OWN_OUTPUTS, ODD_CODES)}
        )

    def elaborate(self, platform):
        m = Module()
        data_oe = Signal(len(CHIPS))
        widths = pins.control_input_widths(CONFIG) | pins.record_input_widths(CONFIG)
        outputs = pins.control_output_widths(CONFIG) | pins.record_output_widths(CONFIG)
        lines = {name: Const(0, width) for name, width in pins.built(widths).items()} | {
            **{name: getattr(self, name) for name in SHARED_INPUTS},
            **{f"{name}_i": getattr(self, f"{name}_o").any() for name in ("busy", "wait", "fault")},
            "csb_i": ~(self.host_selects | self.csb_oe.any()),
            "data_i": self.host_data | (self.data_o & data_oe).any(),
            "rec_clk": Const(0),
        }
        for bit, chip in enumerate(CHIPS):
            inputs = lines | {name: getattr(self, name)[bit] for name in OWN_INPUTS}
            inputs["chip_id"] = Const(chip, 3)
            wires = {name: Signal(width) for name, width in pins.built(outputs).items()}
            wires |= {name: getattr(self, name)[bit] for name in OWN_OUTPUTS}
            wires["data_oe"] = data_oe[bit]
            m.d.comb += self.odd_codes[bit].eq(wires["stim_code"][0])
            m.submodules[f"chip_{chip}"] = Instance(
                "neurocore",
                *(("i", name, value) for name, value in inputs.items()),
                *(("o", name, value) for name, value in wires.items()),
            )
        return m


class ClusterBench:
    """Numbers the edges as docs/reference/protocol.md does. Fails if two members drive at once."""

    def __init__(self, dut):
        self.dut = dut
        self.now = 0
        #: For each output, its level after each rise.
        self._levels = defaultdict(list)

    async def power_up(self):
        for name in (*SHARED_INPUTS, *OWN_INPUTS, "host_selects", "host_data"):
            self.dut[name].value = 0
        Clock(self.dut.spi_clk, 125, "ns", impl="gpi").start(start_high=False)
        for _ in range(9):
            await FallingEdge(self.dut.spi_clk)
        self.dut.resetb.value = 1
        cocotb.start_soon(self._watch())
        await self.until(16)

    async def _watch(self):
        while True:
            await RisingEdge(self.dut.spi_clk)
            await ReadOnly()
            for name in (*OWN_OUTPUTS, ODD_CODES):
                self._levels[name].append(int(self.dut[name].value))
            drivers = self.level("csb_oe").bit_count() + int(self.dut.host_selects.value)
            assert drivers <= 1, f"a collision at rise {self.now}"

    def level(self, pin):
        return self._levels[pin][-1]

    async def clocks(self, count):
        for _ in range(count):
            await FallingEdge(self.dut.spi_clk)
            self.now += 1

    async def until(self, falling_edge):
        assert falling_edge >= self.now, f"falling edge {falling_edge} is past"
        await self.clocks(falling_edge - self.now)

    async def send(self, package):
        """Returns the end of the last word."""
        for word in package:
            await self.clocks(8 - self.now % 8)
            while self.level("csb_oe"):
                await self.clocks(8)
            for bit in f"{word:016b}":
                self.dut.host_selects.value, self.dut.host_data.value = 1, int(bit)
                await self.clocks(1)
            self.dut.host_selects.value = self.dut.host_data.value = 0
        return self.now

    def history(self, pin, origin):
        """Each change of an output from rise `origin` on, as (clocks since then, new level)."""
        levels = self._levels[pin]
        changes = (rise for rise in range(origin, len(levels)) if levels[rise] != levels[rise - 1])
        return [(rise - origin, levels[rise]) for rise in changes]

    def chip_words(self):
        """All that the chips have sent, as (chip, word)."""
        sent = []
        rises = enumerate(zip(self._levels["csb_oe"], self._levels["data_o"], strict=True))
        for senders, run in groupby(rises, lambda rise: rise[1][0]):
            if senders:
                bits = {rise: str(int(bool(data))) for rise, (_, data) in run}
                chip = senders.bit_length()
                assert (min(bits) % 8, len(bits)) == (chip, 16), f"chip {chip} left its slot"
                sent.append((chip, int("".join(bits.values()), 2)))
        return sent
