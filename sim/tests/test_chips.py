"""The published chips, each at its own size."""

from unittest import mock

import numpy as np
import pytest

import neurocore as neurocore_api
from neurocore.studies import aggregator
from neurocore_tb.board.host_bus import HostBus

#: Each chip with the real recording that suits it.
RECORDINGS = {
    "park": ("cortex-openephys",),
    "haas": ("cortex-openephys",),
    "yeager-soc": ("cortex-openephys",),
    "yeager-node": ("cortex-openephys", "--channels=0-15"),
    "pu": ("ecog-grid/sample_ecog.edf", "--channels=0-31"),
    "eniac": ("ecog-grid/sample_ecog.edf", "--channels=0-15"),
}
SHORT_ENIAC = "--duration=0.05", "--set=stim.start=1ms", "--set=stim.period=5ms"


@pytest.fixture(scope="module")
def chip(neurocore, tmp_path_factory):
    def command(name, *flags):
        out = tmp_path_factory.mktemp("chip")
        return neurocore("run", name, "--out", out, "--engine=native", *flags, out=out)

    return command


def test_eniac_is_powered_configured_and_read_through_its_coil(chip):
    with mock.patch.object(HostBus, "send", side_effect=AssertionError("a word went by wire")):
        finished = chip("eniac", "--strict", *SHORT_ENIAC).passed()
    supply, stim = finished.summary["supply"], finished.summary["stim"]
    assert finished.signals["valid"].all()
    assert (stim["pulses"], stim["current_a"]) == (2, pytest.approx(145e-6))
    assert finished.signals["pulse_time_s"] == pytest.approx([1e-3, 6e-3], abs=30e-6)
    assert supply["periods_checked"] > 0
    assert 0.6 < supply["lowest_v"] < 0.72, "the pulses draw on the supply"


def test_a_coil_that_leaves_in_mid_pulse_ends_the_pulse_and_the_chip_returns_with_it(chip):
    tone = "--set=signal.kind=tone", "--set=signal.frequency=70", "--set=sar.average=false"
    flags = *SHORT_ENIAC, *tone, "--set=signal.peak=500uV", "--set=record.ideal=true"
    cut = chip("eniac", *flags, "--set=events.supply_sag=40us").passed()
    stim, supply, valid = cut.summary["stim"], cut.summary["supply"], cut.signals["valid"][:, 8]
    assert (stim["pulses"], stim["aborted"]) == (1, True)
    assert stim["unbalanced_v_max"] > 1
    assert stim["residual_v_max"] < 1e-3
    assert (len(supply["halt_changes_s"]), len(supply["resets_s"])) == (2, 1)
    assert "without its power source" in cut.warning("link-loss")
    assert cut.summary["link"]["lost_samples"] == (~cut.signals["valid"]).sum()
    assert valid[-40:].all()
    assert not valid[:10].any()
    # The samples after the return lie on the run's own time base.
    # The shared converter reaches channel 8 half a frame after channel 0.
    time_s = (np.arange(100)[-40:] + 8 / 16) / 2000 - cut.summary["record"]["delay_s"]
    phases = np.exp(-2j * np.pi * 70 * time_s)
    basis = np.c_[-phases.imag, phases.real, np.ones(40)]
    sine, cosine, _ = np.linalg.lstsq(basis, cut.signals["continuous_uv"][-40:, 8])[0]
    assert sine == pytest.approx(500, rel=0.05)
    assert abs(np.arctan2(cosine, sine)) < 2 * np.pi * 70 * 0.1e-3


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("supply.storage=47nF", "the supply monitor has halted the chip"),
        ("supply.field=0.6", "so the chip has not started"),
    ],
)
def test_a_supply_that_cannot_carry_the_chip_fails_the_run(chip, setting, words):
    finished = chip("eniac", *SHORT_ENIAC, f"--set={setting}")
    assert finished.status == 1
    assert words in finished.summary["failure"]


def test_a_field_that_the_rectifier_cannot_hold_down_is_warned_of(chip):
    finished = chip("eniac", *SHORT_ENIAC, "--set=supply.field=1.8").passed()
    assert "Lower supply.field" in finished.warning("over-voltage")


@pytest.mark.parametrize(
    ("name", "setting", "words"),
    [
        ("lfp", "supply.field=1", "changes nothing without a converter"),
        ("park", "supply.field=1", "has no coil"),
        ("eniac", "duration=1ms", "cannot stop so short a recording"),
        ("eniac", "stim.returns=[1,2]", "drives pairs of electrodes"),
        ("eniac", "stim.pump=true", "has no charge pump"),
    ],
)
def test_keys_that_do_not_fit_the_chip_are_refused(chip, name, setting, words):
    finished = chip(name, f"--set={setting}")
    assert (finished.status, words in finished.stderr) == (2, True), finished.stderr


@pytest.mark.nightly
@pytest.mark.parametrize("name", RECORDINGS)
def test_each_chip_plays_a_real_recording_with_no_warning(chip, recordings, name):
    path, *flags = RECORDINGS[name]
    finished = chip(name, "--strict", "--input", recordings / path, *flags, "--duration=0.5")
    assert finished.passed().signals["valid"].all()


@pytest.mark.nightly
def test_coded_snippets_decode_to_the_plain_ones(run):
    keys = {"duration": 0.3, "signal.firing_rate": 30}
    plain, coded = (run("spikes", keys=keys | {"spikes.huffman": on}) for on in ("false", "true"))
    assert len(plain.passed().signals["spike_uv"]) > 100
    np.testing.assert_array_equal(plain.signals["spike_uv"], coded.passed().signals["spike_uv"])
    assert coded.summary["spikes"]["bits_per_s"] < 0.8 * plain.summary["spikes"]["bits_per_s"]


@pytest.mark.nightly
def test_a_pulse_before_the_pump_is_up_reaches_the_compliance(chip):
    finished = chip("pu", "--set=stim.start=2ms", "--duration=0.05")
    assert "reached its compliance" in finished.summary["failure"]


@pytest.mark.nightly
def test_sixteen_chips_share_one_link():
    chips = [aggregator.run_chip(number) for number in range(16)]
    assert len({chip.counts.tobytes() for chip in chips}) == 16
    fast, slow = (aggregator.share_link(chips, bps) for bps in (800e3, 320e3))
    assert fast.whole_channels == slow.whole_channels == 1024
    assert fast.delay_s < 26.2e-3 < slow.delay_s, "only the fast link keeps up with the windows"


@pytest.mark.parametrize(
    ("pin", "level", "words"),
    [
        ("adc_data", 0, "of serial port 0 is 0x0000"),
        ("adc_sync", 0, "with adc_sync = 0"),
        ("adc_csb", 1, "serial port 0 has sent 0 words, and should have 64"),
    ],
)
def test_a_fault_in_the_serial_port_of_haas_fails_the_run(chip, tmp_path, pin, level, words):
    keys = {"stim.channels": 1, "stim.pulses": 0, "duration": "100 us"}
    verilog = neurocore_api.generate(neurocore_api.configure("haas", keys))
    top, end, rest = verilog.partition("endmodule")
    assert top.count(f".{pin}({pin})") == 1
    edited = top.replace(f".{pin}({pin})", f".{pin}()") + f"assign {pin} = {level};\n{end}{rest}"
    (tmp_path / "core.v").write_text(edited)
    settings = [f"--set={key}={value}" for key, value in keys.items()]
    finished = chip("haas", "--engine=icarus", "--rtl", tmp_path / "core.v", *settings)
    assert (finished.status, words in finished.summary["failure"]) == (1, True), finished.stdout
