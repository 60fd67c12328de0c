"""The logic of Yeager's free-floating node (Yeager 2014, chapter 3)."""

from collections.abc import Mapping

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks import miller

from ...front_ends import vco
from ...primitives.ports import block_pins, expose, plain_ports
from ...record.edge_counters import count_edges
from .downlink import CommandReader
from .uplink import MillerUplink


class MillerNode(wiring.Component):
    """Counts four pairs of oscillators from beacon to beacon, and sends the counts at once.

    A code is the edges at plus minus the edges at minus, and saturates at ±511. Channel 0 goes
    first, top bit first. The codes of a slot without a data burst are dropped.
    """

    OUTPUTS: Mapping[str, int] = {}

    def __init__(self) -> None:
        super().__init__(block_pins(miller.BLOCK) | plain_ports(miller.NODE_INPUTS, self.OUTPUTS))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._add_counters(m)
        return m

    def _add_counters(self, m: Module) -> tuple[MillerUplink, list[Signal]]:
        m.submodules.uplink = uplink = MillerUplink()
        expose(m, self, uplink, block_pins(miller.BLOCK))

        clears = [uplink.beacon] * miller.NODE_CHANNELS
        codes = count_edges(m, self.adc_plus, self.adc_minus, miller.NODE_CODE_BITS, clears)
        packet = Signal(miller.DATA_BITS)
        m.d.comb += uplink.bit.eq(packet[-1])
        with m.If(uplink.beacon):
            m.d.sync += packet.eq(Cat(*reversed(codes)))
        with m.Elif(uplink.take):
            m.d.sync += packet.eq(packet << 1)
        return uplink, codes


class SensorNode(MillerNode):
    """The whole node: each channel has its high-pass loop, and the downlink sets the channels up.

    A setting takes effect at the next beacon, so no code mixes two settings. The loops also run in
    slots whose codes are dropped.
    """

    OUTPUTS = miller.SENSOR_OUTPUTS

    def elaborate(self, platform: object) -> Module:
        m = Module()
        uplink, codes = self._add_counters(m)
        setting, is_due = self._add_settings_reader(m, uplink)
        is_offset = setting[miller.IS_OFFSET.slice]
        setup = {}
        for name, bits in miller.CHANNEL_SETUP.items():
            setup[name] = Signal(bits.width, init=miller.CHANNEL_SETUP_RESET[name], name=name)
            with m.If(is_due & ~is_offset):
                m.d.sync += setup[name].eq(setting[bits.slice])
        # Modular on purpose.
        divider = Signal(range(miller.MODULATOR_CLOCKS))
        m.d.sync += divider.eq(divider + 1)
        m.d.comb += self.adc_gain.eq(setup["gain"])
        for number, code in enumerate(codes):
            m.submodules[f"loop_{number}"] = loop = HighPassLoop()
            m.d.comb += [
                loop.code.eq(Mux(setup["loop"], code, 0)),
                loop.integrates.eq(uplink.beacon),
                loop.shift.eq(setup["shift"]),
                loop.stepping.eq(setup["stepping"]),
                loop.restarts.eq(is_due & is_offset),
                loop.first_offset.eq(setting[miller.OFFSET.slice] + vco.LOWEST_OFFSET),
                loop.modulates.eq(divider.all()),
                self.adc_dac.word_select(number, len(loop.dac)).eq(loop.dac),
                self.adc_offset.word_select(number, len(loop.offset)).eq(loop.offset),
            ]
        return m

    def _add_settings_reader(self, m: Module, uplink: MillerUplink) -> tuple[Value, Value]:
        """Returns the last setting that was heard, and a strobe at the beacon that applies it."""
        m.submodules.settings_reader = reader = CommandReader(miller.SETTING_BITS)
        m.d.comb += [
            getattr(reader, name).eq(getattr(uplink.reader, name))
            for name in ("run", "pulse", "bit")
        ]
        setting = reader.argument
        is_in_range = setting[miller.IS_OFFSET.slice] | (
            setting[miller.CHANNEL_SETUP["shift"].slice] <= vco.LARGEST_SHIFT
        )
        # The reader holds the setting until the next command, which begins after the next beacon.
        waiting = Signal()
        with m.If(uplink.command_ends):
            m.d.sync += waiting.eq(reader.valid & (reader.id == self.miller_id) & is_in_range)
        with m.Elif(uplink.beacon):
            m.d.sync += waiting.eq(0)
        return setting, waiting & uplink.beacon


class HighPassLoop(wiring.Component):
    """One channel's integrator, its offset DAC and the modulator of its fine DAC.

    Each of the three strobes acts on the next edge. `restarts` wins over `integrates`.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "code": In(signed(miller.NODE_CODE_BITS)),
                "shift": In(miller.CHANNEL_SETUP["shift"].width),
                "stepping": In(1),
                "first_offset": In(signed(vco.OFFSET_BITS)),
                "integrates": In(1),
                "restarts": In(1),
                "modulates": In(1),
                "dac": Out(vco.WORD_BITS + 1 - vco.ERROR_BITS),
                "offset": Out(signed(vco.OFFSET_BITS)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        kept = Signal(vco.State)
        integrator, offset = vco.integrate(
            m, kept.integrator, self.offset, self.code, self.shift, self.stepping
        )
        with m.If(self.restarts):
            m.d.sync += [kept.integrator.eq(0), self.offset.eq(self.first_offset)]
        with m.Elif(self.integrates):
            m.d.sync += [kept.integrator.eq(integrator), self.offset.eq(offset)]
        with_error = vco.modulate(m, kept.integrator, kept.error)
        with m.If(self.modulates):
            m.d.sync += Cat(kept.error, self.dac).eq(with_error)
        return m
