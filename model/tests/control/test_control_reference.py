"""The reference alone. tb/tests/control/ compares it with the RTL."""

from unittest import mock

import pytest

from neurocore_model.digital.control import ControlReference
from neurocore_model.digital.control.core import Core
from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.pins import ControlInputs
from neurocore_model.protocol.words import Command, Entry

SMALL = ChipConfig(record_channels=16, stim_channels=2)
START_STIM = [0xD000, 0x500B]
PREPARE = [*commands.limits(commands.Limits(60_000, 50_000, 40_000, 1)), 0xC801, 0x2025, 0x49EC]


class Host:
    def __init__(self, config=SMALL):
        self.chip = ControlReference(config)
        self.chip.drive(ControlInputs())
        self.now = 0
        self.changes = []
        self.clocks(8)

    def clocks(self, count):
        self.changes += self.chip.advance(2 * count)
        self.now += count

    def send(self, package):
        """Returns the end of the last word."""
        for word in package:
            self.clocks(8 - self.now % 8)
            for bit in f"{word:016b}":
                self.chip.drive(ControlInputs(csb_i=0, data_i=int(bit)))
                self.clocks(1)
            self.chip.drive(ControlInputs())
        return self.now

    def history(self, pin, origin):
        history, level = [], 0
        for edge, outputs in self.changes:
            if getattr(outputs, pin) != level:
                level = getattr(outputs, pin)
                history.append((edge // 2 - origin, level))
        return history


def test_the_default_table_is_the_protocols_pulse():
    host = Host()
    start = host.send([*PREPARE, *START_STIM])
    host.clocks(3000)
    assert host.history("stim_anodic", start) == [(11, 1), (811, 0)]
    assert host.history("stim_cathodic", start) == [(971, 1), (1771, 0)]
    assert host.history("stim_discharge", start) == [(1772, 1), (2572, 0)]


@pytest.mark.parametrize("half_clocks", [1, 7, 1000])
def test_the_length_of_a_jump_changes_nothing(half_clocks):
    whole, stepped = Host(), Host()
    tbcb = commands.reg_write(registers.BALANCE, mode=registers.BalanceMode.TBCB)
    for host in (whole, stepped):
        host.send([*PREPARE, *tbcb, *START_STIM, 0xCC01])
    expected = whole.chip.advance(7000)
    steps = [stepped.chip.advance(half_clocks) for _ in range(7000 // half_clocks)]
    assert [change for step in steps for change in step] == expected
    assert any(outputs.cb_anodic for _, outputs in expected)
    assert any(outputs.csb_oe for _, outputs in expected)


def test_a_train_has_exactly_its_passes():
    host = Host()
    host.send(commands.timing([Entry(Command.END_STIM, 0)]))
    host.send(commands.reg_write(registers.TRAIN_PASSES, passes=300))
    host.send(commands.reg_write(registers.TRAIN_PERIOD, clocks=16))
    start = host.send([*PREPARE, *START_STIM])
    host.clocks(16 * 310)
    assert host.history("busy_o", start) == [(2, 1), (3 + 16 * 299 + 10, 0)]
    assert host.chip.register(registers.STATUS) == 300 << 16 | 0b10


def test_a_chip_is_not_quiescent_while_it_waits_for_a_silence():
    host = Host()
    assert host.chip.quiescent
    host.send([0x0000])
    host.clocks(1024)
    assert not host.chip.quiescent
    host.clocks(1)
    assert host.chip.quiescent


def test_a_chip_is_not_quiescent_until_its_rest_timer_is_full():
    host = Host()
    last_current = host.send([*PREPARE, *START_STIM]) + 1771
    host.clocks(last_current + 2**19 - 1 - host.now)
    assert not host.chip.quiescent
    host.clocks(1)
    assert host.chip.quiescent


def test_a_chip_is_not_quiescent_while_its_pump_runs():
    host = Host(ChipConfig(16, 4, stimulator=StimulatorKind.MULTIPOLAR))
    for run in (1, 0):
        host.send(commands.reg_write(registers.PUMP, run=run))
        host.clocks(50)
        assert host.chip.quiescent == (not run)


def test_a_long_phase_jumps_to_the_rise_at_which_its_guard_trips():
    host = Host()
    host.send([*PREPARE, *commands.limits(commands.Limits(2000, 2000, 65_535, 0))])
    host.send(commands.timing([Entry(Command.STIM_ON, 127)] * 127, divider=7))
    start = host.send(START_STIM)
    with mock.patch.object(Core, "rise", autospec=True, side_effect=Core.rise) as rise:
        host.clocks(120_000)
    # 160 µA carry 2,000 nC in 100,000 clocks.
    assert host.history("stim_anodic", start) == [(1026, 1), (101_026, 0)]
    assert host.chip.register(registers.FAULT) == 1
    assert rise.call_count < 127


def test_time_runs_forwards():
    with pytest.raises(ValueError, match="time cannot go back by 2 half clocks"):
        Host().chip.advance(-2)
