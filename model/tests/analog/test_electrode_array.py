"""Stimulators and electrodes, against hand calculation and SciPy's ODE solver."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from neurocore_model.analog import Electrode, ElectrodeArray, Stimulator
from neurocore_model.protocol.pins import ControlOutputs

US = 10**6


def random_events(seed, channels, count):
    rng = np.random.default_rng(seed)

    def bus(width=1):
        return int(rng.integers(1 << (width * channels)))

    times_ps = np.cumsum(rng.integers(1, 150 * US, count)).tolist()
    events = []
    for time_ps in times_ps:
        driven, anodic = bus(), bus()
        pins = ControlOutputs(
            stim_range=int(rng.integers(4)),
            stim_code=bus(5),
            stim_anodic=driven & anodic,
            stim_cathodic=driven & ~anodic,
            stim_discharge=bus() & bus(),
            rec_connect=bus(),
        )
        events.append((time_ps, pins))
    return events


def cell_current_a(double_layer_v, pins, channel, cell, stimulator):
    """Kirchhoff's law at the electrode, with the compliance as a plain limit on its voltage."""
    step_a = (32e-6, 64e-6, 160e-6, 320e-6)[pins.stim_range]
    direction = (pins.stim_anodic >> channel & 1) * (1 + stimulator.mismatch)
    direction -= pins.stim_cathodic >> channel & 1
    source_a = direction * step_a * (pins.stim_code >> 5 * channel & 31)
    shunt_siemens = (pins.stim_discharge >> channel & 1) / stimulator.discharge_ohm
    free_v = (source_a + double_layer_v / cell.r_s_ohm) / (shunt_siemens + 1 / cell.r_s_ohm)
    electrode_v = np.clip(free_v, -stimulator.compliance_v, stimulator.compliance_v)
    return (electrode_v - double_layer_v) / cell.r_s_ohm


def integrate(state, span_s, pins, channel, cell, stimulator):
    """The state is the double layer's voltage, the charge, and the integral of V_E."""

    def slope(_, state):
        current_a = cell_current_a(state[0], pins, channel, cell, stimulator)
        leak_a = state[0] / cell.r_f_ohm
        return [(current_a - leak_a) / cell.c_dl_f, current_a, state[0] + cell.r_s_ohm * current_a]

    tolerances = {"rtol": 1e-10, "atol": [1e-11, 1e-18, 1e-15]}
    return solve_ivp(slope, (0, span_s), state, "LSODA", **tolerances).y[:, -1]


@pytest.mark.parametrize("seed", range(3))
def test_random_pins_agree_with_an_ode_solver(seed):
    cells = [Electrode(), Electrode(100e-9, 10e3, 1e6), Electrode(10e-9, 500.0, 20e3)]
    stimulator = Stimulator(mismatch=0.1, discharge_ohm=700.0)
    initial_v = [0.3, -1.0, 7.9]
    array = ElectrodeArray(3, cells, stimulator, initial_v=initial_v)
    events = random_events(seed, 3, 40)
    for event in events:
        array.apply(*event)
    step_ps = 125 * US
    steps = events[-1][0] // step_ps + 3
    means = array.step_means(0, step_ps, steps)
    edges_ps = [step * step_ps for step in range(steps + 1)]
    changes = dict(events)

    limited = 0
    for channel, cell in enumerate(cells):
        states = {0: np.array([initial_v[channel], 0.0, 0.0])}
        pins = ControlOutputs()
        for begin_ps, end_ps in pairwise(sorted({*edges_ps, *changes})):
            pins = changes.get(begin_ps, pins)
            circuit = (pins, channel, cell, stimulator)
            probe = array.probe(begin_ps)
            voltage_v, charge_c, _ = states[begin_ps]
            assert probe.double_layer_v[channel] == pytest.approx(voltage_v, abs=1e-6)
            assert probe.charge_c[channel] == pytest.approx(charge_c, abs=1e-12)
            current_a = cell_current_a(voltage_v, *circuit)
            assert probe.current_a[channel] == pytest.approx(current_a, abs=1e-8)
            limited += abs(probe.electrode_v[channel]) > 7.999
            states[end_ps] = integrate(states[begin_ps], (end_ps - begin_ps) * 1e-12, *circuit)
        rates = np.diff([states[edge_ps] for edge_ps in edges_ps], axis=0) / 125e-6
        assert_allclose(means.current_a[:, channel], rates[:, 1], atol=1e-8)
        assert_allclose(means.electrode_v[:, channel], rates[:, 2], atol=1e-6)
    assert limited > 5


def test_half_a_milliampere_for_200_us_needs_6_v():
    # Haas 2019, equation 4.1. No code gives 0.5 mA, so the mismatch makes it from 512 µA.
    array = ElectrodeArray(1, Electrode(100e-9, 10e3), Stimulator(mismatch=500 / 512 - 1))
    array.apply(0, ControlOutputs(stim_code=16, stim_anodic=1))
    assert array.probe(200 * US).electrode_v[0] == pytest.approx(6.0, abs=1e-3)


@pytest.mark.parametrize(("pin", "sign"), [("stim_anodic", 1), ("stim_cathodic", -1)])
def test_current_decays_once_the_compliance_is_reached(pin, sign):
    array = ElectrodeArray(1, Electrode(100e-9, 10e3, 1e12))
    array.apply(0, ControlOutputs(stim_code=20, **{pin: 1}))
    # 640 µA drops 6.4 V on R_S, and charges the double layer by the other 1.6 V in 250 µs.
    assert array.probe(249 * US).current_a[0] == pytest.approx(sign * 640e-6)
    one_time_constant_later = array.probe(1250 * US)
    assert one_time_constant_later.current_a[0] == pytest.approx(sign * 640e-6 / np.e)
    assert one_time_constant_later.electrode_v[0] == pytest.approx(sign * 8.0)


def test_a_leaky_electrode_leaves_the_compliance_again():
    cell, stimulator = Electrode(100e-9, 1e3, 2e3), Stimulator()
    pins = ControlOutputs(stim_code=31, stim_anodic=1)
    array = ElectrodeArray(1, cell, stimulator, initial_v=7.9)
    array.apply(0, pins)
    assert array.probe(US).electrode_v[0] == pytest.approx(8.0)
    voltage_v, charge_c, _ = integrate([7.9, 0, 0], 200e-6, pins, 0, cell, stimulator)
    later = array.probe(200 * US)
    assert later.current_a[0] == pytest.approx(992e-6)
    assert later.double_layer_v[0] == pytest.approx(voltage_v)
    assert later.charge_c[0] == pytest.approx(charge_c)


def test_each_of_32_channels_reads_its_own_code():
    array = ElectrodeArray(32)
    codes = sum((31 - channel) << 5 * channel for channel in range(32))
    array.apply(0, ControlOutputs(stim_range=2, stim_code=codes, stim_cathodic=2**32 - 1))
    assert_allclose(array.probe(US).current_a, -160e-6 * np.arange(31, -1, -1))


def test_mismatch_has_its_mean_and_spread_and_follows_the_seed():
    def mismatches(seed):
        channels = 2000
        array = ElectrodeArray(channels, stimulator=Stimulator(0.2, 0.028), seed=seed)
        array.apply(0, ControlOutputs(cb_level=4, cb_anodic=2**channels - 1))
        return array.probe(US).current_a / 100e-6 - 1

    assert mismatches(1).mean() == pytest.approx(0.2, abs=0.002)
    assert mismatches(1).std() == pytest.approx(0.028, rel=0.05)
    assert_array_equal(mismatches(1), mismatches(1))
    assert not np.array_equal(mismatches(1), mismatches(2))


def test_results_do_not_depend_on_queries_glitches_or_forgetting():
    events = random_events(7, 4, 60)
    glitches = random_events(8, 4, 60)
    step_ps = 10 * US
    steps = events[-1][0] // step_ps
    whole, piecewise = ElectrodeArray(4, initial_v=0.1), ElectrodeArray(4, initial_v=0.1)
    for event in events:
        whole.apply(*event)

    pieces, done = [], 0
    for (time_ps, pins), (_, glitch) in zip(events, glitches, strict=True):
        # These steps still lie in the future.
        pieces.append(piecewise.step_means(done * step_ps, step_ps, time_ps // step_ps - done))
        done = time_ps // step_ps
        piecewise.probe(time_ps + 999 * US)
        piecewise.apply(time_ps, glitch)
        piecewise.forget_before(done * step_ps)
        piecewise.apply(time_ps, pins)
        piecewise.apply(time_ps + 1, glitch)
        piecewise.apply(time_ps + 1, pins._replace(data_o=1))

    for field, expected in enumerate(whole.step_means(0, step_ps, steps)[:3]):
        assert_array_equal(np.concatenate([piece[field] for piece in pieces if piece]), expected)
    assert_array_equal(piecewise.probe(events[-1][0] + US), whole.probe(events[-1][0] + US))
    with pytest.raises(ValueError, match="before the history"):
        piecewise.probe(0)


def test_means_are_none_only_while_everything_is_at_rest():
    array = ElectrodeArray(2)
    array.apply(0, ControlOutputs(stim_discharge=3))
    array.apply(50 * US, ControlOutputs(stim_code=1, rec_connect=3))
    array.apply(100 * US, ControlOutputs(stim_code=1, stim_anodic=1, rec_connect=2))
    array.apply(115 * US, ControlOutputs(rec_connect=3))
    assert array.step_means(0, 10 * US, 10) is None
    means = array.step_means(90 * US, 10 * US, 4)
    assert_allclose(means.current_a, [[0, 0], [32e-6, 0], [16e-6, 0], [0, 0]])
    assert_array_equal(means.blanked, [[0, 0], [1, 0], [1, 0], [0, 0]])
    assert array.step_means(200 * US, 10 * US, 1).electrode_v[0, 0] > 0


def test_time_cannot_run_backwards():
    array = ElectrodeArray(1)
    array.apply(10, ControlOutputs())
    with pytest.raises(ValueError, match="time runs backwards"):
        array.apply(9, ControlOutputs())
