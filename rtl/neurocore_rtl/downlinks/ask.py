"""The ASK downlink: from the demodulated envelope to host words on the control bus (Ha 2019)."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol.blocks import ask
from neurocore_model.protocol.blocks.ask import BLOCK, FrameState
from neurocore_model.protocol.words import WORD_BITS

from ..control.bus_host import BusHost
from ..primitives.cdc import Synchronizer
from ..primitives.ports import block_pins, connect, expose


class HalfSampler(wiring.Component):
    """Filters the envelope, and raises `strobe` in the middle of each half of a bit.

    Every edge restarts the phase, so clock drift adds up over at most one run of equal halves.
    """

    def __init__(self) -> None:
        super().__init__({"envelope": In(1), "level": Out(1), "strobe": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        votes = Signal(range(ask.FILTER_CLOCKS + 1))
        phase = Signal(range(ask.HALF_CLOCKS))  # wraps on purpose

        with m.If(self.envelope & (votes != ask.FILTER_CLOCKS)):
            m.d.sync += votes.eq(votes + 1)
        with m.Elif(~self.envelope & (votes != 0)):
            m.d.sync += votes.eq(votes - 1)
        with m.If(Mux(self.level, votes == 0, votes == ask.FILTER_CLOCKS)):
            m.d.sync += [self.level.eq(~self.level), phase.eq(0)]
        with m.Else():
            m.d.sync += phase.eq(phase + 1)
        m.d.comb += self.strobe.eq(phase == ask.HALF_CLOCKS // 2 - 1)
        return m


class Deframer(wiring.Component):
    """Decodes frames, and raises `has_word` or `is_break` with the strobe of a group's last half.

    The deframer cannot stall: a word that finds no `room` ends the frame, as any damage does. So
    the words that come out are always the beginning of a frame, with none left out.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "level": In(1),
                "strobe": In(1),
                "identifier": In(ask.ID_BITS),
                "room": In(1),
                "word": Out(WORD_BITS),
                "has_word": Out(1),
                "is_break": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(FrameState)
        earlier = Signal(ask.DELIMITER_HALVES - 1)
        place = Signal(range(ask.GROUP_HALVES))
        halves = Cat(self.level, earlier)
        bit = earlier[0]

        with m.If(self.strobe):
            m.d.sync += earlier.eq(halves)
            with m.If(state == FrameState.HUNT):
                m.d.sync += place.eq(0)
                with m.If(halves == ask.WORDS_DELIMITER):
                    m.d.sync += state.eq(FrameState.IDENTIFIER)
                with m.Elif(halves == ask.BREAK_DELIMITER):
                    m.d.sync += state.eq(FrameState.BREAK_IDENTIFIER)
            with m.Elif(place[0] & (self.level == bit)):
                m.d.sync += state.eq(FrameState.HUNT)
            with m.Elif(place == ask.GROUP_HALVES - 1):
                m.d.sync += [place.eq(0), state.eq(FrameState.HUNT)]
                with m.If(Cat(bit, self.word).xor()):
                    self._take_group(m, state)
            with m.Else():
                m.d.sync += place.eq(place + 1)
                with m.If(place[0]):
                    m.d.sync += self.word.eq(Cat(bit, self.word))
        return m

    def _take_group(self, m: Module, state: Signal) -> None:
        with m.If(state == FrameState.WORDS):
            with m.If(self.room):
                m.d.comb += self.has_word.eq(1)
                m.d.sync += state.eq(FrameState.WORDS)
        with m.Elif(self.word == self.identifier):
            with m.If(state == FrameState.IDENTIFIER):
                m.d.sync += state.eq(FrameState.WORDS)
            with m.Else():
                m.d.comb += self.is_break.eq(1)


class AskDownlink(wiring.Component):
    """The downlink runs on `spi_clk`, and counts the bus's slots from the control side's reset."""

    def __init__(self) -> None:
        super().__init__(block_pins(BLOCK))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.envelope_synchronizer = envelope = Synchronizer()
        m.submodules.sampler = sampler = HalfSampler()
        m.submodules.deframer = deframer = Deframer()
        m.submodules.host = host = BusHost()
        connect(m, sampler, deframer, "level strobe")
        connect(m, deframer, host, "word has_word is_break room")
        expose(m, self, host, "csb_i")
        m.d.comb += [
            envelope.i.eq(self.ask_envelope),
            sampler.envelope.eq(envelope.o),
            deframer.identifier.eq(self.ask_id),
            self.ask_csb.eq(host.csb_o),
            self.ask_data.eq(host.data_o),
        ]
        return m


LOGIC = AskDownlink
