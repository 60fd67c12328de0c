"""Compression of the range and of the LFP (Park 2016, sections 3.4.2 and 4.2.1)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import signal

from neurocore_model.host.decoder import Decoded

from .instruments.harness import decoded_of, small_plan
from .instruments.real_recordings import open_cortex
from .published.figure import Bench, Block, Figure, Kind
from .published.targets import Near

#: Park's ratios start from samples of this size.
UNCOMPRESSED_BITS = 10
SPECTRUM_STEP_HZ = 2
SPECTRUM_END_HZ = 10e3


def _played(bench: Bench, scenario: str, keys: Mapping[str, object]) -> Decoded:
    assert bench.recordings is not None
    plan = small_plan(scenario, {"stim.pulses": 0, **keys}, open_cortex(bench.recordings))
    # The usual build has room for these channels.
    return decoded_of(replace(plan, config=small_plan("stim", {}).config), bench.engine)


def range_compression_db(bench: Bench) -> float:
    """The span of the decoded signal's spectrum, less the span for the counts on the link."""
    decoded = _played(bench, "broadband", {"duration": 2.0})
    rate_hz, codes = decoded.header.rate_hz, decoded.codes.astype(float)
    spans_db = []
    for samples in (codes, np.diff(codes, axis=0)):
        hz, density = signal.welch(
            samples, rate_hz, nperseg=round(rate_hz / SPECTRUM_STEP_HZ), axis=0
        )
        shown = density.mean(axis=1)[(hz > 0) & (hz <= SPECTRUM_END_HZ)]
        spans_db.append(10 * np.log10(shown.max() / shown.min()))
    return float(spans_db[0] - spans_db[1])


def lfp_ratio(bench: Bench, spatial: str) -> float:
    decoded = _played(bench, "lfp", {"duration": 3.0, "record.spatial": spatial})
    return UNCOMPRESSED_BITS * decoded.codes.size / decoded.report.link_bits


_NOISE_COSTS_BITS = (
    "Park coded filtered 10-bit samples with an ideal code. The chip's samples also hold the "
    "modulator's own noise, which no neighbour shares, and its table is fixed"
)

BLOCK = Block(
    "Compression",
    "Park 2016",
    "The [cortex recording](#real-recordings) stands in for Park's. The range is the span of the "
    "mean spectrum from 2 Hz to 10 kHz, decoded against sent, and may be off by half a bit. The "
    "ratios are 10 bits over the Huffman codec's bits per sample, framing included.",
    [
        Figure(
            "range",
            Near(27, "dB", by=3),
            Kind.FITTED,
            range_compression_db,
            fitted="the recording",
            needs_recordings=True,
        ),
        Figure(
            "LFP, in time",
            Near(4.3, "×", share=0.1),
            Kind.OPEN,
            lambda bench: lfp_ratio(bench, "none"),
            differs=_NOISE_COSTS_BITS,
            needs_recordings=True,
        ),
        Figure(
            "LFP, in space and time",
            Near(5.8, "×", share=0.1),
            Kind.OPEN,
            lambda bench: lfp_ratio(bench, "adjacent"),
            differs=_NOISE_COSTS_BITS,
            needs_recordings=True,
        ),
    ],
)
