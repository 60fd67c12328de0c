"""`RecordingPath` with ideal converters and a logic analyser, so that Python need seldom wake."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.spikes import (
    PREAMBLE_SAMPLES,
    SAR_BITS,
    SAR_MIDDLE,
    SpikeBuffer,
    period_clocks,
)

#: Modulator clocks for which `mod_rows` holds the decisions, each at its number modulo this.
MODULATOR_ROWS = 4
_DRIVEN_HERE = ("mod_bits", "sar_above", "spike_over", "spike_under")


def stride_clocks(config):
    """From one visit of Python to the next: a sample period, if the build has them."""
    return period_clocks(config.clock_multiple) if config.spikes else 2 * config.clock_multiple


def traced_pins(config):
    """(port, lane) of each row of `traces`. Without a lane, the row is the OR of the port."""
    lines = ["link_data"] + ["spike_data"] * config.spike_lane
    others = (
        ["sar_sample"] * config.spikes
        + ["afifo_write", "afifo_convert"] * (config.spike_buffer == SpikeBuffer.ANALOG)
        + ["stimulating", "loop_wake", "loop_trigger"] * config.closed_loop
    )
    return [(port, lane) for port in lines for lane in range(config.lanes)] + [
        (port, None) for port in others
    ]


class WithConverters(wiring.Component):
    """`samples` has a byte for each channel: the code that its voltage should get.

    `traces` has each traced pin's last `stride_clocks`, the first pin and the oldest clock on top.
    `converted` has the channels whose `afifo_convert` was high since the last `sar_sample`.
    """

    def __init__(self, path, config):
        self._path, self._config = path, config
        channels = config.record_channels
        self._passed = {
            name: member
            for name, member in path.signature.members.items()
            if name not in _DRIVEN_HERE
        }
        own = {
            "samples": In(SAR_BITS * channels),
            "mod_rows": In(MODULATOR_ROWS * channels),
            "traces": Out(stride_clocks(config) * len(traced_pins(config))),
            "converted": Out(channels),
        }
        super().__init__(self._passed | own)

    def elaborate(self, platform):
        m = Module()
        m.submodules.path = path = self._path
        for name, member in self._passed.items():
            inner, outer = getattr(path, name), getattr(self, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        self._modulators(m)
        self._analyser(m)
        if self._config.spikes:
            self._converters(m)
        return m

    def _modulators(self, m):
        path, row, was_high = self._path, Signal(range(MODULATOR_ROWS)), Signal()
        m.d.sync += was_high.eq(path.mod_clk)
        with m.If(was_high & ~path.mod_clk):
            m.d.sync += row.eq(row + 1)
        with m.If(path.mod_clk):
            m.d.comb += path.mod_bits.eq(self.mod_rows.word_select(row, len(path.mod_bits)))

    def _analyser(self, m):
        rows = []
        for port, lane in traced_pins(self._config):
            pin = getattr(self._path, port)
            rows.append(row := Signal(stride_clocks(self._config), name=f"trace_{port}"))
            m.d.sync += row.eq(Cat(pin.any() if lane is None else pin[lane], row))
        m.d.comb += self.traces.eq(Cat(reversed(rows)))

    def _converters(self, m):
        path, channels = self._path, self._config.record_channels
        held = Signal.like(self.samples)
        with m.If(path.sar_sample):
            m.d.sync += held.eq(self.samples)
        codes = [held.word_select(channel, SAR_BITS) for channel in range(channels)]
        above = [code >= path.sar_dac[channel::channels] for channel, code in enumerate(codes)]
        if self._config.spike_buffer == SpikeBuffer.ANALOG:
            above = self._analog_fifo(m, held, codes, above)
        m.d.comb += path.sar_above.eq(Cat(above))

    def _analog_fifo(self, m, held, codes, sar_above):
        path = self._path
        m.submodules.cells = cells = memory.Memory(shape=len(held), depth=PREAMBLE_SAMPLES, init=[])
        read, write = cells.read_port(domain="comb"), cells.write_port()
        m.d.sync += self.converted.eq(Mux(path.sar_sample, 0, self.converted) | path.afifo_convert)
        m.d.comb += [
            read.addr.eq(path.afifo_cell),
            write.addr.eq(path.afifo_cell),
            write.data.eq(held),
            write.en.eq(path.afifo_write),
            path.spike_over.eq(Cat(code >= SAR_MIDDLE + path.spike_upper for code in codes)),
            path.spike_under.eq(Cat(code + path.spike_lower < SAR_MIDDLE for code in codes)),
        ]
        above = []
        for channel, code in enumerate(codes):
            cell_above = read.data.word_select(channel, SAR_BITS) >= path.afifo_ramp
            # A comparator that is off says anything.
            comparator = Mux(path.afifo_convert[channel], cell_above, code[0] ^ path.afifo_ramp[2])
            above.append(Mux(path.afifo_mode[channel], comparator, sar_above[channel]))
        return above
