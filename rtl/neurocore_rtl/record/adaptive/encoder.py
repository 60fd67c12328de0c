"""Joins the blocks of the adaptive encoder, and counts the frames since the key frame."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.adaptive import OLDEST_AGE, check_order

from ...primitives.ports import connect, expose
from ..streams import CountPort, LaneChannel, Symbol, check_lane_channels, flow
from .predictor import Predictor
from .scales import ScaleTracker
from .shapes import Age
from .taps import TapSource
from .words import WordWriter


class AdaptiveEncoder(wiring.Component):
    """Encodes channels 0 to `last_channel` after each `start`. `key` is valid with `start`.

    The encoder never stalls. For n channels the last symbol is valid `frame_clocks(n)` = 4 n + 6
    clocks after `start`, and the next `start` may come one clock later. `last_channel` must hold
    until then, and may change only for a key frame. The first frame after a reset is a key frame.
    """

    def __init__(self, channels: int, order: int) -> None:
        check_lane_channels(channels)
        check_order(order)
        self._channels, self._order = channels, order
        super().__init__(
            {
                "start": In(1),
                "key": In(1),
                "last_channel": In(LaneChannel),
                "counts": Out(CountPort),
                "o": Out(flow(Symbol)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.taps = taps = TapSource(self._channels, self._order)
        m.submodules.predictor = predictor = Predictor(self._channels, self._order)
        m.submodules.scales = scales = ScaleTracker(self._channels, self._order)
        m.submodules.words = words = WordWriter(self._channels, self._order)
        expose(m, self, taps, "start last_channel counts")
        wiring.connect(m, taps.o, predictor.i)
        connect(m, predictor, scales, "coming step")
        wiring.connect(m, predictor.o, scales.i)
        wiring.connect(m, scales.o, words.i)
        wiring.connect(m, words.o, wiring.flipped(self.o))

        age = Signal(Age)
        with m.If(self.start):
            m.d.sync += age.eq(Mux(self.key, 1, age + (age != OLDEST_AGE)))
        m.d.comb += [
            taps.fresh.eq(age == 1),
            predictor.fresh.eq(age == 1),
            scales.age.eq(age),
        ]
        return m
