"""The corridor of docs/evidence/safety.md, worked out by hand for the default electrode."""

import math
from dataclasses import replace

import pytest

from neurocore_model.analog import Electrode, Stimulator, TbcbAnalog
from neurocore_model.host.limits import Load, derive_limits
from neurocore_model.host.planned_pulse import PlannedPulse
from neurocore_model.host.stimulation import Balancing
from neurocore_model.protocol.registers import BalanceMode
from neurocore_model.safety import MATERIALS

LOAD = Load(Electrode(), MATERIALS["platinum"], Stimulator(mismatch=0.2), TbcbAnalog())
#: Seven time constants of 880 nF on 1.1 kΩ beside 2 MΩ.
THOROUGH_CLOCKS = 54_178


def derived(mode=BalanceMode.TBCB, discharge_clocks=THOROUGH_CLOCKS, current_a=480e-6, load=LOAD):
    pulse = PlannedPulse.of_currents([-current_a, current_a], [200e-6] * 2, 200e-6, 20e-3, 10)
    return derive_limits(load, Balancing(mode, True, 8, discharge_clocks, 1024), pulse)


def test_a_pulse_is_summed_as_the_guards_sum_it():
    pulse = PlannedPulse.of_currents([1, -3, 0, 1], [1, 1, 2, 1], 1, 10)
    assert pulse[:5] == (1, 2, 5, -1, 0.5 - 0.5 - 4 - 1.5)
    assert (pulse.run_up_c, pulse.pass_s) == (3, 5)


def test_a_balanced_pulse_gets_its_own_swing_and_no_account():
    found = derived()
    assert found.history[:5] == (0, 96, 192, 0, 52)
    assert (found.share, found.most_pulses, found.covers_history) == (1, math.inf, True)
    # The cathodic window of 528 nC, less the balancer's 1.76 nC, with the anodic gain of 1.2.
    assert found.history.cycle_budget_nc == 438


def test_an_unbalanced_train_may_fill_the_electrode_to_its_resting_voltage():
    found = derived(BalanceMode.NONE)
    # 176 nC at 200 mV, less 1.76 nC, the pulses' own mean of 1.15 nC and a thousandth.
    assert found.history.account_nc == 172
    assert found.most_pulses == 8


@pytest.mark.parametrize(("clocks", "full_clocks"), [(20_000, 20_000), (8, THOROUGH_CLOCKS)])
def test_a_discharge_is_evidence_only_if_what_it_leaves_fits(clocks, full_clocks):
    found = derived(BalanceMode.PASSIVE, clocks)
    assert found.history.full_discharge_clocks == full_clocks
    assert (found.most_pulses == math.inf) == (clocks == full_clocks)


def test_a_pulse_that_does_not_fit_gets_the_limits_that_do():
    found = derived(current_a=3.2e-3)
    assert found.history.cathodic_swing_nc == found.limits.phase_charge_nc == 525
    assert found.share == pytest.approx(525 / 640)


def test_a_wrong_trim_narrows_the_corridor():
    untrimmed = LOAD._replace(tbcb=TbcbAnalog(body_v=20, trim_ohm=10e3))
    assert untrimmed.balanced_c == pytest.approx(880e-9 * (89.55e-3 + 2e-3), rel=1e-3)
    assert derived(current_a=3.2e-3, load=untrimmed).history.cathodic_swing_nc == 447


def test_no_limits_cover_an_electrode_that_the_balancers_window_alone_fills():
    tiny = LOAD._replace(electrode=replace(Electrode(), area_m2=1e-8))
    assert not derived(load=tiny).covers_history


def test_a_dummy_load_holds_the_chip_to_the_plan_alone():
    history = derived(BalanceMode.NONE, load=LOAD._replace(safety=MATERIALS["dummy"])).history
    assert (history.cathodic_swing_nc, history.moved_nc) == (96, 192)
    assert history.account_nc == history.cycle_budget_nc == history.whole_budget_nc == 65_535


def test_a_return_electrode_needs_room_on_the_other_side():
    pulse = PlannedPulse.of_currents([2.9e-3, -2.9e-3], [200e-6] * 2, 200e-6, 20e-3)
    balancing = Balancing(BalanceMode.TBCB, True, 8, THOROUGH_CLOCKS, 1024)
    alone, with_return = (
        derive_limits(LOAD, balancing, pulse._replace(has_returns=each)) for each in (False, True)
    )
    assert (alone.history.anodic_swing_nc, with_return.history.anodic_swing_nc) == (539, 525)


def test_the_attenuator_gets_half_of_the_room_beside_the_pulse_and_a_cycle_the_rest():
    drawing = LOAD._replace(tbcb=TbcbAnalog(body_v=20, trim_ohm=1e3))
    assert derived().history.attenuator_clocks is None
    assert derived(BalanceMode.PASSIVE, load=drawing).history.attenuator_clocks == 0
    # 1,024 cycles of 160 clocks draw 205 nC, which fits.
    assert derived(load=drawing).history.attenuator_clocks == 1024 * 160
    # 400 nC of the cathodic window's 528 nC, less the balancer's 1.76 nC, leave twice 63 nC.
    history = derived(current_a=2e-3, load=drawing).history
    assert history.attenuator_clocks * 10e-6 / 8e6 == pytest.approx(62.9e-9, abs=0.1e-9)
    assert history.cycle_budget_nc == 385
