"""No history of commands, aborts and one stuck comparator takes an electrode outside its limits.

docs/evidence/safety.md describes the draws. NEUROCORE_SEED seeds them, NEUROCORE_CASES gives their
number for each build, and NEUROCORE_CASE picks one of them alone.
"""

import os
import random
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import pytest

from history.cases import any_case, sound_case
from history.episode import MEANS, Episode
from history.hostile_host import Tally
from launch import SEED
from neurocore_model.host import commands
from neurocore_model.protocol import registers

QUICK_CASES = 12
CASES = int(os.environ.get("NEUROCORE_CASES") or QUICK_CASES)
ONLY_CASE = os.environ.get("NEUROCORE_CASE")
NUMBERS = [int(ONLY_CASE)] if ONLY_CASE else range(CASES)
QUICK_BUILDS = ("standard", "multipolar")
#: The guards that a host can trip, if it declares no ceiling or watchdog.
GUARDS = (
    "phase_charge", "net_charge", "phase_time", "rest", "compliance", "balance_timeout",
    "swing", "pass_charge", "account", "balance_charge", "comparator",
)  # fmt: skip
ACTIONS = (
    "let_run", "stop", "break", "halt", "keep_aborting", "write_while_active", "voltage_mode",
    "change_amplitudes", "reroute", "train_without_fault",
)  # fmt: skip

each_build = pytest.mark.parametrize(
    "build", [*QUICK_BUILDS, pytest.param("adiabatic", marks=pytest.mark.nightly)]
)
of_all_cases = pytest.mark.skipif(bool(ONLY_CASE), reason="NEUROCORE_CASE picks one case")


class Attacks(NamedTuple):
    failures: list[str]
    tally: Tally


def draws(kind, build, number):
    return random.Random(f"{kind} {build} {SEED} {number}")


def failure(test, build, number, case, what):
    return (
        f"{what}\n  {case.keys}\n  {case.plan.limits}\n  {case.plan.history}\n"
        f"To repeat: NEUROCORE_SEED={SEED} NEUROCORE_CASE={number} .venv/bin/pytest "
        f"'tb/tests/history/test_any_history.py::{test.__name__}[{build}]'"
    )


@cache
def attacks(build):
    """Each case runs with sound comparators, and again with one that sticks."""
    failures, tally = [], Tally()
    for number in NUMBERS:
        rng = draws("any", build, number)
        case = any_case(build, rng)
        if not case.derived.covers_history:
            # The planner warns that even a balanced electrode may be outside its limits.
            tally.cases["not covered"] += 1
            continue
        tally.cases["means bounded" if case.derived.bounds_means else "means not bounded"] += 1
        sound = Episode(case).attack(tally)
        stuck = sound.draw_stuck_comparator(rng)
        faulty = Episode(case, [stuck]).attack(tally)
        for episode, comparators in ((sound, []), (faulty, [stuck])):
            violations = episode.violations()
            if violations and episode.is_within_leaked_charge():
                tally.cases["runs past the charge per phase by leaked charge"] += 1
                tight = Episode(replace(case, leaks=False), comparators)
                violations = tight.attack(Tally()).violations()
            tally.cases["runs past a mean that is not bounded"] += bool(
                not case.derived.bounds_means
                and {each.quantity for each in episode.findings()} & MEANS
            )
            if violations:
                what = f"{'; '.join(violations)}, with these stuck comparators: {comparators}"
                failures.append(failure(test_no_violation, build, number, case, what))
    return Attacks(failures, tally)


@each_build
def test_no_violation(build):
    failures, tally = attacks(build)
    print(build, tally)
    assert not failures, "\n".join(failures)


@of_all_cases
def test_the_attacks_trip_each_guard_and_use_each_means():
    tallies = [attacks(build).tally for build in QUICK_BUILDS]
    assert [name for name in GUARDS if not any(each.faults[name] for each in tallies)] == []
    assert [name for name in ACTIONS if not any(each.actions[name] for each in tallies)] == []
    assert not any(each.faults["upset"] for each in tallies)
    for kind in ("means bounded", "means not bounded"):
        assert any(each.cases[kind] for each in tallies)
    assert sum(each.cases["not covered"] for each in tallies) < 0.2 * len(tallies) * CASES


@of_all_cases
@each_build
def test_without_the_history_guards_the_same_attacks_violate(build):
    cases = (any_case(build, draws("any", build, number)) for number in NUMBERS)
    episodes = (
        Episode(case, history_guards=False).attack(Tally())
        for case in cases
        if case.derived.covers_history
    )
    assert any(each.violations() and not each.is_within_leaked_charge() for each in episodes)


@of_all_cases
def test_without_the_attenuators_limit_the_same_attacks_violate():
    def unlimited(case):
        history = case.plan.history._replace(attenuator_clocks=None)
        return replace(case, plan=replace(case.plan, history=history))

    # About one attack in seven does, so this takes as many cases as it needs.
    cases = (any_case("multipolar", draws("any", "multipolar", number)) for number in range(100))
    episodes = (
        Episode(unlimited(case)).attack(Tally()) for case in cases if case.derived.covers_history
    )
    assert any(each.violations() and not each.is_within_leaked_charge() for each in episodes)


@each_build
def test_sound_plans_run_through(build):
    for number in NUMBERS[: max(1, CASES // 4)]:
        case = sound_case(build, draws("sound", build, number))
        episode = Episode(case)
        rig = episode.rig
        rig.send(commands.start_stim())
        rig.wait_for_rest(case.plan.longest_clocks)
        faults = [name for name, is_set in rig.read(registers.FAULT).items() if is_set]
        result = (faults, rig.read(registers.STATUS)["passes"], episode.findings())
        assert result == ([], case.plan.passes, []), failure(
            test_sound_plans_run_through, build, number, case, result
        )
