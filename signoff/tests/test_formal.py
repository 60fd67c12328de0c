"""The machinery of the proofs can fail. `make formal` runs the proofs themselves."""

import dataclasses
import re
import shutil
from pathlib import Path

import pytest

from neurocore_model.verilog_outline import Module
from neurocore_signoff import formal, programs
from neurocore_signoff.formal import designs, scenes, solver
from neurocore_signoff.formal.catalogue import PROOFS
from neurocore_signoff.formal.model import Model
from neurocore_signoff.formal.proof import Bug
from neurocore_signoff.formal.prover import prove
from neurocore_signoff.formal.replay import Replay, replay_all
from neurocore_signoff.formal.trace import Trace
from neurocore_signoff.result import Check

KEEPS_WORDS = next(proof for proof in PROOFS if proof.name == "fifo_keeps_words")
COVER, CLAIM = "cover_fifo_keeps_words", "claim_fifo_keeps_words"


@pytest.fixture
def fifo():
    return Model.of(designs.packet_fifo(16))


def test_each_claim_has_one_proof_and_a_cover():
    files = (Path(formal.__file__).parent / "properties").iterdir()
    text = "".join(file.read_text(encoding="utf-8") for file in files)
    names = sorted(proof.name for proof in PROOFS)
    assert sorted(set(re.findall(r"`CLAIM\((\w+)", text))) == names
    assert sorted(re.findall(r"`COVER\((\w+)", text)) == names


def test_the_prover_passes_a_block_and_fails_it_with_a_bug(fifo, tmp_path):
    assert prove(fifo, "", tmp_path / "intact").passed
    bug = KEEPS_WORDS.bug
    netlist = fifo.netlist
    edited = netlist.edited(netlist.top, bug.before, bug.after)
    netlist.modules[netlist.top] = Module(netlist.top, edited)
    check = prove(fifo, "", tmp_path / "with_bug")
    assert not check.passed
    assert check.evidence.startswith("UNKNOWN at ")


def test_a_hollow_module_may_put_out_anything(fifo, tmp_path):
    fifo.netlist.hollow(fifo.netlist.top)
    claim = "always @* claim_silent: assert (!valid);"
    harness = f"module harness; wire valid; packet_fifo dut (.o__valid(valid)); {claim} endmodule"
    assert prove(Model(fifo.netlist, harness, ()), "", tmp_path).evidence.startswith("FAIL")


def test_a_probe_that_is_not_connected_is_refused(fifo, tmp_path):
    fifo.netlist.hollow(fifo.netlist.top)
    assert prove(fifo, "", tmp_path).evidence.startswith("ERROR")


def test_a_replay_objects_to_a_harmless_bug_and_to_an_idle_scene(fifo, tmp_path):
    def idle():
        return Trace("clk", rst=1).hold(1).hold(4, rst=0)

    harmless = Bug("", "", "if (advances)", "if (advances & 1'b1)")
    proofs = [
        KEEPS_WORDS,
        KEEPS_WORDS._replace(name="fifo_loses_nothing", bug=harmless),
        KEEPS_WORDS._replace(name="fifo_repeats_nothing", scene=idle),
    ]
    assert [each.objections for each in replay_all(fifo, proofs, tmp_path)] == [
        [],
        ["the seeded bug does not break the claim"],
        ["the cover is not reached", "the seeded bug does not break the claim"],
    ]


@pytest.mark.parametrize(
    ("intact", "with_bug", "objects"),
    [
        ({COVER: 3}, {CLAIM: 5, "assume_x": 6}, False),
        ({COVER: 3}, {CLAIM: 5, "assume_x": 5}, True),
        ({COVER: 3, CLAIM: 5}, {CLAIM: 5}, True),
        ({COVER: 3, "assume_x": 1}, {CLAIM: 5}, True),
        ({COVER: 3}, {"helper_x": 5}, True),
    ],
)
def test_only_a_lawful_trace_that_the_bug_alone_breaks_counts(intact, with_bug, objects):
    assert bool(Replay(KEEPS_WORDS, intact, with_bug).objections) == objects


def test_a_proof_counts_only_if_it_holds_on_every_design():
    small, large = designs.SMALL_FIFO, dataclasses.replace(designs.SMALL_FIFO, title="large")
    replays = [Replay(KEEPS_WORDS, {COVER: 3}, {CLAIM: 5})]

    def judged(large_holds, *more_claims):
        claims = {small: {KEEPS_WORDS.name}, large: {KEEPS_WORDS.name, *more_claims}}
        proved = {small: Check("", True), large: Check("", large_holds)}
        result = formal.judge(claims, proved, replays)
        return result.passed, result.figures

    assert judged(True) == (True, {"passed": 1, "total": 1})
    assert judged(False) == (False, {"passed": 0, "total": 1})
    assert not judged(True, "claim_without_a_cover")[0]

    replays.append(Replay(KEEPS_WORDS, {COVER: 3}, {}))
    assert judged(True) == (False, {"passed": 0, "total": 1})


@pytest.mark.parametrize(("pattern", "matches"), [("no such text", 0), ("if (", 4)])
def test_a_bug_must_fit_exactly_once(fifo, pattern, matches):
    with pytest.raises(programs.ProgramError, match=f"{matches} times, not once"):
        fifo.netlist.edited(fifo.netlist.top, pattern, "")


def test_a_probe_must_exist(fifo):
    assert fifo.netlist.width("read_pointer") == 5
    with pytest.raises(programs.ProgramError, match="has no signal pointer"):
        fifo.netlist.width("pointer")


def test_a_scene_sets_only_inputs(fifo):
    with pytest.raises(ValueError, match="has no input chip_id"):
        scenes.start_without_limits().hexadecimal(fifo.inputs)


@pytest.mark.parametrize("free", ["a", "b", "c", None])
def test_the_solver_finds_whichever_case_can_fail(free):
    commands = [
        "(set-logic QF_BV)",
        *(f"(declare-fun |{name}| () Bool)" for name in "abc"),
        "(define-fun |all| () Bool (and |a| |b| |c|))",
        *(f"(assert |{name}|)" for name in "abc" if name != free),
        "(push 1)",
        "(assert (not (and |all| true)))",
        "(check-sat)",
        "(pop 1)",
        "(check-sat)",
        "(exit)",
    ]
    yices = shutil.which(solver.PROGRAM, path=programs.environment()["PATH"])
    answers = list(solver.serve(commands, [yices, "--incremental"]))
    assert answers == ["sat" if free else "unsat", "sat"]
