"""Checks that wait must fail as they would have at once, and at the same step on each engine."""

import pytest

from neurocore_tb.board.backlog import MOST_WAITING_CHECKS, Backlog
from neurocore_tb.board.checks import CheckError


def fail(why):
    raise CheckError(why)


@pytest.mark.parametrize("has_a_thread", [False, True])
def test_the_first_failure_comes_when_the_checks_are_due(has_a_thread):
    backlog, done = Backlog(), []
    backlog.pace(is_due=False, may_wait=True)
    for check, argument in ((done.append, 1), (fail, "first"), (done.append, 2), (fail, "second")):
        backlog.add(check, argument)
    backlog.pace(is_due=False, may_wait=True)
    assert done == []
    if has_a_thread:
        backlog.work()
    with pytest.raises(CheckError, match="first"):
        backlog.pace(is_due=True, may_wait=True)
    assert done == [1]


def test_no_check_is_left_once_checks_may_not_wait_or_are_too_many():
    backlog, done = Backlog(), []
    backlog.pace(is_due=False, may_wait=True)
    for count, may_wait in ((MOST_WAITING_CHECKS + 1, True), (1, False)):
        done.clear()
        for number in range(count):
            backlog.add(done.append, number)
        backlog.pace(is_due=False, may_wait=may_wait)
        assert done == list(range(count))
    with pytest.raises(CheckError, match="at once"):
        backlog.add(fail, "at once")
