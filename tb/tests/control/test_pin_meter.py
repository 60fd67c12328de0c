"""The meter that judges the hostile runs finds each kind of excess, and none at the limit."""

from dataclasses import replace

import pytest

from control.pin_meter import Bounds, broken_bounds, broken_limits, passes_with_current
from neurocore_model.host.commands import Limits
from neurocore_model.protocol.config import ChipConfig
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_tb.bench.control_bench import Change

# 8 mA are 1 nC in each clock. The net charge goes 8, 7, 15 and ends at 10.
GAP = ControlOutputs(wait_o=1, stim_range=3, stim_code=25)
ANODIC, CATHODIC = GAP._replace(stim_anodic=1), GAP._replace(stim_cathodic=1)
PASS = {10: ANODIC, 14: GAP, 16: ANODIC, 20: CATHODIC, 21: ANODIC, 29: CATHODIC, 34: GAP}
TRACE = [
    Change(start + clock, pins)
    for start in (0, 40)
    for clock, pins in [*PASS.items(), (36, ControlOutputs())]
]
EXACT = Limits(phase_charge_nc=8, net_charge_nc=10, longest_phase_us=1, shortest_rest_us=2)


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        ({}, set()),
        ({"phase_charge_nc": 7}, {"phase charge"}),
        ({"net_charge_nc": 9}, {"net charge"}),
        ({"net_charge_nc": 6}, {"net charge", "running net charge"}),
        ({"longest_phase_us": 0}, {"phase time"}),
        ({"shortest_rest_us": 3}, {"rest"}),
    ],
)
def test_each_excess_is_named(change, broken):
    passes = passes_with_current(TRACE, ChipConfig(stim_channels=1), set())
    assert broken_limits(passes, [replace(EXACT, **change)], set(), aborted=False) == broken


EXACT_BOUNDS = Bounds(run_up_nc=15, anodic_nc=15, cathodic_nc=0, moved_nc=22, amplitude_ua=8000)


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        ({}, set()),
        ({"run_up_nc": 14}, {"run-up"}),
        ({"anodic_nc": 14}, {"anodic swing"}),
        ({"moved_nc": 21}, {"moved charge"}),
        ({"amplitude_ua": 7999}, {"amplitude"}),
    ],
)
def test_each_excess_over_a_bound_is_named(change, broken):
    passes = passes_with_current(TRACE, ChipConfig(stim_channels=1), set())
    assert broken_bounds(passes, [replace(EXACT_BOUNDS, **change)]) == broken


def test_a_run_up_is_counted_from_the_opposite_extreme():
    trace = [Change(1, ANODIC), Change(4, CATHODIC), Change(12, GAP), Change(13, GAP)]
    passes = passes_with_current(trace, ChipConfig(stim_channels=1), set())
    assert broken_bounds(passes, [Bounds(run_up_nc=8, cathodic_nc=5)]) == set()
    assert broken_bounds(passes, [Bounds(run_up_nc=7, cathodic_nc=4)]) == {
        "run-up",
        "cathodic swing",
    }
