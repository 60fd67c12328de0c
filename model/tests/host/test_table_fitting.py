from itertools import accumulate

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neurocore_model.host.table import Step, fit_table
from neurocore_model.protocol.words import Command

COMMANDS = st.sampled_from([Command.INV_POL, Command.LSB_UP, Command.DISCH])


@settings(derandomize=True)
@given(st.lists(st.builds(Step, st.integers(1, 5000), COMMANDS), min_size=1, max_size=8))
def test_each_command_falls_on_its_clock(steps):
    table = fit_table(steps)
    clocks = accumulate(max(1, entry.time * (table.divider + 1)) for entry in table.entries)
    played = zip(clocks, (entry.command for entry in table.entries), strict=True)
    wanted = zip(accumulate(s.wait_clocks for s in steps), (s.command for s in steps), strict=True)
    assert [step for step in played if step[1] != Command.STIM_OFF] == list(wanted)


def test_a_long_phase_stays_on():
    table = fit_table([Step(1, Command.STIM_ON), Step(4000, Command.END_STIM)])
    assert {entry.command for entry in table.entries[:-1]} == {Command.STIM_ON}


def test_too_many_entries_are_refused():
    with pytest.raises(ValueError, match="needs 128 entries"):
        fit_table([Step(1, Command.INV_POL)] * 128)
