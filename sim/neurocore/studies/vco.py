"""The VCO channel with its digital high-pass (Yeager 2014, section 3.5)."""

import numpy as np

from .instruments import tones
from .instruments.front_end_bench import CHANNELS, FrontEndBench
from .published.figure import Bench, Block, Figure, Kind
from .published.targets import AtMost, Near


def _channel(bench: Bench, **keys: object) -> FrontEndBench:
    own = {f"vco.{name}": value for name, value in keys.items()}
    return FrontEndBench("vco", bench.engine, own | {"record.gain_step": 3})


def bits(bench: Bench) -> float:
    """The span of the channel's codes in bits. One code is 1 µV."""
    return float(np.log2(np.ptp(_channel(bench, highpass=0).tones(101, 1e-3)) * 1e6))


def sample_rate_hz(bench: Bench) -> float:
    volts = _channel(bench, highpass=0, noise=0).tones(101, 300e-6)
    return 101 * tones.samples_per_period(volts[:, 0])


def offset_left_v(bench: Bench) -> float:
    volts = _channel(bench).play(0.1, lambda _: np.linspace(-0.05, 0.05, CHANNELS))
    return float(np.abs(volts[-500:].mean(axis=0)).max())


BLOCK = Block(
    "VCO channel",
    "Yeager 2014",
    "At the highest gain. The offsets are 16 levels from −50 to 50 mV, and what is left of them is "
    "the mean from 75 to 100 ms after the start.",
    [
        Figure("span of the codes", Near(10, "bits", by=0.05), Kind.INPUT, bits),
        Figure("rate", Near(20e3, "Hz", share=0.01), Kind.INPUT, sample_rate_hz),
        Figure("noise, with the loop closed", Near(6.5e-6, "V", share=0.1), Kind.INPUT,
               lambda bench: _channel(bench).noise_v(100, 10e3)),
        Figure("residual offset", AtMost(1e-6, "V", "cancelled"), Kind.PREDICTED, offset_left_v),
    ],
)  # fmt: skip
