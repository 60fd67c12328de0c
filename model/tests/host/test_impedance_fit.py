import math

import numpy as np
import pytest

from neurocore_model.analog import Electrode, ElectrodeArray, Silence, Tissue
from neurocore_model.front_ends.delta_sigma import DeltaSigma, ModulatorRecorder
from neurocore_model.front_ends.interface import Request
from neurocore_model.host.impedance import estimate, measuring_clocks, measuring_table
from neurocore_model.protocol.block import NoKeys
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_model.protocol.words import GLOBAL_LOW_GAIN, TABLE_LEAD_CLOCKS, Command
from neurocore_model.reference.decimator import CodeSummer, Decimator

CLOCK_PS, STEP_PS, FRAME_PS = 125_000, 10_000_000, 40_000_000
RATE_HZ, CURRENT_A = 25_000, 32e-6
#: Where the pass starts in a frame: at every step of the recorder, and between them.
FRONT_END = DeltaSigma(Request(NoKeys()))
ALIGNMENTS_CLOCKS = [80 * step + clock for step in range(4) for clock in (0, 37, 73)]
TOGGLES = {
    Command.V_PULSE: ("stim_test_voltage",),
    Command.REC: ("rec_connect",),
    Command.I_PULSE: ("stim_anodic", "stim_code"),
}


def record(cells, pulse_clocks, alignment_clocks):
    """Codes as [sample, cell] from the frame in which the pass starts. A cell is (R, C, volts)."""
    count = len(cells)
    every = (1 << count) - 1
    masks = {"stim_code": sum(1 << 5 * channel for channel in range(count))}
    pins = ControlOutputs(rec_connect=every, rec_setup=GLOBAL_LOW_GAIN.put(1))
    electrodes = [Electrode(r_s_ohm=r, c_dl_f=c) for r, c, _ in cells]
    array = ElectrodeArray(count, electrodes, initial_v=[volts for _, _, volts in cells])
    # A medium that conducts perfectly carries no crosstalk, so one run measures all cells.
    recorder = ModulatorRecorder(
        count, Silence(count), pins=pins, stim_channels=count, seed=alignment_clocks,
        tissue=Tissue(conductivity_s_per_m=1e9),
    )  # fmt: skip
    array.apply(0, pins)

    time_ps = 4 * FRAME_PS + alignment_clocks * CLOCK_PS
    end_ps = time_ps + measuring_clocks(pulse_clocks) * CLOCK_PS
    pins = pins._replace(rec_connect=0)
    changes = [(time_ps, pins)]
    time_ps += TABLE_LEAD_CLOCKS * CLOCK_PS
    entries, divider = measuring_table(pulse_clocks)
    for command, time in entries:
        time_ps += max(1, time * (divider + 1)) * CLOCK_PS
        names = TOGGLES.get(command, ())
        pins = pins._replace(**{n: getattr(pins, n) ^ masks.get(n, every) for n in names})
        if names or command == Command.END_STIM:
            changes.append((time_ps, pins))
    assert (time_ps, command) == (end_ps, Command.END_STIM)

    bits, step = [], 0
    for time_ps, pins in changes:
        array.apply(time_ps, pins)
        steps = time_ps // STEP_PS - step
        bits.append(recorder.preview(steps, array.step_means(step * STEP_PS, STEP_PS, steps)))
        recorder.commit(steps)
        recorder.set_pins(pins)
        step += steps
    return CodeSummer(count).feed(Decimator(count).feed(np.concatenate(bits)))[4:]


def measure(pairs, pulse_clocks):
    """Each pair of R and C with its results, for all alignments, offsets and first samples."""
    cells = [(r, c, volts) for r, c in pairs for volts in (-2e-3, 0, 2e-3)]
    for alignment in ALIGNMENTS_CLOCKS:
        codes = record(cells, pulse_clocks, alignment)
        for (r, c, _), samples in zip(cells, codes.T, strict=True):
            for first in (0, 1):
                scaled = 3.7e-3 * samples[first:] + 0.2
                yield r, c, scaled, estimate(scaled, FRONT_END, pulse_clocks, CURRENT_A)


def off_db(found, true):
    return abs(20 * math.log10(found / true))


# R_S is sure to be known where R_S · C_DL is at least 140 µs.
@pytest.mark.parametrize(
    ("pulse_clocks", "pairs"),
    [
        (800, [(1e3, 290e-9), (1e3, 880e-9), (10e3, 100e-9), (7e3, 20e-9), (500, 1e-6)]),
        (4000, [(200, 1e-6), (1e3, 100e-9), (10e3, 5e-6), (3e3, 290e-9)]),
        (16_000, [(200, 5e-6), (200, 1e-6), (1e3, 290e-9), (10e3, 5e-6)]),
    ],
)
def test_both_values_are_found_and_the_curve_fits(pulse_clocks, pairs):
    for r, c, samples, found in measure(pairs, pulse_clocks):
        assert found.state == "ok"
        assert off_db(found.r_s_ohm, r) < 1.2
        assert off_db(found.c_dl_f, c) < 1.2
        assert np.std(found.fit_v - samples) < 0.02 * np.ptp(samples)


@pytest.mark.parametrize("pulse_clocks", [800, 4000, 16_000])
def test_a_value_is_right_or_unknown(pulse_clocks):
    pairs = [(r, c) for r in (200, 1e3, 3e3, 10e3) for c in (20e-9, 100e-9, 500e-9, 5e-6)]
    for r, c, _, found in measure(pairs, pulse_clocks):
        peak_v = CURRENT_A * (r + pulse_clocks / 8e6 / c)
        assert found.state == "ok" or (found.state == "open" and peak_v > 0.4)
        assert found.r_s_ohm is None or off_db(found.r_s_ohm, r) < 1.2
        assert found.c_dl_f is None or off_db(found.c_dl_f, c) < 1.2


@pytest.mark.parametrize("pulse_clocks", [800, 16_000])
def test_faulty_electrodes_are_flagged(pulse_clocks):
    shorted = [(1, 1e-3), (10, 880e-9)]
    opened = [(16e3, 1e-6), (100e3, 290e-9), (1e9, 290e-9), (1e3, 5e-9), (1e3, 1e-11)]
    for r, c, _, found in measure(shorted + opened, pulse_clocks):
        if (r, c) in shorted:
            assert found.state == "shorted"
        else:
            assert found[:3] == (None, None, "open")


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ((np.zeros(200), FRONT_END, 800, CURRENT_A), "calibration pulse"),
        (
            (np.random.default_rng(1).normal(size=200), FRONT_END, 800, CURRENT_A),
            "calibration pulse",
        ),
        ((np.zeros(20), FRONT_END, 800, CURRENT_A), "there are 20"),
        ((np.full(200, np.nan), FRONT_END, 800, CURRENT_A), "missing"),
        ((np.zeros(200), DeltaSigma(Request(NoKeys(), lfp=True)), 800, CURRENT_A), "too slow"),
        ((np.zeros(200), FRONT_END, 80, CURRENT_A), "must last"),
        ((np.zeros(200), FRONT_END, 800, 0), "current_a"),
    ],
)
def test_bad_input_is_refused(arguments, reason):
    with pytest.raises(ValueError, match=reason):
        estimate(*arguments)
