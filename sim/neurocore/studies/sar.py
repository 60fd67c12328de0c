"""The multiplexed SAR (Yeager 2014, sections 4.2 and 4.3)."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import signal

from neurocore_model.analog.numeric import Floats
from neurocore_model.front_ends.interface import Request
from neurocore_model.front_ends.sar import BINARY_BITS, LEVELS_PER_CODE, UNARY_LINES, Keys, Sar
from neurocore_tb.board.plan import Plan

from ..recordings import Recording
from .instruments.front_end_bench import CHANNELS, FrontEndBench
from .published.figure import Bench, Block, Cause, Figure, Kind
from .published.targets import Near

SHARE, CODES = 8, 1024
#: Each seed's chip has two converters, so two seeds give the four that Yeager measured.
SEEDS = (1, 2)
#: The σ of a unit capacitor that Yeager expected from his process.
EXPECTED_SIGMA = 0.0087
#: The share that the two lowest capacitors lack. It leaves 0.84 codes at the carry out of them.
LOW_BITS_DEFICIT = 0.28
DRAWN_CONVERTERS = 2000


class SystematicSar(Sar):
    """A converter with the error that Yeager names: its two lowest bits are off alike."""

    def trims(self, deviations: Callable[[int], Floats]) -> Floats:
        weights = super().trims(deviations)
        weights[:2] *= 1 - LOW_BITS_DEFICIT
        return weights


class SystematicBench(FrontEndBench):
    def plan(self, duration_s: float = 1.0, recording: Recording | None = None) -> Plan:
        plan = super().plan(duration_s, recording)
        front_end = SystematicSar(plan.record.front_end.request)
        return replace(plan, record=replace(plan.record, front_end=front_end))


def _converters(bench: Bench, seed: int) -> FrontEndBench:
    keys = {"seed": seed, "sar.noise": 0, "sar.highpass": 0.01}
    return FrontEndBench("sar", bench.engine, keys)


def effective_bits(bench: Bench) -> list[float]:
    found = []
    for converters in (_converters(bench, seed) for seed in SEEDS):
        peaks_v = converters.full_scale_v * np.resize(np.linspace(0.96, 1.03, SHARE), CHANNELS)
        sndrs_db = converters.sndrs_db(peaks_v, converters.tone_hz, converters.rate_hz / 2)
        found += ((sndrs_db.reshape(-1, SHARE).max(axis=1) - 1.76) / 6.02).tolist()
    return [min(found), max(found)]


@cache
def _peak_errors(bench: Bench) -> tuple[float, float]:
    """The peak DNL and INL from a histogram, each as the median over the converters."""
    peaks = []
    for seed in SEEDS:
        keys = {**_converters(bench, seed).keys, "sar.mismatch": EXPECTED_SIGMA}
        converters = SystematicBench("sar", bench.engine, keys)
        top_v = converters.full_scale_v
        volts = converters.play(
            1.0,
            lambda s, top_v=top_v: 1.1 * top_v * signal.sawtooth(2 * np.pi * s + np.pi / 2, 0.5),  # type: ignore[misc]
        )
        codes = np.rint(volts / top_v * CODES / 2).astype(int) + CODES // 2
        for own in np.hsplit(codes, CHANNELS // SHARE):
            widths = np.bincount(own.ravel(), minlength=CODES)[1:-1]
            differential = widths / widths.mean() - 1
            peaks.append([np.abs(differential).max(), np.abs(differential.cumsum()).max()])
    differential_lsb, integral_lsb = np.median(peaks, axis=0)
    return differential_lsb, integral_lsb


def noise_v(bench: Bench) -> float:
    return FrontEndBench("sar", bench.engine, {"record.gain_step": 3}).noise_v(1, 10e3)


def _mid_scale_spreads() -> tuple[float, float]:
    """The σ of the DNL at a unary step and of the INL at mid-scale, over the σ of a unit."""
    model = Sar(Request(Keys(mismatch=EXPECTED_SIGMA)))
    weights = model.draw_trims(SHARE * DRAWN_CONVERTERS, ideal=False, seed=1) / LEVELS_PER_CODE
    binary, unary = np.hsplit(weights, [BINARY_BITS])
    lower_half = unary[:, : (UNARY_LINES + 1) // 2]
    step, middle = lower_half[:, -1] - binary.sum(axis=1), lower_half.sum(axis=1)
    return float(step.std() / EXPECTED_SIGMA), float(middle.std() / EXPECTED_SIGMA)


BLOCK = Block(
    "Multiplexed SAR",
    "Yeager 2014",
    "Four converters without the amplifiers' noise: a tone of 1 kHz at full scale, and the "
    "histogram of a slow triangle. Yeager gives the peak DNL and INL as approximate, so they may "
    "be a quarter off. For these two rows the capacitors have the σ of 0.87 % that he expected, "
    "and the systematic error of the two lowest bits that he found. The rows on σ hold his "
    "equations 4.7 and 4.8 against the capacitors of 2,000 converters of the model.",
    [
        Figure("σ of the DNL over a unit capacitor's", Near(11.3, "", share=0.1), Kind.PREDICTED,
               lambda bench: _mid_scale_spreads()[0], uses_verilog=False),
        Figure("σ of the INL over a unit capacitor's", Near(16, "", share=0.1), Kind.PREDICTED,
               lambda bench: _mid_scale_spreads()[1], uses_verilog=False),
        Figure("effective bits, lowest and highest", Near((8.2, 8.6), "bits", by=0.3), Kind.FITTED,
               effective_bits, fitted="a random σ of 10 % for a unit capacitor, which is the "
               "default of `sar.mismatch`, and no systematic error"),
        Figure("peak DNL in codes", Near(1, "", share=0.25), Kind.FITTED,
               lambda bench: _peak_errors(bench)[0],
               fitted="the two lowest capacitors are 28 % too small"),
        Figure("peak INL in codes", Near(1.5, "", share=0.25), Kind.PREDICTED,
               lambda bench: _peak_errors(bench)[1],
               differs="Yeager names only the error of the lowest bits. At the size that gives "
               "his DNL it explains neither his INL nor his effective bits, and he gives no error "
               "for the larger capacitors", cause=Cause.OMISSION),
        Figure("noise", Near(7.5e-6, "V", share=0.1), Kind.INPUT, noise_v),
    ],
)  # fmt: skip
