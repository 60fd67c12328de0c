"""The adiabatic stimulator's energy, against Ha 2019, hand calculation and a sum over probes."""

from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from neurocore_model.analog import (
    Electrode,
    ElectrodeArray,
    Stimulator,
)
from neurocore_model.protocol.config import StimulatorKind
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.stimulators.adiabatic import Adiabatic, AdiabaticRails, EnergyAccount

US = 10**6


def run(electrode, rails, phases, compliance_v=8.0, forget=True):
    """Each phase is (µs, signed code, replenish), on the second of two electrodes."""
    stimulator = Stimulator(compliance_v=compliance_v, kind=StimulatorKind.ADIABATIC)
    array = ElectrodeArray(2, electrode, stimulator)
    account, time_ps = EnergyAccount(array, rails), 0
    for length_us, code, replenish in [*phases, (0, 0, 0)]:
        pins = ControlOutputs(
            stim_code=abs(code) << 5,
            stim_anodic=(code > 0) << 1,
            stim_cathodic=(code < 0) << 1,
            stim_replenish=replenish << 1,
        )
        array.apply(time_ps, pins)
        account.pins_changed(time_ps, pins)
        if forget:
            array.forget_before(time_ps)
        time_ps += length_us * US
    assert not any(astuple(account.result(0)))
    return array, account.result(1)


@pytest.mark.parametrize("code", [10, -10])
def test_the_worked_example_takes_152_5_nj(code):
    phases = [(1000, code, 0), (1000, -code, 1)]
    cell, rails = Electrode(10e-9, 1e3, 1e12), AdiabaticRails(0.5, 1.0)
    _, energy = run(cell, rails, phases[:1])
    assert_allclose(astuple(energy)[:5], np.array([127.5, 25, 0, 152.5, 252.5]) * 1e-9, rtol=1e-6)
    # The electrode shows 4.95 V as the current turns, and gives charge back down to 1.5 V.
    assert run(cell, rails, phases)[1].replenished_j == pytest.approx(34.5e-9, rel=1e-6)


def test_the_measured_triphasic_pulse():
    phases = [(375, 24, 0), (375, -24, 1), (375, -24, 0), (375, 24, 1)]
    _, energy = run(Electrode(15e-9, 900.0, 1e12), AdiabaticRails(), phases)
    # Twice, the rails push the electrode from 0.108 V to 3.108 V, and before that or at the end
    # from 0 to 0.108 V. Twice it gives charge back from 2.892 V to 0.6 V.
    taken_c, returned_c = 30e-9 * 3.108, 30e-9 * (2.892 - 0.6)
    provided_j, fixed_j = 15e-9 * 3.108**2, 180e-9 * 3.108
    taken_j = provided_j + 0.2 * taken_c
    net_j = taken_j - 0.4 * returned_c
    expected = (
        provided_j, 0.2 * taken_c, 0.4 * returned_c, net_j, fixed_j,
        fixed_j / net_j, fixed_j / taken_j, returned_c / taken_c,
    )  # fmt: skip
    assert_allclose(astuple(energy), expected, rtol=1e-6)
    assert_allclose(astuple(energy)[:4], [144e-9, 18.1e-9, 27.9e-9, 134e-9], rtol=0.035)


def test_a_resistor_gives_nothing_back():
    _, energy = run(Electrode(1.0, 50e3), AdiabaticRails(), [(500, 10, 0), (500, -10, 1)])
    assert energy.provided_j == pytest.approx(50e-6**2 * 50e3 * 1e-3, rel=1e-6)
    assert energy.replenished_j == 0
    assert energy.efficiency_factor == pytest.approx(2.5 / 2.7, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_leaky_electrode_at_its_compliance_agrees_with_a_sum_over_probes(seed):
    rng = np.random.default_rng(seed)
    phases = [(500, 29, 0)]
    phases += [(250, int(rng.integers(-31, 32)), int(rng.integers(2))) for _ in range(8)]
    array, energy = run(Electrode(10e-9, 5e3, 100e3), AdiabaticRails(), phases, 3.0, forget=False)
    assert array.feedback(499 * US).stim_compliance == 0b10

    replenish = np.repeat([phase[2] for phase in phases], [2 * phase[0] for phase in phases])
    probes = [array.probe(step * US // 2 + US // 4) for step in range(len(replenish))]
    charge_c = np.array([probe.current_a[1] for probe in probes]) * 0.5e-6
    along_v = np.array([probe.electrode_v[1] for probe in probes]) * np.sign(charge_c)
    moved_c = np.abs(charge_c)
    assert energy.provided_j == pytest.approx(moved_c @ np.maximum(along_v, 0), rel=1e-4)
    # A crossing may fall anywhere in a step of 78 pC at most.
    taken_c = moved_c[(replenish == 0) | (along_v > 0)].sum()
    assert energy.wasted_j == pytest.approx(0.2 * taken_c, abs=0.2 * 160e-12)
    returned_c = moved_c[(replenish == 1) & (along_v < -0.6)].sum()
    assert energy.replenished_j == pytest.approx(0.4 * returned_c, abs=0.4 * 160e-12)


def test_the_rail_keeps_its_headroom_on_either_side():
    assert Adiabatic(AdiabaticRails()).rail_v(3.0) == pytest.approx(3.2)
    assert_allclose(
        Adiabatic(AdiabaticRails(0.5)).rail_v(np.array([-2.0, 0.0, 1.0])), [-2.5, 0.5, 1.5]
    )
