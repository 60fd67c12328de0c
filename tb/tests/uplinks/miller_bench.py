"""Drives the Miller uplink or the node, and compares its pins with the reference in each clock."""

import numpy as np
from cocotb.triggers import FallingEdge

from neurocore_model.protocol.blocks.miller import INPUTS, NODE_INPUTS
from neurocore_model.uplinks import miller
from neurocore_tb.bench.block_bench import BlockBench

#: The clocks in a slot and the time of listening, at each setting of the subcarrier.
SLOT = (800, 800, 800, 600, 800, 1000, 800, 800)
LISTEN = (24, 24, 24, 18, 24, 30, 24, 24)


class MillerBench(BlockBench):
    """The node's own switch pulls its envelope low, as it does at the coil."""

    def __init__(self, dut):
        self.is_node = hasattr(dut, "adc_plus")
        super().__init__(dut, *INPUTS, *(NODE_INPUTS if self.is_node else ["bit"]))
        self._pins = dut.miller_switch, dut.miller_dco, dut.miller_locked

    async def start(self, subcarrier, node_id=0xA6):
        await self.reset()
        await self.clock(miller_id=node_id, miller_subcarrier=subcarrier)
        assert [int(pin.value) for pin in self._pins] == [0, 16, 0]
        self.node = miller.NodeReference(node_id, subcarrier)
        self.reference = self.node.uplink
        self.subcarrier, self.samples, self.taken = subcarrier, [], []
        self.oscillators = lambda: divmod(self.rng.getrandbits(8), 16)
        self._bit = self._envelope = 0
        # One edge has passed since the reset, and the inputs hold for another.
        self.node.clock(0, 0, 0)
        self.node.clock(0, 0, 0)
        await self.hold(1, 70)

    async def step(self, envelope):
        await FallingEdge(self.dut.clk)
        reference, dut = self.reference, self.dut
        switch, self.dco, self.locked = seen = [int(pin.value) for pin in self._pins]
        assert seen == [reference.switch, reference.dco, reference.locked]
        self.samples.append(switch | self.dco << 1)
        envelope = int(envelope and not switch)
        if envelope != self._envelope:
            dut.miller_envelope.value = self._envelope = envelope
        if self.is_node:
            dut.adc_plus.value, dut.adc_minus.value = levels = self.oscillators()
            self.node.clock(envelope, *levels)
            return
        assert int(dut.take.value) == reference.take
        dut.bit.value = bit = self._bit
        if reference.take:
            self.taken.append(bit)
            self._bit = self.rng.getrandbits(1)
        reference.clock(envelope, bit)

    async def hold(self, envelope, clocks):
        for _ in range(clocks):
            await self.step(envelope)

    async def pulse(self, clocks):
        """A pulse of a random width, and the time until the next one."""
        low = self.rng.randint(2, min(8, clocks - 1))
        await self.hold(0, low)
        await self.hold(1, clocks - low)

    async def slot(self, command=None, clocks=None):
        """Returns what the node sent in it. Half of a command's gaps lie at their limits."""
        self.samples, self.taken = [], []
        limit = LISTEN[self.subcarrier]
        ranges = (3, limit), (limit + 1, 63)
        gaps = [] if command is None else [ranges[bit] for bit in (0, *command)]
        gaps = [self.rng.choice([low, self.rng.randint(low, low + 9), high]) for low, high in gaps]
        # The shortest slot must hold the command, and the silence that ends it.
        for place, bit in enumerate((0, *command) if gaps else ()):
            if sum(gaps) > min(SLOT) - 80:
                gaps[place] = ranges[bit][0]
        for gap in [*gaps, (clocks or SLOT[self.subcarrier]) - sum(gaps)]:
            await self.pulse(gap)
        return self.heard()

    def heard(self):
        decoder = miller.PinDecoder(self.subcarrier if 1 <= self.subcarrier <= 5 else 1)
        return decoder.feed(np.array(self.samples, np.uint8)).tolist()

    async def data_slot(self):
        sent = await self.slot()
        assert len(sent) == 40
        assert self.is_node or sent == self.taken

    async def silent_slot(self, command=None, clocks=None):
        await self.slot(command, clocks)
        assert not self.taken
        assert not any(sample & 1 for sample in self.samples)

    async def run_on_dco(self, interrogator, speed, oscillators=None):
        """The closed loop: each clock lasts as long as the DCO makes it."""
        periods_ps, now_ps, self.samples = miller.dco_periods_ps(speed).tolist(), 0, []

        def levels():
            return [int(pin[0]) for pin in oscillators.pins(np.array([now_ps])).values()]

        if oscillators:
            self.oscillators = levels
        while now_ps < interrogator.end_ps:
            await self.step(interrogator.envelope(now_ps))
            now_ps += periods_ps[self.dco]
