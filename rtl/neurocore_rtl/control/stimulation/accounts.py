"""The charge that each electrode may still hold, across passes and trains."""

from amaranth import Array, Module, Mux, Signal, Value
from amaranth.lib import data, memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig

from ...primitives.parity import CheckedState
from ...primitives.ports import register_layout
from .guard import totals_layout
from .units import by_range, counts_per_nc, saturated


class ChargeAccounts(wiring.Component):
    """Books each channel's charge, one channel per clock of `booking`. `done` follows the last.

    `totals` must be the totals of `channel`, in the same clock. `electrodes` gives each channel's
    electrode, and `in_use` the channels to book. `overdrawn` has a bit per channel, valid for the
    next rising edge. `emptied` has a bit per electrode, and clears that electrode's account.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        channels = config.stim_channels
        super().__init__(
            {
                "account": In(register_layout(registers.ACCOUNT)),
                "stim_range": In(register_layout(registers.STIM_RANGE)),
                "electrodes": In(data.ArrayLayout(range(max(2, config.electrodes)), channels)),
                "in_use": In(channels),
                "emptied": In(config.electrodes),
                "booking": In(1),
                "channel": Out(range(channels + 1)),
                "totals": In(totals_layout(config.stim_code_bits)),
                "done": Out(1),
                "overdrawn": Out(channels),
                "upset": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # Accounts count in smallest steps × clocks, so they stay valid when the range changes.
        limit = self.account.limit_nc * counts_per_nc(min(self._config.counted_steps_a))
        m.submodules.charges = charges = memory.Memory(
            shape=len(limit), depth=1 << len(self.electrodes[0]), init=[]
        )
        write, read = charges.write_port(), charges.read_port()
        # A memory has no reset, and clears one word at a time.
        holds_charge = Signal(self._config.electrodes)
        state = CheckedState(m, "accounts", self.channel, holds_charge)

        electrodes = Array([*self.electrodes, 0])
        electrode = Signal.like(write.addr)
        next_channel = Signal.like(self.channel)
        before = Signal.like(limit)
        after = Signal.like(limit)
        m.d.comb += [
            self.done.eq(self.channel == self._config.stim_channels),
            next_channel.eq(Mux(self.booking & ~self.done, self.channel + 1, 0)),
            read.addr.eq(electrodes[next_channel]),
            electrode.eq(electrodes[self.channel]),
            before.eq(Mux(holds_charge.bit_select(electrode, 1), read.data, 0)),
            after.eq(saturated(before + self._left_by_pass(m), len(after))),
            write.addr.eq(electrode),
            write.data.eq(after),
            write.en.eq(self.booking & self.in_use.bit_select(self.channel, 1)),
            self.overdrawn.eq((write.en & (after > limit)) << self.channel),
            self.upset.eq(state.upset),
        ]
        state.update(
            self.channel.eq(next_channel),
            holds_charge.eq(holds_charge & ~self.emptied | write.en << electrode),
        )
        return m

    def _left_by_pass(self, m: Module) -> Value:
        """Returns the largest charge that the pass can have left on the channel's electrode."""
        net = Signal.like(self.totals.moved)
        m.d.comb += net.eq(abs(self.totals.net))
        # The anodic or the cathodic charge, whichever is larger, is half of `moved + net`.
        divisor = 2 * registers.MISMATCH_PARTS
        error = self.account.mismatch * (self.totals.moved + net) + (divisor - 1)
        steps = self._config.counted_steps_a
        factor = by_range([round(step_a / min(steps)) for step_a in steps], self.stim_range)
        return (net + error.shift_right(divisor.bit_length() - 1)) * factor
