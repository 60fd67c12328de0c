"""The Δ-ΔΣ modulator (Park 2016, sections 3.3.3, 3.4.1 and 4.4.2)."""

import math
from functools import cache

import numpy as np

from neurocore_model.analog.numeric import Floats
from neurocore_model.protocol.nominal import AMPLIFIER_SWING_V, BROADBAND, LFP, Band
from neurocore_tb.board.plan import Plan

from .instruments import tones
from .instruments.harness import decoded_of, small_plan
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import Near

TONES_HZ = {BROADBAND: 1003.0, LFP: 100.3}
SAMPLES = 4096
#: The peaks of the fitted tones, at the converter's input.
FITTED_LEVELS_V = {BROADBAND: 0.21, LFP: 0.11}
OVERSAMPLING_RATIOS = (16, 32, 64, 128)


def _plan(band: Band, *, ideal: bool) -> Plan:
    keys = {"duration": SAMPLES / band.sample_rate_hz, "record.ideal": ideal, "record.gain_step": 0}
    return small_plan("lfp" if band.lfp else "broadband", keys | {"stim.pulses": 0})


@cache
def _converted_v(bench: Bench, band: Band) -> Floats:
    """One channel's summed bits, for the fitted tone and an ideal amplifier."""
    plan = _plan(band, ideal=True)
    plan = tones.with_tones(plan, TONES_HZ[band], FITTED_LEVELS_V[band] / band.gain(0))
    return tones.summed_bits_v(plan, decoded_of(plan, bench.engine))[:, :1].copy()


def _sndr_db(bench: Bench, band: Band, ratio: int = 32) -> float:
    rate_hz, summed_v = band.modulator_hz, _converted_v(bench, band)
    return float(tones.sndrs_db(summed_v, rate_hz, TONES_HZ[band], rate_hz / 2 / ratio)[0])


def gain_per_doubling_db(bench: Bench) -> float:
    sndrs_db = [_sndr_db(bench, BROADBAND, ratio) for ratio in OVERSAMPLING_RATIOS]
    return float(np.polyfit(np.log2(OVERSAMPLING_RATIOS), sndrs_db, 1)[0])


def gain_over_first_order_db(bench: Bench) -> float:
    rate_hz, summed_v = BROADBAND.modulator_hz, _converted_v(bench, BROADBAND)
    _, noise_v2 = tones.tone_and_rest(summed_v, rate_hz, TONES_HZ[BROADBAND], rate_hz / 64)
    # Park's equation 2-5, for one bit that spans the whole swing.
    first_order_v2 = (2 * AMPLIFIER_SWING_V * math.pi) ** 2 / 36 / 32**3
    return 10 * math.log10(first_order_v2 / noise_v2[0])


def best_channel_sndr_db(bench: Bench) -> float:
    """Each channel gets a different level, up to the full swing at the lowest gain."""
    plan, tone_hz = _plan(BROADBAND, ideal=False), TONES_HZ[BROADBAND]
    levels_v = np.geomspace(0.1, 1, plan.record.stream.channels) * AMPLIFIER_SWING_V
    plan = tones.with_tones(plan, tone_hz, levels_v / BROADBAND.gain(0))
    codes, rate_hz = decoded_of(plan, bench.engine).codes.astype(float), BROADBAND.sample_rate_hz
    return float(tones.sndrs_db(codes, rate_hz, tone_hz, rate_hz / 2).max())


BLOCK = Block(
    "Δ-ΔΣ modulator",
    "Park 2016",
    "A tone of 1 kHz, or 100 Hz in the LFP band. The converter's figures are those of the summed "
    "bits that the chip read, behind an ideal amplifier; the first-order modulator is Park's "
    "equation for one that spans the swing. The channel's figure is that of the decoded samples. "
    'Decibels may be off by 1, a sixth of a bit, and "about 30" by half a bit.',
    [
        Figure(
            "gain for each doubling of the OSR",
            Near(9, "dB", by=1),
            Kind.PREDICTED,
            gain_per_doubling_db,
        ),
        Figure(
            "gain over first order",
            Near(30, "dB", by=3),
            Kind.PREDICTED,
            gain_over_first_order_db,
        ),
        Figure(
            "SNDR of the converter",
            Near(67.4, "dB", by=1),
            Kind.FITTED,
            lambda bench: _sndr_db(bench, BROADBAND),
            fitted="the tone's level, 210 mV peak at the converter. The model has no circuit "
            "noise, so this shows only that quantization allows the figure",
        ),
        Figure(
            "SNDR of the LFP converter",
            Near(61.87, "dB", by=1),
            Kind.FITTED,
            lambda bench: _sndr_db(bench, LFP),
            fitted="likewise, 110 mV peak",
        ),
        Figure(
            "SNDR of the channel",
            Near(63.8, "dB", by=1),
            Kind.FITTED,
            best_channel_sndr_db,
            fitted="the tone's level, the best of 20",
            differs="No level gives it. Park's own 3.32 µV of noise allow only 61 dB at the full "
            "swing, and the amplifier's distortion and the sinc² take the rest",
            cause=Cause.CONFLICT,
        ),
    ],
)
