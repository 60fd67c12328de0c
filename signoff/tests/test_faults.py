"""The fault campaign on a few flip-flops of a small core, its pin meter and its verdict."""

import json
from dataclasses import replace

import pytest

from neurocore_model.protocol import registers
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_signoff import faults, summary
from neurocore_signoff.faults import Campaign, flip_each, judge
from neurocore_signoff.faults.exposure import is_in_use
from neurocore_signoff.faults.pin_meter import LIMIT_REGISTERS, PinMeter
from neurocore_signoff.faults.trains import SMALL, TRAINS, UNPROTECTED
from neurocore_signoff.faults.trial import Flip, Outcome, Verdict
from neurocore_signoff.structure.netlist import CLOCK_GATE, Netlist
from neurocore_tb.engines.flip_flops import FlipFlop, Storage, clocked_storage, flip_flops

HARMLESS, HARMFUL = Outcome(Verdict.HARMLESS), Outcome(Verdict.HARMFUL, "too much")
AMPLITUDE = r"channel_0\.lcu\.now\[[0-4]\]"


def outcomes(train, only, during="pulse"):
    campaign = flip_each(train, only)
    assert campaign.unflipped == HARMLESS
    assert {flip.during for flip in campaign.flips} == {"pulse", "balancing"}
    return [flip.outcome for flip in campaign.flips if flip.during == during]


def test_flips_in_an_amplitude_a_limit_and_a_played_entry_are_detected():
    found = outcomes(SMALL, rf"{AMPLITUDE}|charge_limits\[20\]|banks\.words\[130\]\[3\]")
    assert found == [Outcome(Verdict.DETECTED)] * 7


def test_flips_that_nothing_reads_are_harmless():
    assert outcomes(SMALL, r"banks\.words\[5\]\[3\]|staged_0\[1\]") == [HARMLESS] * 2


def test_a_flip_that_makes_the_discharge_very_long_is_counted_apart():
    found = outcomes(SMALL, r"full_discharge\[23\]")
    assert found == [Outcome(Verdict.DETECTED, still_discharging=True)]


def test_a_flip_in_the_fabric_shorts_nothing_and_misleads_no_discharge():
    [multipolar] = [train for train in TRAINS if train.config.multipolar]
    found = outcomes(multipolar, r"switch_fabric\.closed\[[0-3]\]|registers\.fabric\[[0-4]\]")
    assert len(found) == 9
    assert [each.harm for each in found if each.harm] == []


def test_a_host_that_declares_no_limits_lets_the_campaign_find_harm():
    train = replace(SMALL, keys={**SMALL.keys, "stim.phase": "15 µs"}, declares_limits=False)
    assert "water window, cathodic" in flip_each(train, "no flip-flop").unflipped.harm


@pytest.mark.nightly
def test_without_protection_flips_do_harm():
    harms = [
        each.harm
        for each in outcomes(UNPROTECTED, rf"{AMPLITUDE}|banks\.words\[129\]|period_clock")
    ]
    assert any("water window" in harm for harm in harms)
    assert "the chip does not come to rest" in harms


@pytest.mark.nightly
def test_the_list_of_flip_flops_has_all_that_yosys_finds(tmp_path):
    (tmp_path / "core.v").write_text(SMALL.verilog())
    netlist = Netlist.read(tmp_path / "core.v", "neurocore")
    [clock] = netlist.input_pins["spi_clk"]
    found = [each for each in netlist.registers if each.clock == clock and each.kind != CLOCK_GATE]
    storage = clocked_storage(SMALL.verilog(), "neurocore", "spi_clk")
    listed = {".".join((*each.path, each.name)) for each in storage}
    assert len(found) > 100
    for register in found:
        assert listed & {register.name, *netlist.names(register.outputs)}, register.name


def flip_flop(name, bit=0, word=0, depth=0):
    *path, own = name.split(".")
    return FlipFlop(Storage("", tuple(path), own, 32, depth), word, bit)


def test_idle_channels_unused_entries_and_reserved_bits_are_not_in_use():
    train = TRAINS[0]
    storage = clocked_storage(SMALL.verilog(), "neurocore", "spi_clk")
    assert all(is_in_use(flip_flop("gcu.sequencer.state"), each) for each in TRAINS)
    for used, idle in (
        (flip_flop("stim.channel_13.lcu.now"), flip_flop("stim.channel_1.lcu.now")),
        (flip_flop("tbcb.enable", 31), flip_flop("tbcb.enable", 30)),
        (
            flip_flop("accounts.charges.words", 1, 6, 32),
            flip_flop("accounts.charges.words", 6, 1, 32),
        ),
        (
            flip_flop("gcu.waveform.banks.words", 0, 128, 256),
            flip_flop("gcu.waveform.banks.words", 0, 0, 256),
        ),
        (flip_flop("gcu.registers.stim_range", 1), flip_flop("gcu.registers.stim_range", 2)),
    ):
        assert (is_in_use(used, train), is_in_use(idle, train)) == (True, False)
        in_small_core = str(used).replace("_13", "_0").partition("[")[0]
        assert any(str(next(flip_flops(each))).startswith(in_small_core) for each in storage)


def metered(*steps, **limits):
    """Each step is its length in µs and a signed code of 32 µA, so that 125 of both are 4 nC."""
    declared = {register: register.unpack(register.reset) for register in LIMIT_REGISTERS}
    declared[registers.CHARGE_LIMITS] = {"phase_nc": 8, "net_nc": 4}
    declared[registers.TIME_LIMITS] = {"phase_us": 300, "rest_us": 0}
    for register in declared.values():
        register.update({name: limits[name] for name in register.keys() & limits.keys()})
    time_ps, changes = 0, []
    for length_us, code in steps:
        levels = {"stim_code": abs(code), "stim_anodic": code > 0, "stim_cathodic": code < 0}
        changes.append((time_ps, ControlOutputs(busy_o=1, wait_o=1, **levels)))
        time_ps += length_us * 10**6
    changes.append((time_ps, ControlOutputs(busy_o=1, rec_connect=3)))
    return PinMeter(SMALL, declared, changes).broken


def test_the_meter_passes_a_pulse_at_its_limits():
    assert metered((125, -2), (125, 2), cathodic_nc=8, anodic_nc=0, moved_nc=16) is None


@pytest.mark.parametrize(
    ("steps", "limits", "broken"),
    [
        ([(125, -2), (1, 1), (2, -1), (125, 2)], {}, "a phase in nC"),
        ([(301, 1)], {"phase_nc": 99}, "a phase in µs"),
        ([(126, 1)], {}, "the net charge"),
        ([(125, -1), (126, 1)], {"anodic_nc": 0}, "the swing"),
        ([(125, -1), (125, 1)], {"anodic_nc": 0, "channels": 1}, "the swing"),
        ([(125, -1), (125, 1)], {"moved_nc": 7}, "the moved charge"),
        ([(1, 2)], {"amplitude_ua": 63}, "the amplitude"),
    ],
)
def test_the_meter_finds_each_broken_limit(steps, limits, broken):
    assert broken in metered(*steps, **limits)


@pytest.mark.parametrize(("limit_clocks", "is_broken"), [(15, False), (14, True)])
def test_the_meter_times_the_attenuator_and_excuses_its_last_clock(limit_clocks, is_broken):
    declared = {register: register.unpack(register.reset) for register in LIMIT_REGISTERS}
    declared[registers.ATTENUATOR_LIMIT] = {"clocks": limit_clocks}
    ticks = [
        ControlOutputs(cb_enable=1, **{phase: 1})
        for phase in ("cb_reset", "cb_sample", "cb_convert")
    ]
    changes = [(number * 10**6, pins) for number, pins in enumerate([*ticks, ControlOutputs()])]
    assert bool(PinMeter(SMALL, declared, changes).broken) == is_broken


def campaign(train, harmful, harmless, idle=0, unflipped=HARMLESS):
    used, unused = (
        flip_flop("gcu.sequencer.state"),
        flip_flop("gcu.waveform.banks.words", depth=256),
    )
    parts = (
        [(used, HARMFUL)] * harmful + [(used, HARMLESS)] * harmless + [(unused, HARMLESS)] * idle
    )
    return Campaign(train, unflipped, [Flip(each, "pulse", 9, outcome) for each, outcome in parts])


def test_the_step_fails_at_one_percent_however_many_flip_flops_are_idle():
    assert judge([campaign(SMALL, 1, 100)]).passed
    assert not judge([campaign(SMALL, 1, 99, idle=1000)]).passed


def test_the_step_fails_if_it_cannot_find_harm_or_a_train_trips_by_itself():
    assert judge([campaign(UNPROTECTED, 5, 5)]).passed
    assert not judge([campaign(UNPROTECTED, 0, 10)]).passed
    assert not judge([campaign(SMALL, 0, 10, unflipped=Outcome(Verdict.DETECTED))]).passed


def test_the_summary_counts_the_protected_trains_and_the_page_lists_their_harm(tmp_path):
    result = judge([campaign(SMALL, 1, 200), campaign(UNPROTECTED, 5, 5)])
    summary.write({"faults": result}, tmp_path)
    figures = json.loads((tmp_path / "summary.json").read_text())["faults"]
    assert (figures["flips"], figures["harmful"], figures["seed"]) == (201, 1, faults.SEED)
    assert summary.step_page("faults", result).count("`gcu.sequencer.state[0]`") == 1
