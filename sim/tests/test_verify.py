"""`neurocore verify` on cores that are wrong. docs/guide/verify.md runs it on a right core."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
from vcdvcd import VCDVCD

from neurocore.errors import InputError
from neurocore.integration.core import core_verilog
from neurocore.integration.user_verilog import listed_sources, unseen_in_simulation
from neurocore_model.protocol.config import ChipConfig

CORE = ChipConfig(16, 4)


@pytest.fixture
def verify(neurocore, tmp_path):
    def edited(edits, *flags, core=CORE):
        text = core_verilog(core)
        for before, after in edits.items():
            text, count = re.subn(before, after, text)
            assert count, before
        (tmp_path / "core.v").write_text(text)
        return neurocore("verify", tmp_path / "core.v", "--out", tmp_path / "out", *flags)

    return edited


def failures_in(out):
    cases = list(ElementTree.parse(out / "junit.xml").iter("testcase"))
    return len(cases), {c.get("name"): f.get("message") for c in cases for f in c.iter("failure")}


def test_a_core_whose_guards_never_trip_fails_with_the_pin_and_the_waves(verify, tmp_path):
    cases = "--case=guard-*", "--case=refusals"
    finished = verify({r"assign trips = [^;]*;": "assign trips = 0;"}, *cases)
    assert "not the whole suite" in finished.stdout
    count, failures = failures_in(tmp_path / "out")
    assert (finished.status, f"FAIL: {len(failures)} of {count}" in finished.stdout) == (1, True)
    guards = "phase-charge net-charge phase-time rest compliance swing pass-charge amplitude"
    assert {f"guard-{name}" for name in guards.split()} <= failures.keys()
    assert failures.keys().isdisjoint({"identity", "refusals", "guard-watchdog"})
    told = r"at (\S+) µs, (\w+)(?: of stimulator \d)? is \w+ and should be \w+"
    time_us, pin = re.match(told, failures["guard-phase-time"]).groups()
    layout = tmp_path / "out" / "differences" / "guard-phase-time.gtkw"
    marker_ps = int(re.search(r"^\*\S+ (\S+)", layout.read_text(), re.MULTILINE)[1])
    assert marker_ps == pytest.approx(float(time_us) * 1e6, abs=100)
    assert "found.stim_anodic[3:0]" in layout.read_text()
    waves = VCDVCD(str(layout.with_suffix(".vcd")))
    found, expected = (waves[f"{side}.{pin}"] for side in ("found", "expected"))
    assert found[marker_ps - 1] == expected[marker_ps - 1]
    assert found[marker_ps] != expected[marker_ps]


def test_a_renamed_core_with_a_tied_input_that_drives_current_in_reset_fails(verify, tmp_path):
    edits = {
        r"module neurocore \(": "module mine (\n  input wire spare,",
        r"assign stim_anodic = ": "assign stim_anodic = ~resetb & spare ? 4'd4 : ",
    }
    assert verify(edits, "--top=mine", "--tie=spare=1").status == 1
    count, failures = failures_in(tmp_path / "out")
    assert len(failures) == count - 1
    assert "stim_anodic of stimulator 2 is 1 and should be 0, in reset" in failures["registers"]


@pytest.mark.parametrize(
    ("edits", "flags", "status", "words"),
    [
        ({r"module neurocore \(": r"\g<0>\n  input wire spare,"}, [], 2, "--tie spare=0"),
        ({r"module neurocore \(": "module mine ("}, [], 2, "--top"),
        ({r"\bhalt\b": "stop"}, [], 1, "the core has no input halt"),
        ({"endmodule\n$": ""}, [], 2, "does not compile"),
        ({r"(?s)module neurocore__clock_gate.*?endmodule\n": r"\g<0>\g<0>"}, [], 2, "Duplicate"),
        ({}, ["--case=guards"], 2, "--case guards fits no case"),
        ({}, ["--tie=halt=0"], 2, "the suite drives that pin"),
    ],
)
def test_what_cannot_be_verified_never_passes(verify, edits, flags, status, words):
    finished = verify(edits, *flags)
    assert (finished.status, words in finished.stdout + finished.stderr) == (status, True)
    assert "PASS" not in finished.stdout


@pytest.mark.nightly
@pytest.mark.parametrize(
    ("edit", "case"),
    [
        ({r"reg \[16:0\] phase_clocks": "reg [15:0] phase_clocks"}, "guard-largest-limits"),
        ({r"reg \[27:0\] silent_clocks": "reg [21:0] silent_clocks"}, "guard-largest-limits"),
        ({r"gcu_time_limits\[15:0\]": "gcu_time_limits[14:0]"}, "guard-largest-limits"),
        ({r"( run_synchronizer \(\s+\.clk\()\w+": r"\1spi_clk"}, "clock-pauses"),
    ],
)
def test_a_short_counter_and_a_synchronizer_on_the_wrong_clock_fail(verify, tmp_path, edit, case):
    assert verify(edit, "--case", case).status == 1
    assert list(failures_in(tmp_path / "out")[1]) == [case]


@pytest.mark.nightly
@pytest.mark.parametrize(
    ("edit", "case"),
    [
        ({r"(coming\[4:0\] = )pass_amplitude": r"\1host_amplitude"}, "new-amplitudes"),
        ({r"ddu_candidate_word\[7:5\]": "ddu_candidate_word[6:5]"}, "new-amplitude-words"),
    ],
)
def test_a_core_that_takes_a_new_amplitude_too_soon_or_too_large_fails(
    verify, tmp_path, edit, case
):
    assert verify(edit, "--case", case).status == 1
    assert list(failures_in(tmp_path / "out")[1]) == [case]


@pytest.mark.nightly
@pytest.mark.parametrize(
    "edit",
    [
        {r"drops = 1'b1": "drops = 1'b0"},
        {r"\.drops\(listener_has_word [^)]*\)": ".drops(1'b0)"},
        {r"framer_word > 16'd129": "framer_word > 16'd128"},
    ],
    ids=["lost-packets", "lost-replies", "longest-write"],
)
def test_a_bridge_that_is_wrong_at_its_limits_fails(verify, edit):
    core = ChipConfig(16, 1, huffman=False, bridge=True)
    assert verify(edit, "--case", "bridge", core=core).status == 1


@pytest.mark.parametrize(
    "code", ["// synopsys translate_off", "`ifndef SYNTHESIS", "assign a = b ? 4'bz : c;"]
)
def test_code_that_a_simulation_cannot_judge_draws_a_warning(code):
    assert len(unseen_in_simulation(code)) == 1
    assert unseen_in_simulation(core_verilog(CORE)) == []


def test_a_list_of_files_counts_from_its_own_folder(tmp_path):
    (tmp_path / "files.f").write_text("\ufeff// the core\r\nrtl/a.v  # top\r\n+incdir+x+y\r\nb.v")
    files, folders = listed_sources([tmp_path / "files.f", Path("c.v")])
    assert files == [tmp_path / "rtl/a.v", tmp_path / "b.v", Path("c.v")]
    assert folders == [tmp_path / "x", tmp_path / "y"]
    (tmp_path / "files.f").write_text("+define+FAST a.v")
    with pytest.raises(InputError, match="has the option"):
        listed_sources([tmp_path / "files.f"])
