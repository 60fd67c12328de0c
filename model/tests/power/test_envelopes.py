"""Each envelope model against its circuit model.

A controller's decision near a threshold can fall either way, and the traces then part for a while.
So the models are compared closely under the same outputs, and broadly with a controller each.
"""

import numpy as np
import pytest

from neurocore_model.power.buck.circuit import PERIOD_S, WINDOW_V, BuckCircuit, BuckParts
from neurocore_model.power.buck.envelope import BuckEnvelope
from neurocore_model.power.buck.logic import BuckLogic
from neurocore_model.power.buck.loop import BuckLoop
from neurocore_model.power.interface import Conditions
from neurocore_model.power.ir3.circuit import Ir3Circuit
from neurocore_model.power.ir3.envelope import Ir3Envelope
from neurocore_model.power.ir3.reference import Ir3Reference
from neurocore_model.protocol.blocks import buck, ir3

STORAGE_F = 100e-9
#: The field and the load in each period: a start, a step of the load, and the loss of the coil.
IR3_RUN = [(1.1, 50e-6)] * 260 + [(1.1, 100e-6)] * 140 + [(0, 100e-6)] * 60


def closed_loop_v(converter, run):
    outputs, found = dict.fromkeys(converter.BLOCK.outputs, 0), []
    for field_v, load_a in run:
        inputs, load_siemens = converter.inputs, load_a / converter.NOMINAL_V
        found += list(converter.advance(outputs, Conditions(field_v, load_siemens, 0), 1))
        for _ in range(converter.PERIOD_CLOCKS):
            outputs = converter.clock_reference(inputs)
    return np.array(found)


@pytest.fixture(scope="module")
def ir3_circuit():
    """The circuit's supply after each period, and its controller's outputs."""
    circuit, logic, supply_v, outputs = Ir3Circuit(storage_f=STORAGE_F), Ir3Reference(), [], []
    for field_v, load_a in IR3_RUN:
        pins = circuit.pins | {"ir3_settle": 31}
        clocks = [logic.clock(pins) for _ in range(ir3.PERIOD_CYCLES)]
        levels = {name: [each[name] for each in clocks] for name in ir3.OUTPUTS}
        supply_v.append(circuit.advance(levels, field_v, 0.8 / load_a)[-1])
        outputs.append(clocks[-1])
    return np.array(supply_v), outputs


def test_ir3_follows_its_circuit_under_the_same_pulse_rates(ir3_circuit):
    envelope, (true_v, outputs) = Ir3Envelope(STORAGE_F), ir3_circuit
    found_v = [
        envelope.advance(levels, Conditions(field_v, load_a / 0.8, 0), 1)[0]
        for levels, (field_v, load_a) in zip(outputs, IR3_RUN, strict=True)
    ]
    assert np.abs(found_v - true_v).max() < 0.02


def test_ir3_starts_and_carries_a_step_with_a_controller_of_its_own(ir3_circuit):
    true_v, found_v = ir3_circuit[0], closed_loop_v(Ir3Envelope(STORAGE_F), IR3_RUN)
    assert np.argmax(found_v > 0.72) == pytest.approx(np.argmax(true_v > 0.72), rel=0.1)
    # The two controllers choose different rates in the first overshoot.
    assert np.abs(found_v - true_v)[:260].max() < 0.08
    assert np.abs(found_v - true_v)[260:].max() < 0.04


@pytest.mark.parametrize(("lock", "output_v"), [(0, 0.6), (0, 1.0), (1, 0.96), (1, 1.003)])
def test_a_cycle_of_the_buck_gives_the_circuits_charge(lock, output_v):
    for taps in range(1, 17):
        pins = {"buck_taps": (1 << taps) - 1, "buck_units": (1 << taps) - 1, "buck_lock": lock}
        circuit, envelope = BuckCircuit(start_v=output_v), BuckEnvelope(0)
        circuit.cycle(0, **pins)
        envelope.state[:] = output_v
        found_v = envelope.advance(pins, Conditions(1, 0, 0), 1)[0]
        assert found_v - output_v == pytest.approx(circuit.capacitor_v - output_v, rel=0.05)


@pytest.mark.parametrize("load_a", [0.5e-3, 2e-3, 4e-3])
def test_the_buck_starts_and_carries_a_step_with_a_controller_of_its_own(load_a):
    parts = BuckParts(capacitor_f=BuckParts.capacitor_f + STORAGE_F)
    loop = BuckLoop(BuckLogic(), BuckCircuit(parts), buck.Settings())
    true_v = np.r_[loop.run(0.2e-3, 500)["sampled_v"], loop.run(load_a, 1000)["sampled_v"]]
    found_v = closed_loop_v(BuckEnvelope(STORAGE_F), [(1, 0.2e-3)] * 500 + [(1, load_a)] * 1000)
    assert np.argmax(found_v > 0.9) == pytest.approx(np.argmax(true_v > 0.9), abs=10e-6 / PERIOD_S)
    assert found_v[500:].min() == pytest.approx(true_v[500:].min(), abs=0.01)
    # Either may lock a tap too low, and then rests anywhere within the comparators' window.
    assert found_v[-200:].mean() == pytest.approx(true_v[-200:].mean(), abs=WINDOW_V / 2)
