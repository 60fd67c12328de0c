"""The C driver as the host of the Verilog, through `neurocore serve`. firmware/ has the cases."""

import json
import re
import subprocess

import numpy as np
import pytest

from manual import ROOT
from releases import RELEASES, unpack_folders

SMALL = {"record.channels": 20, "stim.channels": 4}
BRIDGE = {"build.bridge": "true"}
DEVICE_CASES = (
    "identity_and_registers",
    "a_train_goes_on_through_each_refusal",
    "a_halted_chip_confirms_nothing",
    "stopping_at_once_works_in_any_state",
)
TRAIN_CASES = (
    "a_train_changes_its_current_and_stops_gently",
    "the_shortest_period_is_kept",
    "a_table_of_ones_own_plays",
    "each_guard_trips_and_is_cleared",
    "a_compiled_program_plays",
    "a_program_in_voltage_mode_is_calibrated",
)
RECORDING_CASE = "a_recording_is_decoded_with_the_chips_own_settings"
BOARD = """
    #include "examples/socket_port.h"
    static socket_port server;
    neurocore_status board_transfer(void *unused, const uint8_t *out, uint8_t *in, size_t size) {
        return (void)unused, socket_port_spi(&server).transfer(&server, out, in, size);
    }
    neurocore_status board_delay_us(void *unused, uint32_t microseconds) {
        return (void)unused, socket_port_spi(&server).delay_us(&server, microseconds);
    }
    int main(int argc, char **argv) {
        if (!socket_port_connect(&server, argv[argc - 1], 120)) return 2;
        return stimulate() != NEUROCORE_OK || !socket_port_quit(&server);
    }
"""


@pytest.fixture
def host(neurocore, short_path, tmp_path):
    """Runs a client to its end. Returns the server's command, the client's rows and its story."""

    def hosted(program, *arguments, scenario="bidirectional", keys=None, flags=(), statuses=(0, 0)):
        out, printed = tmp_path / "out", tmp_path / "printed"
        settings = [f"--set={key}={value}" for key, value in (SMALL | (keys or {})).items()]
        with printed.open("w") as file:
            command = [program, short_path, *arguments]
            client = subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE, text=True)
        with client:
            places = "--socket", short_path, "--out", out
            served = neurocore("serve", scenario, *places, *settings, *flags, out=out)
            if "Listening" not in served.stdout:
                client.kill()
            story = client.communicate(timeout=60)[1]
        assert (client.returncode, served.status) == statuses, story + served.stdout + served.stderr
        return served, [line.split() for line in printed.read_text().splitlines()], story

    return hosted


def assert_frames_equal(rows, signals):
    frames = np.array(rows, int)
    assert signals["valid"].all()
    assert frames[:, 0].tolist() == list(range(len(signals["valid"])))
    np.testing.assert_array_equal(frames[:, 1:], signals["continuous_codes"])
    assert frames[:, 1:].std() > 1


def test_registers_refusals_and_stops(host, firmware):
    host(firmware, "bus", *DEVICE_CASES)


def test_trains_and_guards(host, firmware):
    served, _, _ = host(firmware, "bus", *TRAIN_CASES)
    assert set(served.summary["stim"]["faults"]) == {
        "phase_charge",
        "amplitude",
        "swing",
        "watchdog",
    }


def test_faults_of_the_electrode_and_a_recording(host, firmware):
    cases = "other_registers_name_the_channels_of_other_faults", RECORDING_CASE
    served, rows, _ = host(firmware, "bus", *cases, keys={"electrode.open": [3]})
    assert served.signals["valid"].shape[1] == 32
    assert_frames_equal([row[1:] for row in rows], served.signals)


def test_the_bridge(host, firmware):
    own = "the_bridge_repeats_a_write_and_forgets_replies_at_a_break"
    host(firmware, "bridge", *DEVICE_CASES, own, "the_bridge_counts_its_overflows", keys=BRIDGE)


@pytest.mark.nightly
def test_trains_and_a_recording_through_the_bridge(host, firmware):
    served, rows, _ = host(firmware, "bridge", *TRAIN_CASES, RECORDING_CASE, keys=BRIDGE)
    assert_frames_equal([row[1:] for row in rows], served.signals)


@pytest.mark.parametrize("port", ["bus", pytest.param("bridge", marks=pytest.mark.nightly)])
def test_a_cluster(host, firmware, port):
    keys = BRIDGE if port == "bridge" else {}
    served, _, _ = host(firmware, port, "three_chips_share_a_bus", keys=keys, flags=["--chips=3"])
    stims = [
        json.loads((served.out / f"chip{n}" / "summary.json").read_text())["stim"]
        for n in (1, 2, 3)
    ]
    assert [(each["pulses"], each["faults"]) for each in stims] == [
        (2, []), (2, []), (4, ["phase_charge"]),
    ]  # fmt: skip


def test_the_released_core(host, firmware, tmp_path):
    released = unpack_folders(RELEASES[0], tmp_path) / "results"
    scenario = json.loads((released / "summary.json").read_text())["scenario"]
    keys = {f"{part}.channels": scenario[part]["channels"] for part in ("record", "stim")}
    case, flags = (
        "version_1_stimulates_without_the_later_guards",
        ["--rtl", released / "neurocore.v"],
    )
    served, _, _ = host(firmware, "bus", case, keys=keys, flags=flags)
    assert "older-core" in served.kinds


@pytest.mark.nightly
def test_a_stimulator_behind_a_fabric(host, firmware):
    keys = {"stim.stimulator": "multipolar", "stim.mismatch": 0}
    served, _, _ = host(firmware, "bus", "sources_go_through_the_fabric", keys=keys)
    assert served.summary["stim"]["peak_current_a"] == pytest.approx(2050e-6, rel=0.01)


@pytest.mark.nightly
def test_spikes_on_another_front_end(host, firmware):
    case, keys = "spikes_and_a_front_ends_setup_reach_the_decoder", {"record.front_end": "sar"}
    served, rows, _ = host(firmware, "bus", case, scenario="spikes", keys=keys)
    signals = served.signals
    assert_frames_equal([row[1:] for row in rows if row[0] == "frame"], signals)
    periods = np.rint(signals["spike_time_s"] * signals["spike_rate_hz"])
    snippets = [[int(cell) for cell in row[1:]] for row in rows if row[0] == "snippet"]
    assert snippets == np.c_[periods, signals["spike_channel"]].tolist()


@pytest.mark.nightly
def test_a_wireless_chip(host, firmware):
    keys = {"build.wireless": "true", "link.code": "cook"}
    served, _, _ = host(firmware, "radio", "a_radio_carries_commands_and_refusals", keys=keys)
    assert served.summary["stim"]["aborted"]


@pytest.mark.parametrize("flags", [[], ["--bridge"]], ids=["bus", "bridge"])
def test_the_example_decodes_what_the_session_has_recorded(host, link, library, flags):
    program = link(library / "examples" / "whole_session.c")
    served, rows, story = host(program, *flags, keys=BRIDGE if flags else {})
    signals = served.signals
    assert_frames_equal(rows, signals)
    assert len(signals["pulse_time_s"]) == 7
    # The guard ends the fifth pulse before its anodic phase, which the mismatch makes stronger.
    assert served.summary["stim"]["peak_current_a"] == pytest.approx(960e-6, rel=0.03)
    assert "cleared phase_charge: a phase reached its charge limit, on the channels 0x1" in story
    assert "a start is refused: a fault is latched" in story
    assert served.kinds == ["fault", "refused"]


def test_the_manuals_programs_are_real(host, link, library, tmp_path):
    tutorial, guide = (
        re.search(r"(?s)```c\n(.*?)```", (ROOT / "docs/guide" / page).read_text())[1]
        for page in ("first-firmware.md", "firmware.md")
    )
    assert tutorial in (library / "examples" / "first_train.c").read_text()
    (tmp_path / "main.c").write_text(guide + BOARD)
    served, _, _ = host(link(tmp_path / "main.c"), keys=BRIDGE)
    assert (served.summary["stim"]["pulses"], served.kinds) == (3, [])


def test_the_example_says_why_it_cannot_go_on(host, link, library):
    program = link(library / "examples" / "whole_session.c")
    served, _, story = host(program, "--bridge", statuses=(1, 2))
    assert "Set build.bridge=true" in story
    assert "gone away" in served.summary["failure"]
    done = subprocess.run([program, "x" * 200], capture_output=True, text=True, check=False)
    assert (done.returncode, "too long" in done.stderr) == (2, True)
