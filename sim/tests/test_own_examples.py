"""examples/own_bench and examples/own_verilog, run as a user would, and the kit's promise."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from neurocore_tb import kit, tools

ROOT = Path(__file__).parents[2]
ANODIC_PIN = re.compile(r"assign stim_anodic = .* : (\S+);")


@pytest.fixture
def own_bench(neurocore, tmp_path):
    core = tmp_path / "core.v"
    assert (
        neurocore("generate", "-o", core, "--record-channels=16", "--stim-channels=1").status == 0
    )

    def run_edited(replacement, pattern=ANODIC_PIN, only="."):
        edited, edits = re.subn(pattern, replacement, core.read_text(), count=1)
        assert edits == 1
        core.write_text(edited)
        # With this variable cocotb's runner would judge the results itself, as for no user.
        environment = {k: v for k, v in os.environ.items() if k != "PYTEST_CURRENT_TEST"}
        environment["COCOTB_TEST_FILTER"] = only
        command = [sys.executable, ROOT / "examples/own_bench/run.py", core.name]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )

    return run_edited


def test_own_bench_passes_a_core_with_an_added_wire(own_bench):
    done = own_bench(r"\g<0> wire any_current = stim_anodic | stim_cathodic;")
    assert done.returncode == 0, done.stdout + done.stderr
    assert "TESTS=3 PASS=3" in done.stdout


def test_own_bench_fails_a_core_that_has_lost_its_halt_gate(own_bench):
    done = own_bench(r"assign stim_anodic = resetb & \1;")
    assert done.returncode == 1
    assert "TESTS=3 PASS=2 FAIL=1" in done.stdout
    assert "stim_anodic is 0x1 and should be 0x0" in done.stdout


def fault(*edit_and_message, name, is_nightly=False):
    return pytest.param(*edit_and_message, id=name, marks=[pytest.mark.nightly] * is_nightly)


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        fault(
            r"\.mod_bits\(mod_bits\)",
            ".mod_bits({mod_bits[14], mod_bits[15], mod_bits[13:0]})",
            "gives channel 14 the code",
            name="swapped-channels",
        ),
        fault(r"\.pulse\(activity_pulse\)", ".pulse()", "link_data is X", name="floating-wire"),
        fault(
            r"\.link_data\(link_data\),([^;]*;)",
            r".link_data(),\1 assign link_data = 0;",
            "packets are missing",
            name="dead-link",
        ),
        fault(
            r"\.blanked\(activity_blanked\),",
            ".blanked(1'b0),",
            "gives channel 0 the flags 1 in frame 5, and should give 3",
            name="lost-mark",
            is_nightly=True,
        ),
        fault(
            r"\.i\(link_hold\)",
            ".i(1'b0)",
            "began a packet while link_hold was high",
            name="ignored-hold",
            is_nightly=True,
        ),
        fault(
            r"(dropping <= fifo_used_words > 11'd)\d+",
            r"\g<1>30",
            "left out the frames",
            name="early-drop",
            is_nightly=True,
        ),
        fault(
            r"\.i\(gcu_rec_run_run\)",
            ".i(gcu_rec_run_run | has_recorded)",
            "mod_run is 1 and should be 0",
            name="no-stop",
            is_nightly=True,
        ),
        fault(
            r"32'h0?4[cC]11[dD][bB]7",
            "32'h4c11db6",
            "not a packet with a valid CRC",
            name="wrong-crc",
            is_nightly=True,
        ),
    ],
)
def test_own_bench_fails_a_fault_of_the_recording_side(own_bench, pattern, replacement, message):
    done = own_bench(replacement, pattern, only="recording_bench")
    assert (done.returncode, "TESTS=1 PASS=0 FAIL=1" in done.stdout) == (1, True), done.stdout
    assert message in done.stdout


@pytest.mark.parametrize(("order", "status", "text"), [(2, 0, "PASS: 128"), (3, 1, "should be")])
def test_own_verilog_passes_only_with_the_right_filter(neurocore, tmp_path, order, status, text):
    block, bench = tmp_path / "decimator.v", tmp_path / "bench.vvp"
    flags = ["--block=decimator", "--record-channels=16", f"--set=record.decimator_order={order}"]
    assert neurocore("generate", "-o", block, *flags).status == 0
    sources = [*(ROOT / "examples/own_verilog").glob("*.v"), block]
    subprocess.run([tools.find_icarus().path, "-o", bench, *sources], check=True)
    done = subprocess.run(["vvp", bench], capture_output=True, text=True, check=False)
    assert done.returncode == status
    assert text in done.stdout


def test_the_kit_has_just_the_names_of_the_manual():
    page = (ROOT / "docs/guide/building-on.md").read_text(encoding="utf-8")
    table = page.partition("| Name | Job |\n")[2].partition("\n\n")[0]
    names = [re.findall(r"`(\w+)`", row.split("|")[1]) for row in table.splitlines()]
    assert sorted(name for row in names for name in row) == sorted(kit.__all__)
