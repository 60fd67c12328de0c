"""Compression of the range and of the LFP (Park 2016, sections 3.4.2 and 4.2.1)."""

import heapq
from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import signal

from neurocore_model.analog.numeric import Floats
from neurocore_model.host.decoder import Decoded

from .instruments.harness import decoded_of, small_plan
from .instruments.real_recordings import open_cortex
from .published.figure import Aside, Bench, Block, Cause, Figure, Kind
from .published.targets import Near

#: Park's ratios start from samples of this size.
UNCOMPRESSED_BITS = 10
SPECTRUM_STEP_HZ = 2
SPECTRUM_END_HZ = 10e3
#: Park's offline study has 40,000 samples in 2 s, and takes the LFP to end here.
OFFLINE_RATE_HZ, OFFLINE_LOWPASS_HZ = 20_000, 625


def _played(bench: Bench, scenario: str, keys: Mapping[str, object]) -> Decoded:
    assert bench.recordings is not None
    plan = small_plan(scenario, {"stim.pulses": 0, **keys}, open_cortex(bench.recordings))
    # The usual build has room for these channels.
    return decoded_of(replace(plan, config=small_plan("stim", {}).config), bench.engine)


@cache
def _broadband(bench: Bench) -> Decoded:
    return _played(bench, "broadband", {"duration": 2.0})


def range_compression_db(bench: Bench) -> float:
    """The span of the decoded signal's spectrum, less the span for the counts on the link."""
    decoded = _broadband(bench)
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


def huffman_bits(symbols: Floats) -> int:
    """The length of the symbols in their own Huffman code, without its table."""
    weights, bits = sorted(np.unique(symbols, return_counts=True)[1].tolist()), 0
    while len(weights) > 1:
        merged = heapq.heappop(weights) + heapq.heappop(weights)
        heapq.heappush(weights, merged)
        bits += merged
    return max(bits, len(symbols))


def offline_ratio(bench: Bench, *, spatial: bool, lowpass: bool = True) -> float:
    """Park's calculation on the chip's broadband samples: the mean of the channels' ratios."""
    decoded = _broadband(bench)
    rate_hz, codes = round(decoded.header.rate_hz), decoded.codes.astype(float)
    samples = signal.resample_poly(codes, OFFLINE_RATE_HZ, rate_hz, axis=0)
    if lowpass:
        sections = signal.butter(4, OFFLINE_LOWPASS_HZ, fs=OFFLINE_RATE_HZ, output="sos")
        samples = signal.sosfiltfilt(sections, samples, axis=0)
    quantized = np.rint((samples - samples.min()) / np.ptp(samples) * (2**UNCOMPRESSED_BITS - 1))
    changes = np.diff(np.diff(quantized, axis=1) if spatial else quantized, axis=0)
    return float(np.mean([UNCOMPRESSED_BITS * len(own) / huffman_bits(own) for own in changes.T]))


def broadband_loss(bench: Bench) -> float:
    return offline_ratio(bench, spatial=True) / offline_ratio(bench, spatial=True, lowpass=False)


_CHOSEN = (
    "the recording, a Butterworth low-pass of order 4 run both ways, and 10 bits over the span"
)

_OTHER_RECORDING = (
    "The ratios are properties of Park's recording of the hippocampus, which is not public, and he "
    "does not give the span of his 10 bits"
)

BLOCK = Block(
    "Compression",
    "Park 2016",
    "The [cortex recording](#real-recordings) stands in for Park's. The range is the span of the "
    "mean spectrum from 2 Hz to 10 kHz, decoded against sent, and may be off by half a bit. Park "
    "calculated the ratios offline, and we repeat his steps on 2 s of the chip's broadband "
    "samples: 20 kS/s, a low-pass of 625 Hz, 10 bits, differences, and each channel's own Huffman "
    "code without framing. Beside each ratio stands that of the chip's own codec at 2 kS/s, with "
    "its fixed table and its framing.",
    [
        Figure("range", Near(27, "dB", by=3), Kind.FITTED, range_compression_db,
               fitted="the recording", needs_recordings=True),
        Figure("LFP, in time", Near(4.3, "×", share=0.1), Kind.FITTED,
               lambda bench: offline_ratio(bench, spatial=False), fitted=_CHOSEN,
               aside=Aside("on the link", lambda bench: lfp_ratio(bench, "none")),
               differs=_OTHER_RECORDING, cause=Cause.OMISSION,
               needs_recordings=True),
        Figure("LFP, in space and time", Near(5.8, "×", share=0.1), Kind.FITTED,
               lambda bench: offline_ratio(bench, spatial=True), fitted=_CHOSEN,
               aside=Aside("on the link", lambda bench: lfp_ratio(bench, "adjacent")),
               differs=_OTHER_RECORDING, cause=Cause.OMISSION,
               needs_recordings=True),
        Figure("the LFP's ratio over the full band's", Near(3, "×", by=0.5), Kind.FITTED,
               broadband_loss, fitted=_CHOSEN, differs=_OTHER_RECORDING, cause=Cause.OMISSION,
               needs_recordings=True),
    ],
)  # fmt: skip
