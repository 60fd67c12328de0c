"""Recording before and after a stimulation pulse (Haas 2019, section 4.2)."""

import numpy as np

from neurocore_model.protocol.nominal import AMPLIFIER_SWING_V
from neurocore_model.protocol.spikes import SPIKE_RATE_HZ

from .instruments.front_end_bench import input_v
from .instruments.harness import decoded_of, simulated, small_plan
from .instruments.spike_band import raw_run_v, raw_spike_band_v, spike_plan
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
        "duration": 20e-3, "spikes.mode": "raw", "spikes.gain_step": 3, "spikes.highpass": 85,
        "signal.kind": "tone", "signal.frequency": 1e3, "signal.peak": TONE_PEAK_V,
    }  # fmt: skip
    clean_v = raw_run_v(spike_plan(keys), bench.engine)[:, 0]
    with simulated(spike_plan(keys | _PULSE), bench.engine) as (outcome, path):
        error_v = raw_spike_band_v(path)[:, 0] - clean_v
    (pulse,) = outcome.pulses
    discharge_s = pulse.start_s + pulse.current_s - outcome.recording_start_s
    last_disturbed = np.flatnonzero(np.abs(error_v) > 0.2 * TONE_PEAK_V).max(initial=0)
    return float((last_disturbed + 1) / SPIKE_RATE_HZ - discharge_s)


def saturated_s(bench: Bench) -> float:
    """The neighbour's time in saturation. The chip drives no current into a connected recorder."""
    plan = small_plan("bidirectional", _PULSE | {"duration": 3.0, "tissue.pitch": 1e-3})
    decoded, record = decoded_of(plan, bench.engine), plan.record
    at_rail = np.abs(input_v(decoded)[:, 1]) * record.band.gain(0) > 0.95 * AMPLIFIER_SWING_V
    return float(at_rail.sum() / decoded.header.rate_hz)


BLOCK = Block(
    "Blanking",
    "Haas 2019",
    "A pulse of 5.1 mA leaves 300 mV on 1 µF and 100 Ω. The recorder is reconnected after 2.5 ms "
    "of discharge, as his is, and must show his tone of 1 kHz within half a period, to a tenth of "
    "its 200 µV from peak to peak. The channel without blanking lies 1 mm away.",
    [
        Figure("recovery time", Near(2.5e-3, "s", by=0.5e-3), Kind.PREDICTED, signal_back_s),
        Figure(
            "saturation without blanking",
            AtLeast(2, "s", words="several seconds"),
            Kind.PREDICTED,
            saturated_s,
            differs="The offset that the pulse leaves past our input clamp of 0.6 V fades with "
            "Park's high-pass of 0.4 Hz. Haas's 0.2 Hz would take twice as long",
        ),
    ],
)
