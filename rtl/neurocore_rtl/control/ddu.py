"""The data distribution unit (DDU), which checks each host word and passes valid commands on."""

from functools import reduce
from operator import xor

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import words
from neurocore_model.protocol.words import DduState, PackageType, Refusal

from .package import Candidate, PackageBus, commits
from .spi import BusEvents

REFUSED_WHILE_ACTIVE = (
    PackageType.TIMING,
    PackageType.AMPL,
    PackageType.GLOBAL,
    PackageType.START_STIM,
    PackageType.RST_LCU,
    PackageType.LIMITS,
)
STOP_HEADER = words.MARK.put(words.HEADER_MARK) | words.PACKAGE_TYPE.put(PackageType.STOP_STIM)
STOP_FOOTER = (
    words.MARK.put(words.FOOTER_MARK)
    | words.PACKAGE_TYPE.put(PackageType.STOP_STIM)
    | words.crc10([STOP_HEADER])
)
REGISTER_ACCESSES = (PackageType.REG_WRITE, PackageType.REG_READ)


class DduPhase(enum.Enum, shape=2):  # type: ignore[call-arg]
    HEADER = 0
    DATA = 1
    FOOTER = 2
    IGNORING = 3


class Ddu(wiring.Component):
    """The DDU checks a word in the clock of `events.has_word`; `package.commit` is a clock later.

    `register_objection` is the register file's answer to `candidate`, and `amplitude_overflows`
    judges `candidate` as a data word of NEW_AMPL. A bad event raises `error`, with `error_word`, in
    the same clock, and `refusal` keeps the reason. `stop` marks a STOP_STIM, even one that follows
    an error. `resync` (a break or a halt) overrides everything else.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "events": In(BusEvents),
                "resync": In(1),
                "active": In(1),
                "busy_i": In(1),
                "limits_set": In(1),
                "fault": In(1),
                "candidate": Out(Candidate),
                "register_objection": In(Refusal),
                "amplitude_overflows": In(1),
                "package": Out(PackageBus),
                "stop": Out(1),
                "refusal": Out(Refusal),
                "error": Out(1),
                "error_word": Out(words.WORD_BITS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        events, package, word = self.events, self.package, self.events.word
        state = Signal(DduPhase)
        kind = Signal.like(package.type)
        count = Signal.like(package.index)
        index = Signal.like(package.index)
        crc = Signal(words.FOOTER_CRC.width)
        commit = Signal()

        is_open = (state == DduPhase.DATA) | (state == DduPhase.FOOTER)
        objection = self._judge(m, state, kind, index, crc)
        good = (objection == Refusal.NONE) & (state != DduPhase.IGNORING)
        accepted = events.has_word & good & ~self.resync
        offence = events.has_word & ~good | events.wrong_length | events.silence & is_open
        m.d.comb += [
            self.candidate.word.eq(word),
            self.candidate.type.eq(kind),
            self.candidate.index.eq(index),
            package.word.eq(word),
            package.type.eq(kind),
            package.index.eq(index),
            package.begin.eq(accepted & (state == DduPhase.HEADER)),
            package.store.eq(accepted & (state == DduPhase.DATA)),
            package.close.eq(accepted & (state == DduPhase.FOOTER)),
            package.commit.eq(commit),
            self.error.eq(offence & (state != DduPhase.IGNORING) & ~self.resync),
        ]
        self._compose_error_word(m, Mux(is_open, _reported_state(kind), DduState.WAIT_HEADER))

        self._listen_for_stop(m, state == DduPhase.IGNORING)
        with m.If(self.error):
            bus_fault = Mux(events.wrong_length, Refusal.WRONG_LENGTH, Refusal.TIMED_OUT)
            m.d.sync += self.refusal.eq(Mux(events.has_word, objection, bus_fault))

        m.d.sync += commit.eq(package.close)
        with m.If(package.begin | package.store):
            m.d.sync += crc.eq(_crc10_step(Mux(is_open, crc, 0), word))
        with m.If(self.error):
            m.d.sync += state.eq(DduPhase.IGNORING)
        with m.Elif(self.resync | events.silence | package.close):
            m.d.sync += state.eq(DduPhase.HEADER)
        with m.Elif(package.begin):
            announced = word[words.HEADER_COUNT.slice]
            m.d.sync += [
                kind.eq(word[words.PACKAGE_TYPE.slice]),
                count.eq(announced),
                index.eq(0),
                state.eq(Mux(announced == 0, DduPhase.FOOTER, DduPhase.DATA)),
            ]
        with m.Elif(package.store):
            m.d.sync += index.eq(index + 1)
            with m.If(index + 1 == count):
                m.d.sync += state.eq(DduPhase.FOOTER)
        return m

    def _is_locked(self, kind: Value) -> Value:
        return (self.active | self.busy_i) & kind.matches(*REFUSED_WHILE_ACTIVE)

    def _judge(self, m: Module, state: Value, kind: Value, index: Value, crc: Value) -> Value:
        """Returns the lowest-numbered reason to refuse the word, or `Refusal.NONE`."""
        word, objection = self.events.word, Signal(Refusal)
        announced = word[words.PACKAGE_TYPE.slice]
        footer = Cat(crc, kind, Const(words.FOOTER_MARK, words.MARK.width))
        is_header = self._is_header(m, word)
        with m.If(state == DduPhase.HEADER):
            with m.If(~is_header):
                m.d.comb += objection.eq(Refusal.BAD_HEADER)
            with m.Elif(self._is_locked(announced)):
                m.d.comb += objection.eq(Refusal.ACTIVE)
            with m.Elif((announced == PackageType.START_STIM) & ~self.limits_set):
                m.d.comb += objection.eq(Refusal.NO_LIMITS)
            with m.Elif((announced == PackageType.START_STIM) & self.fault):
                m.d.comb += objection.eq(Refusal.FAULT)
        with m.Elif((state == DduPhase.DATA) & _has_stray_bits(word, kind, index)):
            m.d.comb += objection.eq(Refusal.STRAY_BIT)
        with m.Elif((state == DduPhase.FOOTER) & (word != footer)):
            m.d.comb += objection.eq(Refusal.BAD_FOOTER)
        with m.Elif(self._is_locked(kind)):
            m.d.comb += objection.eq(Refusal.ACTIVE)
        with m.Elif(kind.matches(*REGISTER_ACCESSES)):
            m.d.comb += objection.eq(self.register_objection)
        with m.Elif(
            (state == DduPhase.DATA) & (kind == PackageType.NEW_AMPL) & self.amplitude_overflows
        ):
            m.d.comb += objection.eq(Refusal.BAD_VALUE)
        return objection

    def _listen_for_stop(self, m: Module, ignoring: Value) -> None:
        """Accepts STOP_STIM after an error: a host that keeps repeating it never falls silent."""
        events = self.events
        heard_header = Signal()
        heard_stop = Signal()
        listening = ignoring & ~self.resync
        with m.If(~listening | events.has_word | events.wrong_length):
            m.d.sync += heard_header.eq(listening & events.has_word & (events.word == STOP_HEADER))
        m.d.sync += heard_stop.eq(
            listening & heard_header & events.has_word & (events.word == STOP_FOOTER)
        )
        m.d.comb += self.stop.eq(heard_stop | commits(self.package, PackageType.STOP_STIM))

    def _is_header(self, m: Module, word: Value) -> Value:
        kind = word[words.PACKAGE_TYPE.slice]
        count = word[words.HEADER_COUNT.slice]
        count_fits_type = Signal()
        with m.Switch(kind):
            for known, allowed in words.DATA_WORDS.items():
                with m.Case(known):
                    # A command has either a fixed word count, or any count but 0.
                    fits = count == allowed[0] if len(allowed) == 1 else count != 0
                    m.d.comb += count_fits_type.eq(fits)
        return (
            (word[words.MARK.slice] == words.HEADER_MARK)
            & count_fits_type
            & ((word[words.HEADER_DIVIDER.slice] == 0) | (kind == PackageType.TIMING))
        )

    def _compose_error_word(self, m: Module, reported_state: Value) -> None:
        offender = Mux(self.events.has_word, self.events.word[words.PACKAGE_TYPE.slice], 0)
        m.d.comb += [
            self.error_word[words.ERROR_MARK.slice].eq(words.ERROR_MARK_VALUE),
            self.error_word[words.ERROR_STATE.slice].eq(reported_state),
            self.error_word[words.ERROR_ACTIVE.slice].eq(self.active),
            self.error_word[words.ERROR_TYPE.slice].eq(offender),
            self.error_word[words.ERROR_STATE_AGAIN.slice].eq(reported_state),
        ]


def _reported_state(kind: Value) -> Value:
    later_types = Mux(kind.matches(*REGISTER_ACCESSES), DduState.REGISTER, DduState.STOP_OR_LIMITS)
    return Mux(kind <= PackageType.RST_LCU, kind, later_types)


def _has_stray_bits(word: Value, kind: Value, index: Value) -> Value:
    def outside(mask: int) -> Value:
        return (word & (~mask & 0xFFFF)).any()

    is_address = kind.matches(*REGISTER_ACCESSES) & (index == 0)
    return (
        (kind == PackageType.TIMING) & outside(words.TIMING_COMMAND.mask | words.TIMING_TIME.mask)
        | (kind == PackageType.GLOBAL) & outside(words.GLOBAL_SETUP.mask)
        | is_address & outside(words.WORD_CHIP.mask | words.REGISTER_ADDRESS.mask)
    )


def _crc10_step(crc: Value, word: Value) -> Value:
    """Returns the CRC after one more word. A CRC is linear, so each bit is an XOR of input bits."""
    width = words.FOOTER_CRC.width
    mixed = word ^ crc[:width].shift_left(words.WORD_BITS - width)
    responses = [words.crc10([1 << bit]) for bit in range(words.WORD_BITS)]
    return Cat(
        reduce(xor, (mixed[bit] for bit, response in enumerate(responses) if response >> out & 1))
        for out in range(width)
    )
