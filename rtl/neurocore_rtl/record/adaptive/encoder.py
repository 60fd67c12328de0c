"""Joins the blocks of the adaptive encoder, and counts the frames since the key frame."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from neurocore_model.protocol.adaptive import OLDEST_AGE, check_order

from ...primitives.clock_gate import gate_clock
from ...primitives.ports import Assembly, connect
from ..streams import check_lane_channels
from .predictor import Predictor
from .scales import ScaleTracker
from .shapes import Age
from .taps import TapSource
from .words import WordWriter


class AdaptiveEncoder(Assembly):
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
            {"key": In(1)},
            taps=(TapSource(channels, order), "start last_channel counts"),
            words=(WordWriter(channels, order), "o"),
        )

    def elaborate(self, platform: object) -> Module:
        m, taps, words = super().elaborate(platform), self.parts.taps, self.parts.words
        m.submodules.predictor = predictor = Predictor(self._channels, self._order)
        m.submodules.scales = scales = ScaleTracker(self._channels, self._order)
        wiring.connect(m, taps.o, predictor.i)
        connect(m, predictor, scales, "coming step")
        wiring.connect(m, predictor.o, scales.i)
        wiring.connect(m, scales.o, words.i)

        age = Signal(Age)
        with m.If(self.start):
            m.d.sync += age.eq(Mux(self.key, 1, age + (age != OLDEST_AGE)))
        m.d.comb += [
            taps.fresh.eq(age == 1),
            predictor.fresh.eq(age == 1),
            scales.age.eq(age),
        ]
        gate_clock(m, platform, taps.awake | predictor.awake | words.awake)
        return m
