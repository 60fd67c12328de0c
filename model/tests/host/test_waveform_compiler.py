import doctest
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neurocore_model.host import commands, shapes
from neurocore_model.host.waveform import compile_waveform
from neurocore_model.protocol import words
from neurocore_model.protocol.blocks import standard
from neurocore_model.protocol.words import Command, Entry

US, CLOCK_S = 1e-6, 125e-9
STANDARD, MULTIPOLAR, VOLTS = (standard.BLOCK.steps_a, 31), ((50e-6,), 255), ((0.25,), 31)
EXAMPLES = settings(derandomize=True, deadline=None, max_examples=60)


def play(waveform, largest):
    """The signed code, and the polarity if driving, in each clock after the first entry."""
    header, *data, _ = commands.timing(*waveform.table)
    unit = words.HEADER_DIVIDER.get(header) + 1
    amplitude, sign, on, clocks = waveform.amplitude, 1 if waveform.anodic_first else -1, False, []
    for word in data:
        clocks += [(sign * amplitude * on, sign * on)] * max(1, words.TIMING_TIME.get(word) * unit)
        command = Command(words.TIMING_COMMAND.get(word))
        amplitude = {
            Command.LSB_UP: min(amplitude + 1, largest),
            Command.LSB_DOWN: max(amplitude - 1, 0),
            Command.DOUBLE: min(2 * amplitude, largest),
            Command.HALF: amplitude // 2,
            Command.INIT_DAC: waveform.amplitude,
        }.get(command, amplitude)
        sign = -sign if command == Command.INV_POL else sign
        on = {Command.STIM_ON: True, Command.STIM_OFF: False}.get(command, on)
    assert command == Command.END_STIM
    assert len(clocks) == waveform.clocks
    return np.array(clocks[1:]).T


def checked(shape, build, **options):
    """Compile, and compare all that the result says with what its words do."""
    waveform = compile_waveform(shape, *build, **options)
    codes, polarities = play(waveform, build[1])
    assert waveform.step == build[0][waveform.range]
    assert waveform.edges_clocks[0] == 0
    assert np.array_equal(codes, np.repeat(waveform.codes, np.diff(waveform.edges_clocks)))
    assert np.abs(codes).max() <= shape.peak / waveform.step + 0.5001

    driven = polarities != 0
    phases = np.split(codes[driven], np.flatnonzero(np.diff(polarities[driven])) + 1)
    per_charge = 1 / (waveform.step * CLOCK_S)
    assert waveform.net_charge * per_charge == pytest.approx(codes.sum())
    assert waveform.phase_charge * per_charge == pytest.approx(max(abs(p.sum()) for p in phases))
    assert waveform.longest_phase_clocks == max(map(len, phases))

    clocks = max(len(codes), round(shape.duration_s / CLOCK_S))
    wanted = shape.at((np.arange(clocks) + 0.5) * CLOCK_S)
    error = (np.pad(codes, (0, clocks - len(codes))) * waveform.step - wanted) / shape.peak
    relative = np.linalg.norm(error) / np.linalg.norm(wanted / shape.peak)
    assert waveform.relative_error == pytest.approx(relative, abs=1e-6)
    assert waveform.peak_error / shape.peak == pytest.approx(np.abs(error).max(), abs=1e-9)
    rms = np.sqrt((error**2).sum() * CLOCK_S / shape.duration_s)
    assert waveform.rms_error / shape.peak == pytest.approx(rms, abs=1e-6)
    return waveform


# Up to these lengths the table has room for every odd clock.
@EXAMPLES
@given(st.integers(1, 20_000), st.just(0) | st.integers(2, 2000), st.sampled_from([1, -1]))
def test_rectangular_pulses_are_exact(phase, gap, sign):
    for make, signs, lengths in [
        (shapes.rectangular, [1, 0, -1], [phase, gap, phase]),
        (shapes.triphasic, [1, 0, -1, 0, 1], [phase, gap, 2 * phase, gap, phase]),
    ]:
        waveform = compile_waveform(make(sign * 160e-6, phase * CLOCK_S, gap * CLOCK_S), *STANDARD)
        assert np.array_equal(play(waveform, 31)[0], 5 * sign * np.repeat(signs, lengths))
        assert waveform.table.entries[0] == Entry(Command.STIM_ON, 0)
        assert waveform.constant_amplitude


def test_the_longest_pulse_fills_the_table():
    waveform = checked(shapes.monophasic(-1.0, 126 * 127 * US), VOLTS)
    assert (waveform.codes, len(waveform.table.entries)) == ((-4,), 127)


def test_a_usual_pulse_takes_five_entries():
    waveform = checked(shapes.rectangular(160e-6, 100 * US, 20 * US), STANDARD)
    assert len(waveform.table.entries) == 5


@pytest.mark.parametrize(
    ("current_a", "setting"),
    [(16e-6, (0, 1)), (45e-6, (0, 1)), (960e-6, (0, 30)), (1.6e-3, (1, 25)), (1e-2, (3, 31))],
)
def test_the_finest_range_with_the_nearest_current_is_taken(current_a, setting):
    waveform = checked(shapes.rectangular(current_a, 100 * US, 0), STANDARD)
    assert (waveform.range, waveform.amplitude) == setting


@pytest.mark.parametrize("phase_s", [33.3 * US, 100.06 * US, 71.44 * US])
@pytest.mark.parametrize("gap_s", [0, CLOCK_S, 7.77 * US])
@pytest.mark.parametrize("make", [shapes.rectangular, shapes.triphasic])
def test_times_between_clocks_leave_no_charge(make, phase_s, gap_s):
    waveform = compile_waveform(make(320e-6, phase_s, gap_s), *STANDARD)
    assert play(waveform, 31)[0].sum() == 0


@pytest.mark.parametrize("ratio", [0.5, 2, 3, 4.5, 10])
def test_an_asymmetric_pulse_keeps_its_gap_and_is_trimmed(ratio):
    shape = shapes.asymmetric(-5.55e-3, 100 * US, 20 * US, ratio)
    waveform = checked(shape, MULTIPOLAR)
    first, gap, second = waveform.codes
    assert (gap, np.diff(waveform.edges_clocks)[1]) == (0, 160)
    assert abs(play(waveform, 255)[0].sum()) <= min(-first, second) / 2


@pytest.mark.parametrize("second", [13, 17, 45, 60, 101, 130, 250])
def test_a_change_while_on_never_overshoots(second):
    waveform = checked(shapes.sampled([100 * 50e-6, second * 50e-6], 500 * US), MULTIPOLAR)
    assert waveform.codes[-1] == second
    assert np.all(np.diff(waveform.codes) * (second - 100) > 0)


@pytest.mark.parametrize("gap_s", [0, 20 * US])
@pytest.mark.parametrize("phase_s", [50 * US, 200 * US, 5000 * US])
@pytest.mark.parametrize("make", [shapes.exponential, shapes.gaussian])
@pytest.mark.parametrize(("peak", "build"), [(-1e-3, STANDARD), (1.5e-3, MULTIPOLAR), (6, VOLTS)])
def test_curves_are_close_and_balanced(peak, build, make, phase_s, gap_s):
    waveform = checked(make(peak, phase_s, gap_s, phase_s / 4), build)
    assert waveform.net_charge == 0
    assert waveform.relative_error < 0.1
    assert not waveform.constant_amplitude


@EXAMPLES
@given(
    st.lists(st.floats(-7.75, 7.75), min_size=1, max_size=6).filter(lambda v: max(map(abs, v)) > 1),
    st.integers(40, 3000),
    st.sampled_from(["alone", "repeated", "reversed"]),
)
def test_sampled_shapes_come_out_as_reported(values, clocks, mirror):
    second = {"alone": [], "repeated": values, "reversed": values[::-1]}[mirror]
    shape = shapes.sampled(values + [-value for value in second], clocks * CLOCK_S)
    waveform = checked(shape, VOLTS, tolerance=0.5)
    assert mirror == "alone" or waveform.net_charge == 0


@pytest.mark.parametrize(("peak", "phase_s"), [(10e-3, 200 * US), (3e-3, 5000 * US)])
def test_a_decay_with_too_many_steps_is_coarse_but_falls_and_balances(peak, phase_s):
    shape = shapes.exponential(peak, phase_s, 20 * US, phase_s / 2)
    waveform = checked(shape, MULTIPOLAR, tolerance=0.15)
    assert waveform.net_charge == 0
    codes = play(waveform, 255)[0]
    wanted = shape.at((np.arange(len(codes)) + 0.5) * CLOCK_S) / waveform.step
    rises = np.flatnonzero((np.diff(np.abs(codes)) > 0) & (codes[:-1] != 0))
    assert np.all(np.abs(codes[rises]) < np.abs(wanted[rises]) + 1)


def test_many_noisy_samples_are_averaged():
    noise = np.random.default_rng(0).normal(0, 0.1, 100_000)
    shape = shapes.sampled(5 * np.sin(np.linspace(0, 2 * np.pi, 100_000)) + noise, 50e-9)
    assert compile_waveform(shape, *VOLTS).relative_error < 0.05


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: shapes.rectangular(1e-3, 9e-3, 0), "too long"),
        (lambda: shapes.gaussian(1e-3, 1e6, 0, 1.0), "too small|too long"),
        (lambda: shapes.rectangular(11e-3, US, 0), "too large"),
        (lambda: shapes.rectangular(15e-6, US, 0), "too small"),
        (lambda: shapes.rectangular(np.nan, US, 0), "not finite"),
        (lambda: shapes.rectangular(1e-3, np.inf, 0), "phase_s must be a finite number"),
        (lambda: shapes.rectangular(1e-3, US, -US), "negative"),
        (lambda: shapes.rectangular(1e-3, 1e-9, 0), "shorter than a clock"),
        (lambda: shapes.sampled([], US), "1 to 100,000"),
        (lambda: shapes.sampled([1e-3] * 100_001, 1e-9), "1 to 100,000"),
        (lambda: shapes.sampled([1e-3, -1e-3] * 200, US), "127 entries"),
        (lambda: shapes.exponential(40e-6, 100 * US, 0, 50 * US), "above the tolerance"),
    ],
)
def test_what_the_table_cannot_hold_is_refused(make, reason):
    with pytest.raises(ValueError, match=reason):
        compile_waveform(make(), *STANDARD)


def test_the_manual_is_true():
    page = Path(__file__).parents[3] / "docs/guide/waveforms.md"
    example = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert example.attempted > 0
    assert example.failed == 0
