"""The reference alone. tb/tests/control/ compares it with the RTL."""

from unittest import mock

import pytest

from neurocore_model.host import commands
from neurocore_model.protocol import registers
from neurocore_model.protocol.config import ChipConfig, StimulatorKind
from neurocore_model.protocol.pins import ControlInputs
from neurocore_model.protocol.words import Command, Entry
from neurocore_model.reference.control.chip import ControlReference
from neurocore_model.reference.control.core import Core

SMALL = ChipConfig(record_channels=16, stim_channels=2)
START_STIM = [0xD000, 0x500B]
PREPARE = [*commands.limits(commands.Limits(60_000, 50_000, 40_000, 1)), 0xC801, 0x2025, 0x49EC]


class Host:
    def __init__(self, config=SMALL, version=2):
        self.chip = ControlReference(config, version)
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


def test_the_core_has_two_versions():
    assert [Host(version=n).chip.register(registers.ID) >> 28 for n in (1, 2)] == [1, 2]
    with pytest.raises(ValueError, match="the core has the versions 1 to 2, not 3"):
        ControlReference(SMALL, 3)


@pytest.mark.parametrize(("version", "passes"), [(1, 3), (2, 1)])
def test_only_version_2_hears_stop_stim_after_an_error(version, passes):
    host = Host(version=version)
    host.send(commands.reg_write(registers.TRAIN_PASSES, passes=3))
    host.send([*PREPARE, *START_STIM, 0x0000])
    host.clocks(40)
    host.send(commands.stop_stim())
    host.clocks(200_000)
    assert host.chip.register(registers.STATUS) >> 16 == passes


@pytest.mark.parametrize(("version", "reason", "codes"), [(1, 3, [5, 5]), (2, 0, [5, 9])])
def test_only_version_2_takes_a_new_amplitude(version, reason, codes):
    host = Host(version=version)
    host.send(commands.reg_write(registers.TRAIN_PASSES, passes=2))
    host.send([*PREPARE, *START_STIM, *commands.new_amplitudes(1, {0: 9})])
    host.clocks(200_000)
    assert host.chip.register(registers.REFUSAL) == reason
    assert [code for _, code in host.history("stim_code", 0) if code] == codes


def test_new_amplitudes_gives_the_words_of_the_manual():
    assert commands.new_amplitudes(1, {0: 9}) == [0xE801, 0x2009, 0x6A1C]
    assert commands.new_amplitudes(7, {31: 255, 2: 0})[:3] == [0xE802, 0xFFFF, 0xE200]


@pytest.mark.parametrize(
    ("chip", "codes", "message"),
    [
        (0, {0: 1}, "cannot address all chips; name one of 1 to 7"),
        (8, {0: 1}, "8 does not fit"),
        (1, {}, "NEW_AMPL takes 1 to 127 data words, not 0"),
        (1, {32: 1}, "32 does not fit"),
        (1, {0: 256}, "256 does not fit"),
        (1, {0: -1}, "-1 does not fit"),
    ],
)
def test_new_amplitudes_refuses_what_no_word_can_say(chip, codes, message):
    with pytest.raises(ValueError, match=message):
        commands.new_amplitudes(chip, codes)


@pytest.mark.parametrize(("version", "error_words"), [(1, 1), (2, 0)])
def test_only_version_2_knows_the_new_registers(version, error_words):
    host = Host(version=version)
    host.send(commands.reg_write(registers.WATCHDOG))
    host.clocks(50)
    assert len(host.history("csb_oe", 0)) == 2 * error_words


@pytest.mark.parametrize(("version", "tripped"), [(1, 0b01), (2, 0b10)])
def test_a_tight_bit_names_a_source_in_version_1_and_an_electrode_in_version_2(version, tripped):
    host = Host(ChipConfig(16, 4, stimulator=StimulatorKind.MULTIPOLAR), version)
    host.send(commands.reg_write(registers.FABRIC, connect_0=1, electrode_0=9, connect_1=1))
    host.send(commands.reg_write(registers.TIGHT_LIMITS, phase_nc=1))
    host.send(commands.reg_write(registers.TIGHT_CHANNELS, channels=1))
    host.send([*PREPARE, *commands.ampl([0x2125]), *START_STIM])
    host.clocks(1000)
    assert host.chip.register(registers.TRIPPED) == tripped


@pytest.mark.parametrize(("version", "gain_in_the_last_frame"), [(1, 0), (2, 2)])
def test_only_version_2_holds_the_analog_pins_while_mod_run_is_high(
    version, gain_in_the_last_frame
):
    host = Host(version=version)
    host.chip.recording(True)
    host.send(commands.reg_write(registers.AFE_SETUP, gain=0))
    host.clocks(8)
    assert host.chip.outputs.afe_gain == gain_in_the_last_frame
    host.chip.recording(False)
    assert host.chip.outputs.afe_gain == 0


def test_a_chip_is_not_quiescent_until_rec_status_has_followed_mod_run():
    host = Host()
    for mod_run in (True, False):
        host.chip.recording(mod_run)
        host.clocks(1)
        assert (host.chip.quiescent, host.chip.register(registers.REC_STATUS)) == (False, mod_run)
        host.clocks(1)
        assert (host.chip.quiescent, host.chip.register(registers.REC_STATUS)) == (
            True,
            not mod_run,
        )


def test_the_longest_watchdog_is_one_jump_and_needs_the_clock():
    host = Host()
    host.send(commands.reg_write(registers.WATCHDOG, clocks=2**28 - 1))
    armed = host.send(commands.reg_write(registers.TRIGGER, armed=1))
    host.clocks(2**27)
    assert not host.chip.quiescent
    with mock.patch.object(Core, "rise", autospec=True, side_effect=Core.rise) as rise:
        host.clocks(2**28)
    assert host.history("fault_o", armed) == [(2**28 + 1, 1)]
    assert rise.call_count < 5
    assert host.chip.quiescent


def test_a_long_balancing_current_jumps_to_the_end_of_its_budget():
    host = Host()
    host.send(commands.reg_write(registers.BALANCE, mode=registers.BalanceMode.CHARGE_PACKS))
    host.send(commands.reg_write(registers.TBCB_TIMING, tick_clocks=4000, convert_ticks=15))
    host.send(commands.reg_write(registers.BALANCE_BUDGET, cycle_nc=1000))
    host.send(commands.reg_write(registers.ACCOUNT, enable=1))
    start = host.send([*PREPARE, *START_STIM])
    host.chip.drive(ControlInputs(cb_cp1=1))
    host.clocks(11_000)
    host.chip.drive(ControlInputs())
    with mock.patch.object(Core, "rise", autospec=True, side_effect=Core.rise) as rise:
        host.clocks(80_000)
    # 200 µA carry 1,000 nC in 40,000 clocks.
    assert host.history("cb_anodic", start) == [(14_573, 1), (54_574, 0)]
    assert host.chip.register(registers.FAULT) == 0x400
    assert rise.call_count < 20
