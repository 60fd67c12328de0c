"""Ordinary mistakes with a live chip or with own parts end in a warning, and lose no result."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import neurocore
from neurocore_model.host import commands

SMALL = {"record.channels": 20, "stim.channels": 4}
EXAMPLES = Path(__file__).parents[2] / "examples" / "own_parts"


def kinds(result):
    return [warning["kind"] for warning in result.warnings]


def test_results_arrive_though_the_program_changes_its_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    with neurocore.Chip(neurocore.configure("bidirectional", SMALL), "results"):
        monkeypatch.chdir("elsewhere")
    assert (tmp_path / "results" / "summary.json").exists()


def test_a_chip_that_is_never_closed_leaves_its_results(tmp_path):
    program = (
        f"import neurocore; chip = neurocore.Chip(neurocore.configure('lfp', {SMALL}), 'out'); "
        "chip.start_recording(); chip.advance(0.02)"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert "without closing the chip" in done.stderr
    assert (summary["ok"], summary["record"]["samples"] >= 40) == (False, True)


def test_a_train_that_was_never_loaded_gives_a_warning(tmp_path):
    with neurocore.Chip(neurocore.configure("bidirectional", SMALL), tmp_path) as chip:
        chip.send(commands.limits(commands.Limits(1, 1, 1, 0)))
        chip.send(commands.start_stim())
        chip.advance(0.005)
    assert "missing-pulses" in kinds(chip.result)


def test_an_amplifier_with_low_rails_gives_a_warning(tmp_path):
    keys = {"signal.kind": "tone", "signal.frequency": 100, "signal.peak": "20mV", "duration": 0.1}
    keys |= SMALL | {"amplifier.parameters.rail_v": 0.3}
    setup = neurocore.configure("lfp", keys, parts=[EXAMPLES / "amplifier.py"])
    assert "error" in kinds(neurocore.run(setup, tmp_path, engine="native"))


@pytest.mark.parametrize("engine", ["native", "verilator"])
def test_a_capacitance_without_its_prefix_gives_a_warning(tmp_path, engine):
    # A class from `exec` has no module of its own, and must still reach a simulator's process.
    names = {"Base": neurocore.ElectrodeModel}
    exec("class Cell(Base):\n def rates(self, state, current_a): return [current_a / 880]", names)
    setup = neurocore.configure("stim", SMALL, parts=[names["Cell"]])
    assert "implausible-input" in kinds(neurocore.run(setup, tmp_path, engine=engine))


@pytest.mark.parametrize(
    ("elements", "outcome"),
    [
        ("C1 contact interface 880n\nR1 interface body 1k", "implausible-input"),
        ("R1 contact inter 1k\nC1 inter body 880n", "is on its pin interface"),
    ],
)
def test_a_netlist_with_its_interface_in_the_wrong_place_is_found(run, tmp_path, elements, outcome):
    (path := tmp_path / "cell.cir").write_text(
        f".subckt cell contact interface body\n{elements}\n.ends"
    )
    done = run("stim", "--parts", path, keys={"stim.pulses": 1, "stim.balance": "none"})
    assert outcome in done.stdout + done.stderr
