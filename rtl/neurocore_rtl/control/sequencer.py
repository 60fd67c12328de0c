"""Leads a stimulation through its passes and the balancing after each."""

from amaranth import Module, Mux, Signal
from amaranth.lib import enum, wiring
from amaranth.lib.wiring import In, Out

from neurocore_model.protocol import registers, words
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Command

from ..primitives.parity import CheckedState
from .stimulation.lcu import LcuAction


class SequencerState(enum.Enum, shape=4):  # type: ignore[call-arg]
    AT_REST = 0
    STARTING = 1
    PLAYING = 2
    ENDED = 3
    DISCHARGING = 4
    TBCB = 5
    RECONNECTING = 6
    WAITING = 7
    BOOKING = 8


class Sequencer(wiring.Component):
    """The state machine of a train. It steers the local control units and the charge balancer.

    `action`, `tbcb_start` and `abort` take effect on the next rising edge. `start`, `stop` and
    `is_break` last one clock, and `active` rises on the edge that ends `start`. `fault` is high if
    any chip has a fault. `end_pass` marks an END_STIM that is not aborted. `due` and `command` come
    from the table player. docs/reference/protocol.md gives the timing.

    With `history`, each pass ends in `evidence` that the electrodes are empty, or in `booking`.
    `upset` reports a flipped bit in the sequencer's own state, and `after_upset` is `FAULT.upset`.
    """

    def __init__(self) -> None:
        passes = registers.TRAIN_PASSES["passes"].bits.width
        super().__init__(
            {
                "start": In(1),
                "stop": In(1),
                "is_break": In(1),
                "halted": In(1),
                "fault": In(1),
                "others_not_ready": In(1),
                "not_ready": Out(1),
                "end_pass": Out(1),
                "train_passes": In(passes),
                "period_clocks": In(registers.TRAIN_PERIOD["clocks"].bits.width),
                "discharge_clocks": In(registers.DISCHARGE_TIME["clocks"].bits.width),
                "balance_mode": In(registers.BALANCE["mode"].bits.width),
                "playing": Out(1),
                "due": In(1),
                "command": In(words.TIMING_COMMAND.width),
                "tbcb_start": Out(1),
                "tbcb_done": In(1),
                "tbcb_gives_up": In(1),
                "history": In(1),
                "full_discharge_clocks": In(registers.FULL_DISCHARGE["clocks"].bits.width),
                "evidence": Out(1),
                "booking": Out(1),
                "booking_done": In(1),
                "upset": Out(1),
                "after_upset": In(1),
                "action": Out(LcuAction),
                "started": Out(1),
                "abort": Out(1),
                "active": Out(1),
                "passes": Out(passes),
                "late": Out(1),
                "aborted": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        state = Signal(SequencerState)
        balancer = Signal.like(self.balance_mode)  # the balancing that ENDED starts
        due_to_halt = Signal()
        stopping = Signal()
        troubled = Signal()
        discharged_clocks = Signal.like(self.discharge_clocks)
        period_clock = Signal.like(self.period_clocks)
        missed_period = Signal()
        checked = CheckedState(
            m, "sequencer", state, balancer, due_to_halt, stopping, troubled, discharged_clocks,
            period_clock, self.active, self.passes,
        )  # fmt: skip
        update = checked.update
        was_halted = Signal()
        had_fault = Signal()
        was_upset = Signal()
        m.d.sync += [was_halted.eq(self.halted), had_fault.eq(self.fault)]
        m.d.sync += was_upset.eq(self.after_upset)

        period_ends = period_clock == self.period_clocks
        # Charge packs run in the TBCB controller too.
        uses_tbcb = self.balance_mode.matches(BalanceMode.TBCB, BalanceMode.CHARGE_PACKS)
        tbcb_possible = uses_tbcb & ~self.halted & ~self.after_upset
        balancing = (
            (state == SequencerState.ENDED) & (balancer != BalanceMode.NONE)
            | (state == SequencerState.DISCHARGING)
            | (state == SequencerState.TBCB)
            | (state == SequencerState.BOOKING)
        )
        interrupted = (
            self.is_break & ~(self.history & balancing)
            | self.halted & ~was_halted
            | self.fault & ~had_fault & ~balancing
        )
        # The upset may have hit `active` or `state`, so either counts.
        may_be_active = self.active | (state != SequencerState.AT_REST)
        in_trouble = troubled | self.is_break | self.fault
        discharge_is_full = discharged_clocks >= self.full_discharge_clocks
        discharge_ends = (discharged_clocks >= self.discharge_clocks) & (
            discharge_is_full | ~(self.history & in_trouble | self.after_upset)
        )
        m.d.comb += [
            self.playing.eq(state == SequencerState.PLAYING),
            self.booking.eq((state == SequencerState.BOOKING) & ~self.abort),
            self.started.eq(self.start & ~self.halted & ~self.fault & ~self.active),
            self.abort.eq(
                self.active & interrupted | may_be_active & self.after_upset & ~was_upset
            ),
            self.not_ready.eq(self.active & (state != SequencerState.WAITING)),
            self.upset.eq(checked.upset),
        ]
        with m.If(self.stop | self.fault):
            update(stopping.eq(1))
        with m.If(self.active & self.fault):
            update(troubled.eq(1))
        with m.If(self.abort | self.active & self.is_break):
            update(stopping.eq(1), troubled.eq(1))
            m.d.sync += self.aborted.eq(1)
        with m.If(self.active):
            update(period_clock.eq(Mux(period_ends, 1, period_clock + 1)))
            ready = (state == SequencerState.STARTING) | (
                (state == SequencerState.WAITING) & ~self.others_not_ready
            )
            with m.If(period_ends & ~ready):
                m.d.sync += missed_period.eq(1)

        def begin_pass() -> None:
            m.d.comb += self.action.eq(LcuAction.BEGIN_PASS)
            update(state.eq(SequencerState.PLAYING), period_clock.eq(1))

        def balance_by(mode: object) -> None:
            m.d.comb += self.action.eq(LcuAction.ISOLATE)
            update(state.eq(SequencerState.ENDED), balancer.eq(mode), due_to_halt.eq(0))

        def end_balancing() -> None:
            needs_booking = self.history & ~self.evidence
            following = Mux(needs_booking, SequencerState.BOOKING, SequencerState.RECONNECTING)
            update(state.eq(following))

        def come_to_rest() -> None:
            m.d.comb += self.action.eq(LcuAction.REST)
            update(state.eq(SequencerState.AT_REST), self.active.eq(0))

        with m.If(self.abort):
            balance_by(Mux(tbcb_possible, BalanceMode.TBCB, BalanceMode.PASSIVE))
            update(due_to_halt.eq(self.halted), self.active.eq(1))
        with m.Else(), m.Switch(state):
            with m.Case(SequencerState.AT_REST):
                with m.If(self.started):
                    update(state.eq(SequencerState.STARTING), self.active.eq(1))
                    update(stopping.eq(0), troubled.eq(0), self.passes.eq(0))
                    m.d.sync += [flag.eq(0) for flag in (missed_period, self.late, self.aborted)]
                with m.Elif(self.after_upset):
                    m.d.comb += self.action.eq(LcuAction.RECONNECT)

            with m.Case(SequencerState.STARTING):
                begin_pass()

            with m.Case(SequencerState.PLAYING), m.If(self.due):
                with m.If(self.command != Command.END_STIM):
                    m.d.comb += self.action.eq(LcuAction.EXECUTE)
                with m.Else():
                    m.d.comb += self.end_pass.eq(1)
                    balance_by(Mux(uses_tbcb, BalanceMode.TBCB, self.balance_mode))
                    update(self.passes.eq(self.passes + 1))
                    with m.If(self.balance_mode == BalanceMode.NONE):
                        m.d.comb += self.action.eq(LcuAction.END_PASS)

            with m.Case(SequencerState.ENDED):
                with m.If(balancer == BalanceMode.NONE):
                    end_balancing()
                with m.Elif(balancer == BalanceMode.TBCB):
                    m.d.comb += self.tbcb_start.eq(1)
                    update(state.eq(SequencerState.TBCB))
                with m.Else():
                    m.d.comb += self.action.eq(LcuAction.DISCHARGE)
                    update(state.eq(SequencerState.DISCHARGING), discharged_clocks.eq(1))

            with m.Case(SequencerState.DISCHARGING):
                with m.If(~discharge_ends):
                    update(discharged_clocks.eq(discharged_clocks + 1))
                with m.Else():
                    m.d.comb += self.evidence.eq(self.history & discharge_is_full)
                    with m.If(due_to_halt & tbcb_possible):
                        balance_by(BalanceMode.TBCB)
                    with m.Else():
                        m.d.comb += self.action.eq(LcuAction.ISOLATE)
                        end_balancing()

            with m.Case(SequencerState.TBCB):
                with m.If(self.tbcb_done):
                    m.d.comb += self.evidence.eq(self.history)
                    end_balancing()
                with m.Elif(self.tbcb_gives_up):
                    balance_by(BalanceMode.PASSIVE)

            with m.Case(SequencerState.BOOKING), m.If(self.booking_done):
                with m.If(in_trouble):
                    balance_by(BalanceMode.PASSIVE)
                with m.Else():
                    update(state.eq(SequencerState.RECONNECTING))

            with m.Case(SequencerState.RECONNECTING):
                with m.If(stopping | (self.passes == self.train_passes)):
                    come_to_rest()
                with m.Else():
                    m.d.comb += self.action.eq(LcuAction.RECONNECT)
                    update(state.eq(SequencerState.WAITING))

            with m.Case(SequencerState.WAITING):
                with m.If(stopping):
                    come_to_rest()
                with m.Elif(period_ends & ~self.others_not_ready):
                    begin_pass()
                    m.d.sync += self.late.eq(missed_period)
        return m
