"""The measure of the conformance suite can fail."""

import pytest

from neurocore_model.protocol import pins
from neurocore_signoff import conformance
from neurocore_signoff.conformance.ties import caught_ties
from neurocore_signoff.mutation import Fate


def passes(ties, killed, survived, equivalent=0):
    counts = {"killed": killed, "survived": survived, "equivalent": equivalent}
    fates = [Fate("block", "fault", verdict, "") for verdict, n in counts.items() for _ in range(n)]
    return conformance.judge({"build": ties}, fates, seed=1).passed


def test_one_missed_tie_or_too_many_survivors_fail_the_step():
    assert passes({"halt[0] = 0": True, "test_clocks[0] = 1": False}, 95, 5, equivalent=20)
    assert not passes({"halt[0] = 0": False}, 100, 0)
    assert not passes({"halt[0] = 0": True}, 94, 6, equivalent=20)
    assert not passes({"halt[0] = 0": True}, 0, 0, equivalent=20)


@pytest.mark.nightly
def test_the_suite_catches_each_bit_of_each_input_tied_to_each_level():
    ties = caught_ties(conformance.CORE)
    assert list(ties.values()) == [True] * 2 * sum(pins.input_widths(conformance.CORE).values())
