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
    abort: bool = False
    halt_seen: bool = False
    #: The result of `Tbcb.rise`.
    tbcb_timed_out: int | None = None


class _Step(Enum):
    """What the sequencer does next."""

    REST = auto()
    FIRST_PASS = auto()
    ENTRY = auto()
    CLOSE_SWITCHES = auto()
    OPEN_SWITCHES = auto()
    START_TBCB = auto()
    AWAIT_TBCB = auto()
    RECONNECT = auto()
    NEXT_PASS = auto()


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
        self._discharges_for_halt = False
        self._clear_status()

    def _clear_status(self) -> None:
        self.passes = 0
        self.late = False
        self.aborted = False
        self.balance_timeouts = 0
        self._stopping = False

    def load_table(self, table: Sequence[Entry], divider: int) -> None:
        self._table = (*table, _IMPLIED_END)
        self._waits = [max(1, entry.time * (divider + 1)) for entry in self._table]

    @property
    def active(self) -> bool:
        return self._step is not _Step.REST

    def rise(self, now: int, orders: Orders) -> None:
        if not self.active:
            if orders.start and not orders.halt_seen:
                self._clear_status()
                self._plan(_Step.FIRST_PASS, now + 1)
            return
        if orders.abort:
            self._abort(now, orders.halt_seen)
        elif orders.tbcb_timed_out is not None:
            self.balance_timeouts |= orders.tbcb_timed_out
            self._plan(_Step.CLOSE_SWITCHES if orders.tbcb_timed_out else _Step.RECONNECT, now + 1)
        elif now == self.due:
            self._take_step(now, orders.halt_seen)
        if orders.stop:
            self._stopping = True
            if self._step is _Step.NEXT_PASS:
                self.due = now + 1

    def _plan(self, step: _Step, due: int = NEVER) -> None:
        self._step, self.due = step, due

    def _take_step(self, now: int, halt_seen: bool) -> None:
        match self._step:
            case _Step.FIRST_PASS:
                self._start_pass(now)
            case _Step.ENTRY:
                self._play_entry(now)
            case _Step.CLOSE_SWITCHES:
                self._lcus.set_discharge(True)
                clocks = self._register_file.field(registers.DISCHARGE_TIME, "clocks")
                self._plan(_Step.OPEN_SWITCHES, now + clocks)
            case _Step.OPEN_SWITCHES:
                self._lcus.set_discharge(False)
                refine = self._discharges_for_halt and self._uses_tbcb and not halt_seen
                self._discharges_for_halt = False
                self._plan(_Step.START_TBCB if refine else _Step.RECONNECT, now + 1)
            case _Step.START_TBCB:
                fields = registers.TBCB_TIMING.unpack(
                    self._register_file.value(registers.TBCB_TIMING)
                )
                self._tbcb.start(now, self._lcus.pins.initialised, TbcbTiming(**fields))
                self._plan(_Step.AWAIT_TBCB)
            case _Step.RECONNECT:
                self._reconnect(now)
            case _Step.NEXT_PASS if self._stopping:
                self._rest()
            case _Step.NEXT_PASS:
                self.late |= now - self._pass_start > self._period_clocks
                self._start_pass(now)

    def _start_pass(self, now: int) -> None:
        self._lcus.start_pass()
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
        if self._register_file.field(registers.BALANCE, "mode") == BalanceMode.NONE:
            self._plan(_Step.RECONNECT, now + 2)
        else:
            self._balance(now, self._uses_tbcb)

    def _abort(self, now: int, for_halt: bool) -> None:
        self.aborted = True
        self._tbcb.stop()
        self._lcus.execute(Command.END_STIM)
        self._discharges_for_halt = for_halt
        self._balance(now, self._uses_tbcb and not for_halt)

    def _balance(self, now: int, by_tbcb: bool) -> None:
        self._lcus.set_recorders(False)
        self._plan(_Step.START_TBCB if by_tbcb else _Step.CLOSE_SWITCHES, now + 1)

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
    def _uses_tbcb(self) -> bool:
        return self._register_file.field(registers.BALANCE, "mode") == BalanceMode.TBCB

    @property
    def _period_clocks(self) -> int:
        return self._register_file.field(registers.TRAIN_PERIOD, "clocks")
