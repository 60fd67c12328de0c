"""The scenes for the history guards, the ceilings, the locks and the watchdog."""

from neurocore_model.host.commands import Limits, reg_write
from neurocore_model.protocol import registers
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Command

from .scenes import BRIEF_REVERSAL, WIDE, started
from .trace import HostTrace, Trace

_HISTORY = reg_write(registers.ACCOUNT, enable=1)
_BRIEF_DISCHARGES = [
    *reg_write(registers.DISCHARGE_TIME, clocks=8),
    *reg_write(registers.FULL_DISCHARGE, clocks=12),
]
_AT_REST = {"cb_cp1": 1, "cb_cp2": 0}
_NEGATIVE = {"cb_cp1": 0, "cb_cp2": 0}


def reversal_in_a_long_phase() -> Trace:
    return started(Limits(1, 1000, 1000, 0), *BRIEF_REVERSAL, before=_HISTORY).hold(32)


def reversal_under_a_ceiling() -> Trace:
    ceiling = reg_write(registers.CEILINGS, phase_nc=1)
    return started(WIDE, *BRIEF_REVERSAL, before=ceiling).hold(32)


def step_above_the_ceiling() -> Trace:
    table = (Command.STIM_ON, 0), (Command.LSB_UP, 2), (Command.STIM_OFF, 2)
    return started(WIDE, *table, before=reg_write(registers.CEILINGS, amplitude_ua=800)).hold(20)


def mirrored_swing() -> Trace:
    """The pulse is anodic, and meets the cathodic limit."""
    swing = reg_write(registers.SWING_LIMITS, cathodic_nc=1)
    return started(before=swing + reg_write(registers.MIRRORED, channels=1) + _HISTORY).hold(28)


def reversal_after_a_discharge() -> Trace:
    order = (Command.STIM_ON, Command.DISCH, Command.DISCH, Command.INV_POL, Command.STIM_OFF)
    return started(WIDE, *((command, 2) for command in order), before=_HISTORY).hold(28)


def too_much_moved() -> Trace:
    table = (Command.STIM_ON, 0), (Command.INV_POL, 6), (Command.STIM_OFF, 6)
    limit = reg_write(registers.PASS_LIMIT, moved_nc=1)
    return started(WIDE, *table, before=limit + _HISTORY).hold(28)


def writes_to_a_locked_ceiling() -> Trace:
    """The second write to the locked register comes while another chip is active."""
    lock = reg_write(registers.CEILINGS, phase_nc=1, locked=1)
    wider = reg_write(registers.CEILINGS, phase_nc=2)
    return HostTrace().send(lock, wider).send_break().hold(0, busy_i=1).send(wider[:2]).hold(4)


def silent_host() -> Trace:
    """The watchdog's time ends in the first pulse."""
    return started(before=reg_write(registers.WATCHDOG, clocks=20)).hold(28)


def overdraft_in_the_second_pass() -> Trace:
    """Each pass leaves 0.6 nC."""
    settings = [
        *reg_write(registers.TRAIN_PASSES, passes=3),
        *reg_write(registers.TRAIN_PERIOD, clocks=32),
        *_BRIEF_DISCHARGES,
        *reg_write(registers.ACCOUNT, enable=1, limit_nc=1, mismatch=16),
    ]
    table = (Command.STIM_ON, 0), (Command.INV_POL, 7), (Command.STIM_OFF, 1)
    return started(WIDE, *table, before=settings).hold(88)


def break_with_history() -> Trace:
    return started(before=_BRIEF_DISCHARGES + _HISTORY).send_break().hold(20)


def _balancing(*settings: list[int]) -> HostTrace:
    """Charge packs of 48 clocks or 1.2 nC, up to the end of the first tick of `cb_sample`."""
    writes = (
        reg_write(registers.BALANCE, mode=BalanceMode.CHARGE_PACKS),
        reg_write(registers.TBCB_TIMING, convert_ticks=7, tick_clocks=8),
        *settings,
        _HISTORY,
    )
    before = [word for write in writes for word in write]
    return started(WIDE, (Command.STIM_ON, 0), before=before).hold(30, **_AT_REST)


def comparators_stuck_at_rest() -> Trace:
    return _balancing().hold(24)


def too_long_a_pack() -> Trace:
    return _balancing(reg_write(registers.BALANCE_BUDGET, cycle_nc=1)).hold(60, **_NEGATIVE)


def halt_between_two_packs() -> Trace:
    trace = _balancing(reg_write(registers.BALANCE_BUDGET, whole_nc=1), _BRIEF_DISCHARGES)
    trace.hold(28, **_NEGATIVE).hold(1, halt=1).hold(33, halt=0, **_AT_REST)
    return trace.hold(48, **_NEGATIVE)


def too_long_an_attenuation() -> Trace:
    """Each cycle connects the attenuator for 16 clocks."""
    limit = reg_write(registers.ATTENUATOR_LIMIT, clocks=20)
    return _balancing(limit).hold(56, **_NEGATIVE).hold(20, **_AT_REST)
