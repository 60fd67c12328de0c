"""The sequencer: plays the table, balances after each pass, and times the passes of a train."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

from ...protocol import registers, words
from ...protocol.registers import BalanceMode
from ...protocol.words import Command, Entry
from .lcu import LcuBank
from .registers import RegisterFile
from .tbcb import Tbcb, TbcbTiming
from .timebase import NEVER

_IMPLIED_END = Entry(Command.END_STIM, 0)


class Orders(NamedTuple):
    """What reaches the sequencer at one rise."""

    start: bool = False
    stop: bool = False
    is_break: bool = False
    #: Whether this is the first of a run of rising edges at which `halt` is seen.
    abort: bool = False
    halt_seen: bool = False
    #: `fault_o` or `fault_i` is high.
    faulty: bool = False
    #: Whether this is the first of a run of rising edges with `fault_o` or `fault_i` high.
    new_fault: bool = False
    wait: bool = False
    #: The result of `Tbcb.rise`.
    tbcb_timed_out: int | None = None


class Event(Enum):
    """What the sequencer did at one rise, for the blocks that follow it."""

    TRAIN_STARTS = auto()
    PASS_STARTS = auto()
    PASS_ENDS = auto()
    ABORT = auto()
    TBCB_STARTS = auto()
    TBCB_TIMES_OUT = auto()
    #: There is evidence that the electrodes are empty.
    EMPTIED = auto()
    #: The channel `Sequencer.booked_channel` is booked.
    BOOKS = auto()


class _Step(Enum):
    """What the sequencer does next."""

    REST = auto()
    FIRST_PASS = auto()
    ENTRY = auto()
    CLOSE_SWITCHES = auto()
    OPEN_SWITCHES = auto()
    START_TBCB = auto()
    AWAIT_TBCB = auto()
    SKIP_BALANCING = auto()
    BOOK = auto()
    RECONNECT = auto()
    NEXT_PASS = auto()


_BALANCING_OR_BOOKING = {
    _Step.CLOSE_SWITCHES,
    _Step.OPEN_SWITCHES,
    _Step.START_TBCB,
    _Step.AWAIT_TBCB,
    _Step.BOOK,
}


class Sequencer:
    def __init__(self, register_file: RegisterFile, lcus: LcuBank, tbcb: Tbcb) -> None:
        self._register_file = register_file
        self._lcus = lcus
        self._tbcb = tbcb
        self.load_table(words.DEFAULT_TABLE, words.DEFAULT_DIVIDER)
        self._step = _Step.REST
        #: The rise at which the next step is taken.
        self.due = NEVER
        self._entry = 0
        self._pass_start = 0
        self._discharge_start = 0
        self._discharges_for_halt = False
        self.booked_channel = 0
        self._event: Event | None = None
        self._clear_status()

    def _clear_status(self) -> None:
        self.passes = 0
        self.late = False
        self.aborted = False
        self.balance_timeouts = 0
        self._stopping = self._troubled = False

    def load_table(self, table: Sequence[Entry], divider: int) -> None:
        self._table = (*table, _IMPLIED_END)
        self._waits = [max(1, entry.time * (divider + 1)) for entry in self._table]

    @property
    def active(self) -> bool:
        return self._step is not _Step.REST

    @property
    def holds_cluster(self) -> bool:
        """The level of `wait_o`."""
        return self._step not in (_Step.REST, _Step.NEXT_PASS)

    def rise(self, now: int, orders: Orders) -> Event | None:
        if not self.active:
            if not orders.start or orders.halt_seen:
                return None
            self._clear_status()
            self._plan(_Step.FIRST_PASS, now + 1)
            return Event.TRAIN_STARTS
        self._event = None
        self._stopping |= orders.new_fault
        self._troubled |= orders.abort or orders.is_break or orders.faulty
        self.aborted |= orders.is_break
        if self._aborts(orders):
            self._abort(now, orders.halt_seen)
        elif orders.tbcb_timed_out:
            self.balance_timeouts |= orders.tbcb_timed_out
            self._event = Event.TBCB_TIMES_OUT
            self._plan(_Step.CLOSE_SWITCHES, now + 1)
        elif orders.tbcb_timed_out is not None:
            self._end_balancing(now, evidence=True)
        elif now == self.due:
            self._take_step(now, orders)
        if orders.stop:
            self._stopping = True
            if self._step is _Step.NEXT_PASS:
                self.due = now + 1
        return self._event

    def _aborts(self, orders: Orders) -> bool:
        if self._step in _BALANCING_OR_BOOKING:
            return orders.abort or (orders.is_break and not self._register_file.keeps_history)
        return orders.abort or orders.is_break or orders.new_fault

    def _plan(self, step: _Step, due: int = NEVER) -> None:
        self._step, self.due = step, due

    def _take_step(self, now: int, orders: Orders) -> None:
        match self._step:
            case _Step.FIRST_PASS:
                self._start_pass(now)
            case _Step.ENTRY:
                self._play_entry(now)
            case _Step.CLOSE_SWITCHES:
                self._lcus.set_discharge(True)
                self._discharge_start = now
                clocks = self._register_file.field(registers.DISCHARGE_TIME, "clocks")
                self._plan(_Step.OPEN_SWITCHES, now + clocks)
            case _Step.OPEN_SWITCHES:
                self._open_switches(now, orders.halt_seen)
            case _Step.START_TBCB:
                timing = self._register_file.value(registers.TBCB_TIMING)
                fields = registers.TBCB_TIMING.unpack(timing)
                packs = self._mode == BalanceMode.CHARGE_PACKS
                channels, tests = self._lcus.pins.initialised, self._register_file.keeps_history
                self._tbcb.start(now, channels, TbcbTiming(**fields), packs, tests)
                self._event = Event.TBCB_STARTS
                self._plan(_Step.AWAIT_TBCB)
            case _Step.SKIP_BALANCING:
                self._end_balancing(now, evidence=False)
            case _Step.BOOK:
                self._book(now)
            case _Step.RECONNECT:
                self._reconnect(now)
            case _Step.NEXT_PASS if self._stopping:
                self._rest()
            case _Step.NEXT_PASS if orders.wait:
                self.due += self._period_clocks
            case _Step.NEXT_PASS:
                self.late |= now - self._pass_start > self._period_clocks
                self._start_pass(now)

    def _start_pass(self, now: int) -> None:
        self._lcus.start_pass()
        self._event = Event.PASS_STARTS
        self._pass_start = now
        self._entry = 0
        self._plan(_Step.ENTRY, now + words.TABLE_LEAD_CLOCKS + self._waits[0])

    def _play_entry(self, now: int) -> None:
        command = self._table[self._entry].command
        self._lcus.execute(command)
        if command is not Command.END_STIM:
            self._entry += 1
            self.due = now + self._waits[self._entry]
            return
        self.passes += 1
        self._event = Event.PASS_ENDS
        if self._mode == BalanceMode.NONE:
            self._plan(_Step.SKIP_BALANCING, now + 1)
        else:
            self._balance(now, self._uses_tbcb)

    def _abort(self, now: int, for_halt: bool) -> None:
        self.aborted = True
        self._event = Event.ABORT
        self._tbcb.stop()
        self._lcus.execute(Command.END_STIM)
        self._discharges_for_halt = for_halt
        self._balance(now, self._uses_tbcb and not for_halt)

    def _balance(self, now: int, by_tbcb: bool) -> None:
        self._lcus.set_recorders(False)
        self._plan(_Step.START_TBCB if by_tbcb else _Step.CLOSE_SWITCHES, now + 1)

    def _open_switches(self, now: int, halt_seen: bool) -> None:
        full_clocks = self._register_file.field(registers.FULL_DISCHARGE, "clocks")
        full_at = self._discharge_start + full_clocks
        if self._register_file.keeps_history and self._troubled and now < full_at:
            self.due = full_at
            return
        self._lcus.set_discharge(False)
        self._end_balancing(now, evidence=now >= full_at)
        if self._discharges_for_halt and self._uses_tbcb and not halt_seen:
            self._plan(_Step.START_TBCB, now + 1)
        self._discharges_for_halt = False

    def _end_balancing(self, now: int, evidence: bool) -> None:
        """This is rise G."""
        self._plan(_Step.RECONNECT, now + 1)
        if not self._register_file.keeps_history:
            return
        if evidence:
            self._event = Event.EMPTIED
        else:
            self.booked_channel = -1
            self._plan(_Step.BOOK, now + 1)

    def _book(self, now: int) -> None:
        self.booked_channel += 1
        if self.booked_channel < len(self._lcus):
            self._event = Event.BOOKS
            self.due = now + 1
        elif self._troubled:
            self._balance(now, by_tbcb=False)
        else:
            self._plan(_Step.RECONNECT, now + 1)

    def _reconnect(self, now: int) -> None:
        self._lcus.set_recorders(True)
        all_done = self.passes == self._register_file.field(registers.TRAIN_PASSES, "passes")
        if all_done or self._stopping or self.aborted:
            self._rest()
        else:
            earliest = now + 1
            wait = (self._pass_start - earliest) % self._period_clocks
            self._plan(_Step.NEXT_PASS, earliest + wait)

    def _rest(self) -> None:
        self._lcus.come_to_rest()
        self._plan(_Step.REST)

    @property
    def _mode(self) -> int:
        return self._register_file.field(registers.BALANCE, "mode")

    @property
    def _uses_tbcb(self) -> bool:
        """Whether the TBCB controller does the balancing. It also runs the charge packs."""
        return self._mode in (BalanceMode.TBCB, BalanceMode.CHARGE_PACKS)

    @property
    def _period_clocks(self) -> int:
        return self._register_file.field(registers.TRAIN_PERIOD, "clocks")
