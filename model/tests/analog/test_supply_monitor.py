import numpy as np
import pytest
from scipy import integrate

from neurocore_model.analog.supply import Supply, SupplyMonitor

US = 10**6


def test_the_capacitor_follows_its_differential_equation():
    monitor = SupplyMonitor()
    start_v = monitor.volts(0)
    monitor.set_source(10 * US, False)
    monitor.set_load(30 * US, 5e-3)

    def slope(time_s, volts):
        source_a = (3.3 - volts) / 10 * (time_s < 10e-6)
        return (source_a - volts / 1e3 - 5e-3 * (time_s > 30e-6)) / 1e-6

    solved = integrate.solve_ivp(slope, (0, 80e-6), [start_v], max_step=1e-8)
    assert monitor.volts(80 * US) == pytest.approx(solved.y[0, -1], abs=1e-4)


def test_halt_rises_at_the_low_threshold_and_falls_only_at_the_high_one():
    monitor = SupplyMonitor()
    assert monitor.turn_ps is None
    monitor.set_source(0, False)
    low_ps = monitor.turn_ps
    assert monitor.volts(low_ps) == pytest.approx(3.0)
    assert (monitor.halt(low_ps - 1), monitor.halt(low_ps)) == (False, True)
    monitor.set_source(500 * US, True)
    good_ps = monitor.turn_ps
    assert monitor.volts(good_ps) == pytest.approx(3.15)
    assert [monitor.halt(ps) for ps in (500 * US, good_ps - 1, good_ps)] == [True, True, False]


def test_a_stimulators_current_brings_the_halt_forward():
    idle, pulsing = SupplyMonitor(), SupplyMonitor()
    pulsing.set_load(0, 3e-3)
    for monitor in (idle, pulsing):
        monitor.set_source(0, False)
    assert pulsing.turn_ps / idle.turn_ps == pytest.approx(0.5, abs=0.02)


@pytest.mark.parametrize("values", [{"good_v": 2.9}, {"source_v": 3.1}, {"storage_f": np.nan}])
def test_a_supply_that_could_never_be_good_is_refused(values):
    with pytest.raises(ValueError, match=next(iter(values))):
        Supply(**values)
