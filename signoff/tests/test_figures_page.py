"""The step `figures` holds the page to what was measured."""

import pytest

from neurocore.studies.published.figure import Bench, Block, Figure, Kind, measure
from neurocore.studies.published.targets import Near
from neurocore.studies.published.topics import Measured
from neurocore_signoff.figures import check_page, summary_counts

EMPTY_PAGE = "# Figures\n\n<!-- figures: begin -->\n<!-- figures: end -->\n"


def measured(gain_db, recordings="somewhere"):
    target = Near(40, "dB", by=1)
    figures = {
        "gain": Figure("gain", target, Kind.INPUT, lambda _: gain_db),
        "played": Figure("played", target, Kind.INPUT, lambda _: 40, needs_recordings=True),
    }
    return [
        Measured(
            topic, Block(topic, "a source", "", [f]), [measure(f, Bench("native", recordings))]
        )
        for topic, f in figures.items()
    ]


@pytest.fixture
def fresh(tmp_path):
    assert not check_page(measured(40.1), EMPTY_PAGE, tmp_path / "fresh.md").passed
    return (tmp_path / "fresh.md").read_text(encoding="utf-8")


def test_the_page_that_it_writes_passes(fresh, tmp_path):
    assert check_page(measured(40.1), fresh, tmp_path / "again.md").passed


@pytest.mark.parametrize("recordings", ["somewhere", None])
def test_a_value_that_has_moved_within_its_tolerance_fails(fresh, tmp_path, recordings):
    check = check_page(measured(40.3, recordings), fresh, tmp_path / "again.md")
    assert not check.passed
    assert "differs in gain;" in check.evidence


def test_a_row_that_nothing_measures_fails(fresh, tmp_path):
    padded = fresh.replace("### played", "| made up | 1 |\n\n### played")
    assert not check_page(measured(40.1), padded, tmp_path / "again.md").passed


def test_what_did_not_run_is_named_as_not_compared(fresh, tmp_path):
    check = check_page(measured(40.1, None), fresh, tmp_path / "again.md")
    assert (check.passed, check.evidence) == (True, "not compared: played, the totals")


def test_the_summary_counts_each_kind_apart_and_keeps_its_totals():
    counts = summary_counts([row for block in measured(45) for row in block.rows])
    kinds = counts.pop("kinds")
    assert counts == {"total": 2, "reproduced": 1, "differs": 1, "not_run": 0, "failed": 0}
    assert list(kinds) == ["predicted", "own_criterion", "fitted", "input", "open"]
    assert kinds["input"] == {"reproduced": 1, "total": 2}
    assert kinds["predicted"] == {"reproduced": 0, "total": 0}
