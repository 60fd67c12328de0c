"""A step that did not run, checked nothing or broke off never counts as passed."""

import json

import numpy as np
import pytest

from neurocore_signoff import programs, steps, summary
from neurocore_signoff.__main__ import main
from neurocore_signoff.result import Check, StepResult
from neurocore_tb.tools import MissingToolError
from releases import RELEASES

PASSED = StepResult([Check("It holds", True)], {"total": 3}, not_done=["Only a part."])


def written(results, folder):
    summary.write(results, folder)
    return json.loads((folder / "summary.json").read_text()), (folder / "checklist.md").read_text()


def test_all_steps_together_pass(tmp_path):
    figures, checklist = written(dict.fromkeys(steps.STEPS, PASSED), tmp_path)
    assert (figures["format_version"], figures["ok"], figures["proofs"]) == (1, True, {"total": 3})
    assert "- [ ] Not done: Only a part." in checklist


def test_numpys_values_are_written_as_plain_ones(tmp_path):
    result = StepResult([Check("It holds", np.True_)], {"passed": np.int64(24)})
    figures, _ = written({"oracles": result}, tmp_path)
    assert figures["oracles"] == {"passed": 24}
    assert figures["checks"]["oracles"][0]["passed"] is True


@pytest.mark.parametrize(
    ("result", "status"),
    [
        (None, "not run"),
        (StepResult([]), "failed"),
        (StepResult([Check("One", True), Check("Other", False)]), "failed"),
    ],
)
def test_one_step_fails_the_whole(tmp_path, result, status):
    results = dict.fromkeys(steps.STEPS, PASSED) | {"mutation": result}
    figures, checklist = written({name: each for name, each in results.items() if each}, tmp_path)
    assert (figures["ok"], figures["steps"]["mutation"]) == (False, status)
    assert f"| Mutation | {status} |" in checklist


def test_a_missing_tool_fails_its_step_and_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    (tmp_path / "mutation").mkdir()
    (tmp_path / "mutation" / "earlier").touch()
    result, _ = steps.run_step("mutation", tmp_path)
    assert not result.passed
    assert "apt-get install berkeley-abc" in result.checks[0].evidence
    assert not (tmp_path / "mutation" / "earlier").exists()
    assert (tmp_path / "mutation.kept-1" / "earlier").exists()


def test_a_step_replaces_its_own_files_and_spares_the_users(tmp_path, monkeypatch, capsys):
    def step(name, folder, subject):
        assert not list(folder.iterdir())
        (folder / "logs").mkdir()
        (folder / "logs" / "yosys.log").write_text("a log")
        return PASSED

    def sign_off():
        result, _ = steps.run_step("proofs", tmp_path)
        summary.write_step_page("proofs", result, tmp_path)
        summary.write({"proofs": result}, tmp_path)
        return {str(path.relative_to(tmp_path)) for path in tmp_path.glob("**/*.kept-*")}

    monkeypatch.setattr(steps, "_result_of", step)
    assert sign_off() == sign_off() == set()
    assert not capsys.readouterr().err
    for name in ("checklist.md", "proofs/result.md"):
        (tmp_path / name).write_text("- [x] reviewed")
    assert sign_off() == {"checklist.md.kept-1", "proofs.kept-1"}
    for name in ("checklist.md.kept-1", "proofs.kept-1/result.md"):
        assert (tmp_path / name).read_text() == "- [x] reviewed"
    assert capsys.readouterr().err.count(".kept-1") == 2


def test_a_folder_that_cannot_be_written_gives_status_2(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "build").write_text("a file")
    assert main([]) == 2
    assert "cannot write to the folder build/signoff" in capsys.readouterr().err


def test_a_program_that_fails_or_is_missing_is_an_error(tmp_path):
    with pytest.raises(programs.ProgramError, match="its last words"):
        programs.run(["sh", "-c", "echo its last words; exit 3"], tmp_path / "log")
    with pytest.raises(MissingToolError, match="no-such-program is not installed"):
        programs.run(["no-such-program"], tmp_path / "log")


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (programs.BenchFailedError("a test fails"), 1),
        (programs.ProgramError("nextpnr took too long"), 2),
        (MissingToolError("no ngspice"), 2),
        (KeyError("a slip in the step"), 2),
    ],
)
def test_status_1_is_only_for_a_fault_of_the_chip(tmp_path, monkeypatch, error, status):
    def run(folder, subject):
        raise error

    monkeypatch.setattr("neurocore_signoff.structure.run", run)
    result, _ = steps.run_step("structure", tmp_path)
    assert steps.exit_status([PASSED]) == 0
    assert steps.exit_status([PASSED, result]) == status
    assert steps.exit_status([result, StepResult([Check("holds", False)])]) == 1


def test_an_unknown_step_is_refused(capsys):
    assert main(["covrage"]) == 2
    assert "covrage. Choose from" in capsys.readouterr().err


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_the_summary_holds_all_that_a_releases_held(tmp_path, release):
    old = json.loads((release / "signoff-summary.json").read_text())
    results = {
        name: StepResult([Check(**check) for check in checks], old[name])
        for name, checks in old["checks"].items()
    }
    new, _ = written(dict.fromkeys(steps.STEPS, PASSED) | results, tmp_path)
    for key in ("steps", "checks"):
        new[key] = {name: new[key][name] for name in old[key]}
    assert {key: new[key] for key in old} == old
