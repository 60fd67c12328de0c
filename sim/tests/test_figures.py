"""`neurocore figures`: its verdicts, its exit status, and its page."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from neurocore.studies import compression, impedance
from neurocore.studies.instruments import tones
from neurocore.studies.instruments.harness import ExperimentError, decoded_of, small_plan
from neurocore.studies.published import page, tally, topics
from neurocore.studies.published.figure import (
    Aside,
    Bench,
    Cause,
    Figure,
    Kind,
    Row,
    Verdict,
    measure,
)
from neurocore.studies.published.targets import AtLeast, AtMost, Near
from neurocore_model.host import impedance as impedance_fit

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/evidence/figures.md").read_text(encoding="utf-8")


def all_figures():
    return [figure for block in topics.all_blocks().values() for figure in block.figures]


def test_it_prints_what_the_page_shows(neurocore):
    finished = neurocore("figures", "decimator", "impedance")
    assert finished.status == 0, finished.stderr
    tables, _, headline = finished.stdout.strip().rpartition("\n\n")
    for section in tables.split("### ")[1:]:
        assert section in PAGE
    counts = "1 of 1 predicted in earnest, 2 of 2 input, 0 of 1 open"
    assert headline == f"Figures: 4; reproduced: {counts}; differs: 1."


def test_the_page_has_every_figure_with_its_verdict_on_record():
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in PAGE.splitlines()]
    shown = [[*row[:3], *row[4:]] for row in rows if len(row) == len(page.HEADER)]
    for figure in all_figures():
        cells = page.cells(Row(figure, figure.on_record))
        assert [*cells[:3], *cells[4:]] in shown


@pytest.mark.parametrize("name", ["README.md", "docs/evidence/figures.md"])
def test_the_headline_is_the_count_of_the_verdicts_on_record(name):
    headline = tally.headline([Row(figure, figure.on_record) for figure in all_figures()])
    text = (ROOT / name).read_text(encoding="utf-8")
    is_there = headline in " ".join(text.replace("\n>", "\n").split())
    assert is_there, f"{name} should say: {headline}"


def test_each_figure_that_differs_names_its_cause():
    assert [figure.name for figure in all_figures() if figure.differs and not figure.cause] == []


@pytest.mark.parametrize(
    ("change", "kind", "group"),
    [
        ({}, "predicted", "predicted in earnest"),
        ({"uses_verilog": False}, "predicted, no Verilog", "predicted in earnest"),
        ({"after_look": "the load"}, "predicted, after a look", "predicted by a criterion of ours"),
        (
            {"target": AtMost(1, "dB", words="little")},
            "predicted, in words",
            "predicted by a criterion of ours",
        ),
        ({"kind": Kind.FITTED, "fitted": "the load"}, "fitted", "fitted"),
    ],
)
def test_a_row_shows_its_remarks_and_is_counted_by_them(change, kind, group):
    figure = replace(Figure("loss", AtMost(1, "dB"), Kind.PREDICTED, lambda bench: 0), **change)
    row = measure(figure, Bench("native"))
    assert page.cells(row)[4] == kind
    assert tally.headline([row]) == f"Figures: 1; reproduced: 1 of 1 {group}."


def test_an_aside_is_shown_but_not_judged():
    aside = Aside("framed", lambda bench: 7)
    figure = Figure("ratio", Near(10, "×"), Kind.INPUT, lambda bench: 10, aside=aside)
    assert measure(figure, Bench("native"))[1:3] == (Verdict.REPRODUCED, "10× (7× framed)")


def test_the_offline_huffman_code_has_the_optimal_length():
    assert compression.huffman_bits(np.repeat([0, 1, 2, 3], [4, 2, 1, 1])) == 4 + 4 + 3 + 3
    assert compression.huffman_bits(np.zeros(5)) == 5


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
    assert finished.stdout.endswith("Figures: 4; reproduced: 0 of 4 fitted; not run: 4.\n")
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


def test_a_figure_that_comes_out_has_no_cause():
    with pytest.raises(ValueError, match="only a figure that differs"):
        Figure("gain", Near(1, "dB"), Kind.INPUT, lambda bench: 1, cause=Cause.OURS)
