"""The recording side of the chip: one timebase and its lanes."""

from amaranth import Cat, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.stream import LANE_CHANNELS

from .lane import Lane
from .streams import RecordSettings
from .timebase import Timebase


class RecordingPath(wiring.Component):
    """From modulator bits to packets, as docs/link-format.md specifies.

    `run` and `link_hold` must be synchronized. `settings` need not be: it is read only at an edge
    that begins a recording, and so while `run` is high. `mod_run` first rises one clock after
    `run`. `link_hold` stalls the links but not the modulators, so frames may be dropped.
    """

    def __init__(self, config: ChipConfig) -> None:
        self._config = config
        super().__init__(
            {
                "run": In(1),
                "link_hold": In(1),
                "settings": In(RecordSettings),
                "mod_bits": In(config.record_channels),
                "mod_clk": Out(1),
                "mod_run": Out(1),
                "link_data": Out(config.lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.timebase = timebase = Timebase(self._config.clock_multiple)
        lanes = [Lane(self._config, number) for number in range(self._config.lanes)]
        for number, lane in enumerate(lanes):
            m.submodules[f"lane_{number}"] = lane
            wiring.connect(m, timebase.tick, lane.tick)
            m.d.comb += [
                lane.start.eq(timebase.start),
                lane.settings.eq(timebase.frozen),
                lane.sample_index.eq(timebase.sample_index),
                lane.bits.eq(self.mod_bits[number * LANE_CHANNELS :][: len(lane.bits)]),
                lane.hold.eq(self.link_hold),
            ]
        m.d.comb += [
            timebase.run.eq(self.run),
            timebase.settings.eq(self.settings),
            timebase.lanes_empty.eq(Cat(lane.empty for lane in lanes).all()),
            self.mod_clk.eq(timebase.mod_clk),
            self.mod_run.eq(timebase.mod_run),
            self.link_data.eq(Cat(lane.data for lane in lanes)),
        ]
        return m
