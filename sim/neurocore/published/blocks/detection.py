"""The energy operator as a spike detector (Yeager 2014, section 4.4.2)."""

import math

import numpy as np

from neurocore_model.protocol.spikes import SPIKE_RATE_HZ

from ...experiments import detectors
from ...experiments.harness import ExperimentError
from ..figure import Bench, Block, Figure, Kind
from ..targets import AtLeast

SNR_DB, MOST_FALSE_SHARE = 4.3, 0.001
#: These two give that operating point.
HEIGHT_V, SIGMAS = 83e-6, 2.44


def found_percent(bench: Bench) -> float:
    (spike_v,), background_v = detectors.mean_spikes(bench.engine, [HEIGHT_V])
    snr_db = 10 * math.log10(np.mean(spike_v[: detectors.SPIKE_SAMPLES] ** 2) / background_v**2)
    keys = {"spikes.detector": "energy", "spikes.sigmas": SIGMAS}
    (hits,), false_alarms_hz = detectors.score(bench.engine, keys, [HEIGHT_V])
    false_share = false_alarms_hz / SPIKE_RATE_HZ
    if abs(snr_db - SNR_DB) > 0.5 or false_share > MOST_FALSE_SHARE:
        raise ExperimentError(
            f"{snr_db:.1f} dB with {false_share:.3%} false samples is not Yeager's operating point"
        )
    return 100 * hits


BLOCK = Block(
    "Spike detection",
    "Yeager 2014",
    "The energy operator on about 900 synthetic spikes of 83 µV, with a threshold of 2.44 σ. The "
    "run fails unless its SNR is within 0.5 dB of his, with no more false samples.",
    [
        Figure(
            "found at 4.3 dB, with 0.1 % false samples",
            AtLeast(93.5, "%"),
            Kind.FITTED,
            found_percent,
            fitted="the SNR's definition, which he does not give: here a spike's mean power over "
            "3 ms, against the background's",
            differs="His spikes and his noise are not ours, and a detector's hits depend on the "
            "shape of both. The [whole curve](../blocks/spikes.md#hits-and-false-alarms) "
            "gives the SNR by the trough, which is 8.5 dB more",
        )
    ],
)
