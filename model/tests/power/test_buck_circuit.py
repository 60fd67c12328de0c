import numpy as np
import pytest
from scipy.integrate import solve_ivp

from neurocore_model.power.buck.circuit import PERIOD_S, BuckCircuit, BuckParts
from neurocore_model.power.buck.logic import BuckLogic
from neurocore_model.power.buck.loop import BuckLoop
from neurocore_model.protocol.blocks.buck import Settings


def pins(taps, units=None, lock=0):
    on = taps if units is None else units
    return {"buck_taps": (1 << taps) - 1, "buck_units": (1 << on) - 1, "buck_lock": lock}


def test_a_lossless_converter_has_the_ratio_of_discontinuous_conduction():
    ohms = dict.fromkeys(("inductor_ohm", "capacitor_ohm", "pmos_ohm", "nmos_ohm"), 0.0)
    circuit = BuckCircuit(BuckParts(capacitor_f=0.2e-6, dead_time_s=0, diode_v=0, **ohms), 0.9)
    for _ in range(500):
        circuit.cycle(4e-3, **pins(13))
    duty, k = circuit.on_times_s["pmos"] / PERIOD_S, 2 * 6.8e-6 / PERIOD_S / 250
    assert circuit.sampled_v == pytest.approx(3.3 * 2 / (1 + np.sqrt(1 + 4 * k / duty**2)), 0.01)
    assert circuit.inductor_a == 0


def test_the_current_rises_as_scipy_integrates_it():
    def slopes(time_s, state):
        current_a, capacitor_v = state
        output_v = (capacitor_v + current_a) / 1.004
        ohm = 1 + 18.4 / (1 + time_s // 6.5e-9)
        return (3.3 - ohm * current_a - output_v) / 6.8e-6, (current_a - output_v / 250) / 1.2e-6

    solved = solve_ivp(slopes, (0, 5 * 6.5e-9), (0, 1), max_step=1e-10, atol=1e-9)
    circuit = BuckCircuit(start_v=1.0)
    circuit.cycle(4e-3, **pins(5))
    assert max(point[1] for point in circuit.waveform) == pytest.approx(solved.y[0, -1], 2e-4)
    assert circuit.on_times_s == pytest.approx({"pmos": 32.5e-9, "nmos": 70.5e-9})


@pytest.mark.parametrize(("supply_v", "start_v"), [(3.3, 0.0), (3.3, 1.0), (2.5, 1.0)])
def test_the_supply_pays_for_the_load_the_losses_and_what_is_stored(supply_v, start_v):
    circuit = BuckCircuit(BuckParts(supply_v=supply_v), start_v)
    for taps in range(17):
        before_j = circuit.stored_j
        circuit.cycle(1e-3, **pins(taps))
        energy = circuit.energy
        spent_j = energy.delivered_j + energy.conduction_j + energy.switching_j + energy.bias_j
        assert energy.supplied_j == pytest.approx(spent_j + circuit.stored_j - before_j, 1e-4, 0)


def test_spare_units_trade_switching_loss_for_conduction_loss():
    scaled, whole = BuckCircuit(start_v=1.0), BuckCircuit(start_v=1.0)
    scaled.cycle(50e-6, **pins(2))
    whole.cycle(50e-6, **pins(2, units=16))
    added_j = whole.energy.switching_j - scaled.energy.switching_j
    assert added_j == pytest.approx(14 * 550e-15 * 3.3**2, 0.01, 0)
    assert whole.energy.conduction_j < scaled.energy.conduction_j


@pytest.mark.parametrize(("start_v", "last_tap"), [(0.96, 2.5), (1.0, 1.0), (1.005, 0.5)])
def test_the_analog_loop_moves_only_the_last_tap(start_v, last_tap):
    coarse, fine = BuckCircuit(start_v=start_v), BuckCircuit(start_v=start_v)
    coarse.cycle(1e-3, **pins(7))
    fine.cycle(1e-3, **pins(7, lock=1))
    assert fine.on_times_s["pmos"] / coarse.on_times_s["pmos"] == pytest.approx((6 + last_tap) / 7)


@pytest.mark.nightly
@pytest.mark.parametrize("supply_v", [2.5, 3.3])
@pytest.mark.parametrize("settings", [Settings(), Settings(2, 6), Settings(4, 6, scaling=False)])
def test_every_load_is_handed_over_once_and_held(supply_v, settings):
    for load_a in np.geomspace(35e-6, 4e-3, 16):
        circuit = BuckCircuit(BuckParts(supply_v=supply_v), 0.94)
        run = BuckLoop(BuckLogic(), circuit, settings).run(load_a, 2500)
        assert len(run.hand_overs) == 1
        assert np.abs(run.last(200)["sampled_v"] - 1).max() < 0.025


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: BuckParts(supply_v=5), "the supply is 2.5 to 3.3 V"),
        (lambda: BuckParts(diode_v=float("nan")), "diode_v must be a finite number of at least 0"),
        (lambda: BuckParts(inductor_h=0), "must resonate below"),
        (lambda: BuckParts(comparator_cycles=4), "comparator_cycles is 0, 1, 2 or 3"),
        (lambda: BuckCircuit(start_v=-1), "the output starts between"),
        (lambda: BuckCircuit().cycle(-1e-3, **pins(1)), "the load is 0 to 0.1 A"),
        (lambda: BuckCircuit().cycle(0, **pins(3, units=2)), "each has its unit on"),
        (lambda: BuckLogic().clock(above=1), "no input above"),
        (lambda: Settings(n1=5).pins(), "n1 is 2 to 4 and n2 is 6 to 12"),
        (lambda: BuckLoop(BuckLogic(), BuckCircuit(), Settings()).run(0, 9).limit_cycle(),
         "no hand-over"),
    ],
)  # fmt: skip
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
