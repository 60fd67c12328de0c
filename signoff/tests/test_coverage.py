"""What counts as a point, as hit and as excluded."""

import re

import pytest

from neurocore_signoff.benches.builds import CHOICES, Build
from neurocore_signoff.coverage import plan, points
from neurocore_signoff.coverage.constants import constant_bits
from neurocore_signoff.coverage.machines import machine_covers
from neurocore_signoff.coverage.scoring import Measured, score

FEATURE = plan.Feature(
    name="F", tests=["test_cluster"], build="core", block="tbcb", bins={"one": "done"}
)
RULE = plan.Exclusion(kind="line", block="tbcb", points="dead", reason="it is dead")


def measured(kind, what, hit, count=1, constant=False):
    return [Measured(points.Point("core", "m", kind, what, 1), "tbcb", hit, constant)] * count


JUST_ENOUGH = [
    *measured("line", "live", True, 98),
    *measured("line", "live", False, 2),
    *measured("line", "dead", False, 50),
    *measured("toggle", "a", True, 9),
    *measured("toggle", "a", False),
    *measured("toggle", "tied", False, 50, constant=True),
    *measured("cover", "state_OFF", True),
    *measured("cover", "transition_OFF_to_OFF", True),
    *measured("cover", FEATURE.label("one"), True),
]


def test_exclusions_leave_the_count_and_are_reported():
    result = score(JUST_ENOUGH, [FEATURE], [RULE])
    assert result.passed
    assert (result.figures["line"], result.figures["toggle"]) == (0.98, 0.9)
    assert result.figures["without_exclusions"] == {"line": 98 / 150, "toggle": 9 / 60}


@pytest.mark.parametrize(
    ("kind", "what", "claim"),
    [
        ("line", "live", "98% of the lines"),
        ("toggle", "dead", "90% of the toggles"),
        ("cover", "state_ON", "all states"),
        ("cover", "transition_OFF_to_ON", "all transitions"),
    ],
)
def test_one_more_miss_fails(kind, what, claim):
    result = score(JUST_ENOUGH + measured(kind, what, False), [FEATURE], [RULE])
    [failed] = [check for check in result.checks if not check.passed]
    assert claim in failed.claim


def test_a_bit_that_was_wrongly_taken_as_tied_fails():
    fallen = measured("toggle", "tied:1->0", True, constant=True)
    assert not score(JUST_ENOUGH + fallen, [FEATURE], [RULE]).passed


def test_a_stale_plan_or_rule_fails():
    more_bins = FEATURE.model_copy(update={"bins": {"one": "done", "two": "abort"}})
    no_such_test = FEATURE.model_copy(update={"tests": ["test_nothing_of_this_name"]})
    idle_rule = RULE.model_copy(update={"points": "gone"})
    assert not score(JUST_ENOUGH, [more_bins], [RULE]).passed
    assert not score(JUST_ENOUGH, [no_such_test], [RULE]).passed
    assert not score(JUST_ENOUGH, [FEATURE], [RULE, idle_rule]).passed


def test_the_plan_names_tests_that_exist_and_blocks_that_are_judged():
    features = plan.read_features()
    assert plan.missing_tests(features) == []
    assert all(re.fullmatch(CHOICES[each.build].blocks, each.block) for each in features)
    labels = [each.label(name) for each in features for name in each.bins]
    assert len(set(labels)) == len(labels)


def test_blocks_keep_their_names_inside_a_benchs_wrappers():
    build = Build("spikes", "block", "", ())
    assert build.block_name("block.inner.path.spike_lane_0.raw") == "recording.spike_lane.raw"
    assert build.block_name("neurocore.stim.channel_3.limits") == "stim.channel.limits"


def test_the_solver_finds_just_the_moves_that_the_logic_allows(small_build, tmp_path):
    labels = [cover.label for cover in machine_covers(small_build, tmp_path)["block.serializer"]]
    assert [label.removeprefix("transition_") for label in labels[4:]] == [
        *("IDLE_to_IDLE", "IDLE_to_SYNC", "SYNC_to_SYNC", "SYNC_to_WORDS"),
        *("WORDS_to_IDLE", "CRC_to_IDLE"),
    ]


def test_only_tied_bits_are_constant(small_build, tmp_path):
    tied = {("block", "flags[1]"), ("block.serializer", "flags[1]")}
    assert constant_bits(small_build, tmp_path) == tied
