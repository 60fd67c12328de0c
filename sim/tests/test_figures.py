"""`neurocore figures`: its verdicts, its exit status, and its page."""

import math
from dataclasses import replace
from pathlib import Path

import pytest

from neurocore.studies import impedance
from neurocore.studies.instruments import tones
from neurocore.studies.instruments.harness import ExperimentError, decoded_of, small_plan
from neurocore.studies.published import page, topics
from neurocore.studies.published.figure import Figure, Kind, Row, Verdict
from neurocore.studies.published.targets import AtLeast, AtMost, Near
from neurocore_model.host import impedance as impedance_fit

PAGE = (Path(__file__).parents[2] / "docs/evidence/figures.md").read_text(encoding="utf-8")


def test_it_prints_what_the_page_shows(neurocore):
    finished = neurocore("figures", "decimator", "impedance")
    assert finished.status == 0, finished.stderr
    tables, _, tally = finished.stdout.strip().rpartition("\n\n")
    for section in tables.split("### ")[1:]:
        assert section in PAGE
    assert tally == "Figures: 4; reproduced: 3 (2 input, 1 predicted); differs: 1."


def test_the_page_has_every_figure_with_its_verdict_on_record():
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in PAGE.splitlines()]
    shown = [[*row[:3], *row[4:]] for row in rows if len(row) == len(page.HEADER)]
    for block in topics.all_blocks().values():
        for figure in block.figures:
            cells = page.cells(Row(figure, figure.on_record))
            assert [*cells[:3], *cells[4:]] in shown


def test_a_figure_that_no_longer_comes_out_fails(neurocore, monkeypatch):
    estimate = impedance_fit.estimate
    monkeypatch.setattr(
        impedance_fit, "estimate", lambda *given: estimate(*given[:3], 1.3 * given[3])
    )
    finished = neurocore("figures", "impedance")
    assert finished.status == 1
    assert 'FAIL: errors of 1 kΩ and 290 nF: "differs"' in finished.stderr


def test_a_run_that_fails_is_no_figure_that_differs(neurocore, monkeypatch):
    def fail(bench):
        raise ExperimentError("a packet was wrong")

    figure = Figure("loss", AtMost(1, "dB"), Kind.OPEN, fail, differs="It is known")
    monkeypatch.setattr(impedance, "BLOCK", replace(impedance.BLOCK, figures=[figure]))
    finished = neurocore("figures", "impedance")
    assert finished.status == 1
    assert "a packet was wrong" in finished.stderr


def test_without_recordings_their_figures_are_not_run(neurocore, monkeypatch):
    monkeypatch.setenv("NEUROCORE_RECORDINGS", "")
    finished = neurocore("figures", "compression")
    assert finished.status == 0
    assert finished.stdout.endswith(f"Figures: 3; reproduced: 0; {Verdict.NOT_RUN}: 3.\n")
    assert "--recordings" in finished.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("impedance", "radio"), "no topic radio. Choose from adiabatic, "),
        (("--engine", "spice"), "Choose from verilator, icarus, native"),
        (("--recordings", "nowhere"), "nowhere has no folder cortex-openephys"),
    ],
)
def test_bad_input_is_refused_before_any_run(neurocore, arguments, words):
    finished = neurocore("figures", *arguments)
    assert (finished.status, finished.stdout) == (2, "")
    assert words in finished.stderr


def test_bits_that_the_chip_did_not_read_are_refused():
    plan = small_plan("broadband", {"stim.pulses": 0})
    decoded = decoded_of(plan, "native")
    assert tones.summed_bits_v(plan, decoded).shape == (800, 20)
    with pytest.raises(ExperimentError, match="do not give the samples"):
        tones.summed_bits_v(replace(plan, seed=2), decoded)


@pytest.mark.parametrize(
    ("target", "met", "missed"),
    [
        (Near(9, "dB", by=1), 9.9, 10.1),
        (Near((100, 200), "Hz", share=0.1), (109, 181), (100, 221)),
        (Near((4, 4), ""), (4, 4), 4),
        (AtMost(1.2, "dB"), (0.1, 1.2), (0.1, 1.3)),
        (AtLeast(2, "s"), 2, 1.9),
    ],
)
def test_a_target_is_met_only_within_its_tolerance(target, met, missed):
    assert target.met_by(met)
    assert not target.met_by(missed)
    assert not target.met_by(math.nan)


@pytest.mark.parametrize(("kind", "words"), [(Kind.FITTED, "parameter"), (Kind.OPEN, "reason")])
def test_a_figure_must_explain_itself(kind, words):
    with pytest.raises(ValueError, match=words):
        Figure("gain", Near(1, "dB"), kind, lambda bench: 1)
