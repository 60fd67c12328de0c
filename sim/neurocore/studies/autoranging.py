"""Predictive digital autoranging (Ha 2019, section 3.5)."""

import numpy as np

from neurocore_model.analog.numeric import Floats
from neurocore_model.front_ends.autoranging import BAND_HZ, DECISION_RATE_HZ, ROUNDS, Autoranging
from neurocore_model.front_ends.interface import FRAME_STEPS
from neurocore_model.protocol.pins import ControlOutputs
from neurocore_tb.board.recorders import open_recorders

from .instruments import tones
from .instruments.front_end_bench import CHANNELS, SAMPLES, FrontEndBench
from .instruments.harness import ExperimentError, decoded_of
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import AtLeast, AtMost, Near

PEAK_V = 4e-3 * 2**0.5
CLEAN_DB = 50
OVERSAMPLING_RATIOS = (16, 32, 64, 128)
_RULE = "the rule for the step, the integrator's limit, and the tone of 31 Hz"


def _converter(bench: Bench, enable: bool = True) -> FrontEndBench:
    return FrontEndBench("autoranging", bench.engine, {"autoranging.enable": enable})


def slew_onset_hz(bench: Bench) -> float:
    fixed, tones_hz = _converter(bench, False), np.arange(50, 50 + CHANNELS)
    volts = fixed.tones(tones_hz, PEAK_V)
    sndrs_db = [
        tones.sndrs_db(volts[:, [n]], fixed.rate_hz, float(hz), BAND_HZ)[0]
        for n, hz in enumerate(tones_hz)
    ]
    return float(tones_hz[np.argmax(np.array(sndrs_db) < CLEAN_DB)])


def _peak_sndr_db(bench: Bench, ratio: int) -> float:
    """The best SNDR of the counter with a fixed step, for a tone at a quarter of the band.

    The chip does not send its counter. So the loop is run again, and its counter counts only if
    it gives every sample that the chip did send.
    """
    band_hz = DECISION_RATE_HZ / 2 / ratio
    converter, tone_hz = _converter(bench, False).having({"record.ideal": True}), 0.2503 * band_hz
    plan = converter.plan(SAMPLES / converter.rate_hz)
    plan = tones.with_tones(plan, tone_hz, np.geomspace(0.5e-3, 16e-3, CHANNELS))
    model = plan.record.front_end
    assert isinstance(model, Autoranging)
    recorder, _ = open_recorders(plan, ControlOutputs(rec_connect=(1 << CHANNELS) - 1))
    levels = recorder.preview(plan.record.frames * FRAME_STEPS)
    codes, _, counters = model.tracker()(levels.reshape(-1, FRAME_STEPS, CHANNELS))
    if not np.array_equal(codes, decoded_of(plan, bench.engine).codes):
        raise ExperimentError("the loop's counter does not give the samples that the chip sent")
    return float(tones.sndrs_db(counters.astype(float), DECISION_RATE_HZ, tone_hz, band_hz).max())


def gain_per_doubling_db(bench: Bench) -> float:
    sndrs_db = [_peak_sndr_db(bench, ratio) for ratio in OVERSAMPLING_RATIOS]
    return float(np.polyfit(np.log2(OVERSAMPLING_RATIOS), sndrs_db, 1)[0])


def _bandwidth_hz(converter: FrontEndBench, tones_hz: Floats) -> float:
    """Tones past half the sample rate are read as aliases. The filter's droop is divided out."""
    angles = tones_hz / DECISION_RATE_HZ
    droop = (np.sinc(ROUNDS * angles) / np.sinc(angles)) ** 2 * np.cos(np.pi * angles)
    passes = converter.gains(tones_hz, PEAK_V) / droop > 0.5**0.5
    return float(tones_hz[-1] if passes.all() else tones_hz[passes.argmin() - 1])


def speed_up(bench: Bench) -> float:
    fixed_hz = _bandwidth_hz(_converter(bench, False), np.linspace(90, 135, CHANNELS))
    return _bandwidth_hz(_converter(bench), np.linspace(530, 3830, CHANNELS)) / fixed_hz


def range_gained_db(bench: Bench) -> float:
    largest_db = []
    for converter in (_converter(bench), _converter(bench, False)):
        levels_db = -1.0 * np.arange(2 * CHANNELS)
        peaks_v = np.split(converter.full_scale_v * 10 ** (levels_db / 20), 2)
        sndrs_db = np.hstack(
            [converter.sndrs_db(each, converter.tone_hz, BAND_HZ) for each in peaks_v]
        )
        largest_db.append(levels_db[sndrs_db > CLEAN_DB].max())
    return float(largest_db[0] - largest_db[1])


def sndr_db(bench: Bench) -> float:
    converter = _converter(bench)
    return float(converter.sndrs_db(2**0.5 * 10 ** (-39 / 20), converter.tone_hz, BAND_HZ).mean())


def recovery_s(bench: Bench) -> float:
    """The median recovery time of 16 steps, each at a different time between two samples."""
    converter = _converter(bench)
    step_s = 0.02 + np.arange(CHANNELS) / 16e3
    volts = converter.play(
        0.04, lambda s: np.where(s < step_s, -0.1, 0.1) + 141e-6 * np.sin(200 * s)
    )
    fine_s = np.arange(0, 0.039, 1e-6)
    time_s = np.arange(len(volts)) / converter.rate_hz - converter.plan().record.mode.delay_s
    away = [np.abs(np.interp(fine_s, time_s, own) - own[-1]) > 0.05 * 0.2 for own in volts.T]
    return float(np.median([fine_s[each][-1] for each in away] - step_s))


def offset_range_v(bench: Bench) -> list[float]:
    settled_v = _converter(bench).play(0.01, lambda _: np.resize([-0.2, 0.2], CHANNELS))[-1]
    return [settled_v.min(), settled_v.max()]


BLOCK = Block(
    "Autoranging",
    "Ha 2019",
    "SNDR is taken up to 500 Hz. Slewing begins where a tone of 4 mV rms falls below 50 dB. The "
    "bandwidth is where it has lost 3 dB, which the samples can show up to 3.83 kHz. A step is "
    "recovered when the decoded signal stays within 5 % of it. The gain for each doubling of the "
    "oversampling ratio (OSR), from 16 to 128, is that of the counter's best SNDR with a fixed "
    "step and no noise. Ha's rule for the step is not available to us, and 48 rules were tried in "
    "a floating-point model before ours was chosen.",
    [
        Figure("onset of slewing, with a fixed step", Near(57, "Hz", share=0.1), Kind.PREDICTED,
               slew_onset_hz),
        Figure("range gained for each doubling of the OSR", Near(15, "dB", by=1), Kind.PREDICTED,
               gain_per_doubling_db),
        Figure("bandwidth gained", AtLeast(30, "×"), Kind.FITTED, speed_up, fitted=_RULE),
        Figure("range gained above 50 dB", Near(22, "dB", by=2), Kind.FITTED, range_gained_db,
               fitted=_RULE),
        Figure("SNDR at −39 dBV", Near(66, "dB", by=3), Kind.FITTED, sndr_db, fitted=_RULE,
               differs="Ha gives neither the tone's frequency nor the mismatch of the DAC, and our "
               "DAC has none", cause=Cause.OMISSION),
        Figure("recovery from 200 mV", AtMost(1e-3, "s"), Kind.FITTED, recovery_s, fitted=_RULE,
               differs="The largest step alone needs 0.74 ms, and reaching it 0.3 ms more. None "
               "of the 48 rules recovered in under 1 ms, and Ha does not say what counts as "
               "recovered", cause=Cause.OMISSION),
        Figure("noise", Near(0.99e-6, "V", share=0.1), Kind.INPUT,
               lambda bench: _converter(bench).noise_v(1, BAND_HZ)),
        Figure("range of offsets", Near((-0.13, 0.13), "V", share=0.02), Kind.INPUT,
               offset_range_v),
    ],
)  # fmt: skip
