"""System runs of Yeager's sensor nodes."""

import numpy as np
import pytest
from scipy import signal
from vcdvcd import VCDVCD

#: Low IDs end the queries early.
FIVE = {"nodes.ids": [5, 0, 3, 7, 2], "duration": "10 ms"}
ONE = {"nodes.ids": [5], "record.channels": 3, "duration": "1 ms"}


@pytest.fixture(scope="module")
def nodes(neurocore, tmp_path_factory):
    def command(keys, *flags):
        out = tmp_path_factory.mktemp("nodes")
        settings = [f"--set={key}={value}" for key, value in keys.items()]
        return neurocore("run", "yeager-node", "--out", out, *settings, *flags, out=out)

    return command


def test_five_nodes_are_found_and_each_channel_arrives_with_its_own_signal(nodes, tmp_path):
    tones_hz, time_s = 1000 + 200 * np.arange(20), np.arange(1600) / 160e3
    offsets_uv = np.linspace(-9000, 9000, 20)
    np.save(
        tmp_path / "tones.npy", offsets_uv + 150 * np.sin(2 * np.pi * np.outer(time_s, tones_hz))
    )
    played = "--input", tmp_path / "tones.npy", "--rate=160000"
    finished = nodes(FIVE | {"record.ideal": "true"}, "--strict", *played).passed()
    link = finished.summary["link"]
    assert (link["node_ids"], link["wrong_samples"]) == ([0, 2, 3, 5, 7], 0)
    assert link["subcarriers_hz"] == [2e6, 4e6, 6e6, 8e6, 10e6]
    # The loop takes an eighth of each code away from the next, and a code is a slot's mean.
    _, loop = signal.freqz([1, -1], [1, -7 / 8], tones_hz, fs=20e3)
    sample_s = np.arange(200)[:, None] / 20e3 - finished.summary["record"]["delay_s"]
    phasors = loop * np.sinc(tones_hz / 20e3) * np.exp(2j * np.pi * tones_hz * sample_s)
    error_uv = finished.signals["continuous_uv"] - 150 * phasors.imag
    assert np.sqrt(np.mean(error_uv[50:190] ** 2, axis=0)).max() < 6


def test_the_downlink_sets_the_gain_and_opens_the_loop(nodes):
    tone = {"signal.kind": "tone", "signal.frequency": 250, "signal.peak": "1 mV"}
    keys = {"record.gain_step": 0, "vco.highpass": 0, "vco.offset": "-2.048 mV"}
    finished = nodes(FIVE | tone | keys | {"record.ideal": "true"}, "--strict").passed()
    uv = finished.signals["continuous_uv"]
    assert finished.signals["uv_per_code"] == 8
    assert (uv.min(), uv.max()) == pytest.approx((1048, 3048), abs=24)


def test_a_signal_past_the_range_is_flagged_and_warned_of(nodes):
    finished = nodes(FIVE | {"signal.kind": "tone", "signal.peak": "2 mV"}).passed()
    assert "out of range on" in finished.warning("clipping")
    assert finished.signals["flags"].any(axis=0).all()


def test_the_host_waits_for_a_slow_loop_and_warns_of_one_that_cannot_settle(nodes):
    keys = ONE | {"signal.kind": "silence", "record.ideal": "true", "vco.offset": "2.048 mV"}
    slow = nodes(keys | {"vco.highpass": 25}, "--strict").passed()
    assert np.abs(slow.signals["continuous_uv"]).max() <= 10
    stuck = nodes(keys | {"vco.offset": "-4.096 mV", "vco.stepping": "false"}).passed()
    assert "leave vco.stepping on" in stuck.warning("unsettled")
    assert stuck.summary["link"]["unsettled_channels"] == [0, 1, 2]


def test_each_sample_that_noise_has_changed_is_counted(nodes):
    clean, noisy = nodes(FIVE).passed(), nodes(FIVE | {"link.snr_db": 11}).passed()
    assert noisy.summary["chip_seconds"] == clean.summary["chip_seconds"]
    wrong = np.count_nonzero(clean.signals["continuous_codes"] != noisy.signals["continuous_codes"])
    assert noisy.summary["link"]["wrong_samples"] == wrong > 0
    assert f"{wrong} of 4,000 samples" in noisy.warning("link-loss")


def test_icarus_gives_the_same_samples_and_waves_that_fit_their_layout(nodes):
    on_icarus = nodes(ONE | {"waves.duration": "100 us"}, "--engine=icarus", "--waves").passed()
    assert (on_icarus.out / "link.bin").read_bytes() == (nodes(ONE).out / "link.bin").read_bytes()
    waves = VCDVCD(str(on_icarus.out / "waves.vcd"), only_sigs=True)
    lines = (on_icarus.out / "waves.gtkw").read_text().splitlines()
    traces = {line.split()[-1] for line in lines if "harness." in line}
    assert len(traces) == 11
    assert traces <= set(waves.signals)


def test_nodes_that_the_host_cannot_hear_fail_the_run(nodes):
    finished = nodes(ONE | {"link.snr_db": -10})
    assert (finished.status, "has heard 0 of 1 nodes" in finished.summary["failure"]) == (1, True)


@pytest.mark.parametrize(
    ("pin", "level", "words"),
    [
        ("adc_dac", "24'd0", "has miller_switch = "),
        ("miller_locked", "1'b0", "has miller_locked = 0, and should have 1"),
        ("adc_gain", "2'bxx", "has an output that is X or Z"),
    ],
)
def test_an_edited_node_is_checked(nodes, neurocore, tmp_path, pin, level, words):
    path = tmp_path / "node.v"
    neurocore("generate", "--block=sensor-node", "-o", path)
    top, end, rest = path.read_text().partition("endmodule")
    assert top.count(f".{pin}({pin})") == 1
    path.write_text(
        top.replace(f".{pin}({pin})", f".{pin}()") + f"assign {pin} = {level};\n{end}{rest}"
    )
    finished = nodes(ONE, "--engine=icarus", "--rtl", path)
    assert (finished.status, words in finished.summary["failure"]) == (1, True), finished.stdout


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("stim.pulses", 1, "does not fit a sensor node"),
        ("link.fec", "true", "does not fit a sensor node"),
        ("record.channels", 21, "five subcarriers carry 20 channels"),
        ("nodes.ids", [1, 2, 3, 4], "for each of the 5 nodes"),
        ("nodes.ids", [1, 2, 3, 4, 256], "from 0 to 255"),
        ("nodes.ids", [1, 2, 3, 4, 1], "would answer at once"),
        ("nodes.speeds", [1, 1, 1, 1, 2], "from 0.85 to 1.15"),
    ],
)
def test_what_a_node_cannot_do_is_refused(nodes, key, value, words):
    finished = nodes({key: value})
    assert (finished.status, words in finished.stderr) == (2, True), finished.stderr


def test_the_keys_of_the_nodes_are_refused_for_the_core(run):
    assert "describes sensor nodes" in run("lfp", keys={"nodes.ids": [1]}).stderr
