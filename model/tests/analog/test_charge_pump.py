import math

import pytest

from neurocore_model.analog import ElectrodeArray, Stimulator
from neurocore_model.protocol.config import StimulatorKind
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.stimulators.multipolar.pump import ChargePump

HALF_PS = 10_000_000


def pumped(halves):
    array = ElectrodeArray(
        16, stimulator=Stimulator(compliance_v=20, kind=StimulatorKind.MULTIPOLAR)
    )
    pump = ChargePump(array)
    pump.pins_changing(0, ControlOutputs())
    for half in range(1, halves + 1):
        pump.pins_changing(half * HALF_PS, ControlOutputs(pump_phase=(0b0101, 0b1010)[half % 2]))
    return array, pump


def test_the_rails_rise_as_behind_the_stages_resistance():
    # Seven stages of 10 nF, each moved 100,000 times a second, are 7 kΩ before the 2.2 µF.
    assert pumped(0)[0].compliance_v == 2.5
    assert pumped(1540)[0].compliance_v == pytest.approx((40 - 35 / math.e) / 2, rel=1e-3)
    start_s = pumped(8000)[1].figures()["start_s"]
    assert start_s == pytest.approx(15.4e-3 * math.log(35 / 0.4), rel=1e-2)


@pytest.mark.parametrize(("halves", "is_limited"), [(100, 1), (8000, 0)])
def test_a_pulse_reaches_the_compliance_only_while_the_rails_are_low(halves, is_limited):
    (array, pump), now_ps = pumped(halves), (halves + 1) * HALF_PS
    before_v = 2 * array.compliance_v
    pins = ControlOutputs(fabric=1, stim_code=200, dac_unary=0b111, stim_anodic=1)
    pump.pins_changing(now_ps, pins)
    array.apply(now_ps, pins)
    assert array.feedback(now_ps).stim_compliance == is_limited
    pump.pins_changing(now_ps + 5 * HALF_PS, ControlOutputs())
    drawn_c = array.probe(now_ps + 5 * HALF_PS).charge_c[0]
    assert pump.figures()["lowest_v"] == pytest.approx(before_v - drawn_c / 2.2e-6)
