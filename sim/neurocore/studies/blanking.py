"""Recording before and after a stimulation pulse (Haas 2019, section 4.2)."""

import numpy as np

from neurocore_model.host.decoder import decode_all

from .instruments.front_end_bench import FrontEndBench, input_v
from .instruments.harness import decoded_of, simulated
from .published.figure import Bench, Block, Figure, Kind
from .published.targets import AtLeast, Near

TONE_PEAK_V = 100e-6
#: Haas's load, and a pulse of his amplitude that leaves 300 mV on the load, as his pulse did.
_PULSE = {
    "electrode.c_dl": 1e-6, "electrode.r_s": 100, "electrode.r_f": 1e6,
    "stim.pulses": 1, "stim.start": 2e-3, "stim.current": 5.12e-3, "stim.phase": 300e-6,
    "stim.mismatch": 0.2, "stim.balance": "passive", "stim.discharge_time": 2.5e-3,
}  # fmt: skip


def signal_back_s(bench: Bench) -> float:
    """The time from the start of the discharge until the tone matches a run without a pulse."""
    keys = {
        "incremental.paths": "spikes", "incremental.spike_gain": 69,
        "signal.kind": "tone", "signal.frequency": 1e3, "signal.peak": TONE_PEAK_V,
    }  # fmt: skip
    recorder = FrontEndBench("incremental", bench.engine, keys)
    clean_v = input_v(decoded_of(recorder.plan(20e-3), bench.engine))[:, 0]
    with simulated(recorder.having(_PULSE).plan(20e-3), bench.engine) as (outcome, path):
        error_v = input_v(decode_all(path))[:, 0] - clean_v
    (pulse,) = outcome.pulses
    discharge_s = pulse.start_s + pulse.current_s - outcome.recording_start_s
    last_disturbed = np.flatnonzero(np.abs(error_v) > 0.2 * TONE_PEAK_V).max(initial=0)
    return float((last_disturbed + 1) / recorder.rate_hz - discharge_s)


def saturated_s(bench: Bench) -> float:
    """The neighbour's time in saturation. The chip drives no current into a connected recorder."""
    keys = {"record.band": "lfp", "incremental.lfp_gain": 57, "tissue.pitch": 1e-3}
    recorder = FrontEndBench("incremental", bench.engine, _PULSE | keys)
    at_rail = np.abs(input_v(recorder.record(None, 5.0))[:, 1]) > 0.95 * recorder.full_scale_v
    return float(at_rail.sum() / recorder.rate_hz)


BLOCK = Block(
    "Blanking",
    "Haas 2019",
    "Haas's own recorder at its highest gains. A pulse of 5.1 mA leaves 300 mV on 1 µF and 100 Ω. "
    "The spike path is reconnected after 2.5 ms of discharge, as his is, and must show his tone of "
    "1 kHz within half a period, to a tenth of its 200 µV from peak to peak. The channel without "
    "blanking records the LFP, and lies 1 mm away.",
    [
        Figure("recovery time", Near(2.5e-3, "s", by=0.5e-3), Kind.INPUT, signal_back_s),
        Figure("saturation without blanking", AtLeast(2, "s", words="several seconds"),
               Kind.PREDICTED, saturated_s),
    ],
)  # fmt: skip
