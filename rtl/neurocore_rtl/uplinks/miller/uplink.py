"""Decides in each slot whether the node talks, answers, takes a command or keeps silent."""

from amaranth import Module, Mux, Signal

from neurocore_model.protocol.blocks import miller
from neurocore_model.protocol.blocks.miller import SlotState

from ..interface import Uplink
from .downlink import CommandReader, PulseDetector
from .encoder import Encoder
from .fll import Fll


class MillerUplink(Uplink):
    """The uplink runs on the DCO's clock. It takes 40 bits per data burst, and none otherwise.

    `silent_until_lock=False` lets it talk before its clock is locked, to show what that causes.
    """

    def __init__(self, *, silent_until_lock: bool = True) -> None:
        self._silent_until_lock = silent_until_lock
        super().__init__(miller.BLOCK)
        #: High for one clock at each beacon that is heard, and never within a burst.
        self.beacon = Signal()
        #: Reads the commands. Another reader may copy its inputs, to take longer commands.
        self.reader = CommandReader()
        #: High for one clock at the end of a command that was timed with a locked clock.
        self.command_ends = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.detector = detector = PulseDetector()
        m.submodules.reader = reader = self.reader
        m.submodules.fll = fll = Fll()
        m.submodules.encoder = encoder = Encoder()
        state = Signal(SlotState)
        # The pins select the subcarrier until a command selects one.
        was_told = Signal()
        told = Signal.like(self.miller_subcarrier)
        subcarrier = Signal.like(self.miller_subcarrier)
        # The slot after a query belongs to the node that was asked.
        queried = Signal()
        addressed = Signal()
        answering = Signal()
        has_subcarrier, listen_clocks = self._look_up(m, subcarrier, fll, encoder)
        m.d.comb += [
            subcarrier.eq(Mux(was_told, told, self.miller_subcarrier)),
            detector.envelope.eq(self.miller_envelope),
            detector.deaf.eq(state == SlotState.TALK),
            self.beacon.eq(detector.pulse & detector.quiet),
            fll.beacon.eq(self.beacon),
            reader.run.eq(state == SlotState.COMMAND),
            reader.pulse.eq(detector.pulse),
            reader.bit.eq(detector.gap >= listen_clocks),
            encoder.run.eq(state == SlotState.TALK),
            encoder.bit.eq(Mux(answering, self.miller_id.bit_select(encoder.place, 1), self.bit)),
            self.take.eq(encoder.take & ~answering),
            self.miller_switch.eq(encoder.switch),
            self.miller_dco.eq(fll.code),
            self.miller_locked.eq(fll.locked),
        ]
        wants_to_talk = Mux(queried, addressed, has_subcarrier)
        talks = wants_to_talk & fll.locked if self._silent_until_lock else wants_to_talk

        with m.Switch(state):
            with m.Case(SlotState.WAIT), m.If(self.beacon):
                m.d.sync += state.eq(SlotState.LISTEN)
            with m.Case(SlotState.LISTEN):
                with m.If(detector.pulse):
                    m.d.sync += [state.eq(SlotState.COMMAND), queried.eq(0)]
                with m.Elif(reader.bit):
                    m.d.sync += [answering.eq(queried), queried.eq(0)]
                    with m.If(talks):
                        m.d.sync += state.eq(SlotState.TALK)
                    with m.Else():
                        m.d.sync += state.eq(SlotState.WAIT)
            with m.Case(SlotState.COMMAND), m.If(detector.quiet):
                m.d.sync += state.eq(SlotState.WAIT)
                # Only a locked clock can tell the two gaps apart.
                m.d.comb += self.command_ends.eq(fll.locked)
                with m.If(reader.valid & self.command_ends):
                    is_mine = reader.id == self.miller_id
                    with m.If(reader.argument == miller.QUERY):
                        m.d.sync += [queried.eq(1), addressed.eq(is_mine)]
                    with m.Elif(is_mine):
                        m.d.sync += [was_told.eq(1), told.eq(reader.argument)]
                        m.d.comb += fll.unlock.eq(1)
            with m.Case(SlotState.TALK), m.If(encoder.done):
                m.d.sync += state.eq(SlotState.WAIT)
        return m

    @staticmethod
    def _look_up(
        m: Module, subcarrier: Signal, fll: Fll, encoder: Encoder
    ) -> tuple[Signal, Signal]:
        """Sets the loop's target and the dividers. Returns `has_subcarrier` and `listen_clocks`."""
        has_subcarrier = Signal()
        listen_clocks = Signal(5)

        def choose(number: int) -> None:
            clocks = miller.HALF_BIT_CLOCKS[number]
            m.d.comb += [
                fll.slot_clocks.eq(miller.HALF_BITS_PER_SLOT * clocks),
                listen_clocks.eq(miller.LISTEN_HALF_BITS * clocks),
                encoder.half_bit_clocks.eq(clocks),
                encoder.divider.eq((clocks // (2 * number)).bit_length() - 1),
            ]

        with m.Switch(subcarrier):
            for number in miller.SUBCARRIERS:
                with m.Case(number):
                    choose(number)
                    m.d.comb += has_subcarrier.eq(1)
            with m.Default():
                choose(miller.DEFAULT_SUBCARRIER)
        return has_subcarrier, listen_clocks
