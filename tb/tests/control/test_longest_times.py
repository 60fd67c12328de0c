"""The longest times that the registers hold, run clock by clock with no short cut."""

import pytest

from neurocore.studies.instruments.block_runs import simulator_of
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.protocol.words import Command
from neurocore_rtl.control.sequencer import Sequencer
from neurocore_rtl.control.stimulation.lcu import LcuAction
from neurocore_rtl.control.watchdog import Watchdog

LONGEST = 2**24 - 1


@pytest.fixture(scope="module")
def sequencer():
    return simulator_of(Sequencer())


def clocks_between(sequencer, first, second, **settings):
    """From one action to another, in a train whose table holds only END_STIM."""
    sequencer.reset()
    usual = {"discharge_clocks": 8, "full_discharge_clocks": 8, "period_clocks": 16, "history": 0}
    sequencer.clock(**usual | settings, train_passes=2, balance_mode=BalanceMode.PASSIVE, start=1)
    times, now = [], 0
    for action in (first, second):
        while sequencer["action"] != action.value:
            assert now < 2 * LONGEST, f"{action.name} does not come"
            now += sequencer.clock(
                LONGEST, until_change=["action"], start=0, due=1, command=Command.END_STIM
            )
        times.append(now)
        now += sequencer.clock(start=0)
    return times[1] - times[0]


@pytest.mark.parametrize("clocks", [2**23, LONGEST])
def test_a_discharge_may_need_the_top_bit_of_its_timer(sequencer, clocks):
    found = clocks_between(
        sequencer, LcuAction.DISCHARGE, LcuAction.ISOLATE, discharge_clocks=clocks
    )
    assert found == clocks


def test_the_longest_period_is_exact(sequencer):
    found = clocks_between(
        sequencer, LcuAction.BEGIN_PASS, LcuAction.BEGIN_PASS, period_clocks=LONGEST
    )
    assert found == LONGEST


@pytest.mark.nightly
def test_the_longest_time_of_the_watchdog_is_exact():
    watchdog = simulator_of(Watchdog())
    # `expired` is high in the last clock, which follows one edge fewer.
    assert (
        watchdog.clock(2**28, until_change=["expired"], clocks=2**28 - 1, watching=1) == 2**28 - 2
    )
