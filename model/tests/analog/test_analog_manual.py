"""The example in docs/reference/analog-models.md runs as printed."""

import doctest
from pathlib import Path

MANUAL = Path(__file__).parents[3] / "docs/reference/analog-models.md"


def test_the_manuals_example_runs():
    results = doctest.testfile(str(MANUAL), module_relative=False, encoding="utf-8")
    assert results.attempted > 0
    assert results.failed == 0
